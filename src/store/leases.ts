import { randomUUID } from "node:crypto";
import { and, eq, lte, sql } from "drizzle-orm";
import { leases } from "../../db/schema/revocation.js";
import { SECOND } from "../common/time.js";
import type { Queries } from "./database.js";

/** Short, because a holder that dies keeps the others waiting this long. It is also the pause after a failure. */
export const LEASE_SECONDS = 5;

// The database's clock is the one that all instances share.
const NOW = sql`clock_timestamp()`;
const END = sql`clock_timestamp() + make_interval(secs => ${LEASE_SECONDS})`;

export type LeaseState = "free" | "busy" | "failed";

async function leaseState(queries: Queries, name: string): Promise<LeaseState> {
  const [lease] = await queries
    .select({ hasFailed: leases.hasFailed })
    .from(leases)
    .where(and(eq(leases.name, name), sql`${leases.expiresAt} > ${NOW}`));
  if (!lease) return "free";
  return lease.hasFailed ? "failed" : "busy";
}

/**
 * Runs `work` unless someone else is at it or has just failed at it, and gives the state it found:
 * `free` means that it ran. Long work calls `keepAlive` now and then.
 */
export async function withLease(
  queries: Queries,
  name: string,
  work: (keepAlive: () => Promise<void>) => Promise<void>,
): Promise<LeaseState> {
  // A read first, so that those who only wait write nothing.
  const state = await leaseState(queries, name);
  if (state !== "free") return state;
  const lease = { holder: randomUUID(), expiresAt: END, hasFailed: false };
  const taken = await queries
    .insert(leases)
    .values({ name, ...lease })
    .onConflictDoUpdate({ target: leases.name, set: lease, setWhere: lte(leases.expiresAt, NOW) })
    .returning();
  if (taken.length === 0) return "busy";

  const isOurs = and(eq(leases.name, name), eq(leases.holder, lease.holder));
  let renewedAt = Date.now();
  try {
    await work(async () => {
      if (Date.now() - renewedAt < SECOND) return;
      renewedAt = Date.now();
      await queries.update(leases).set({ expiresAt: END }).where(isOurs);
    });
  } catch (error) {
    await queries.update(leases).set({ expiresAt: END, hasFailed: true }).where(isOurs);
    throw error;
  }
  await queries.delete(leases).where(isOurs);
  return "free";
}
