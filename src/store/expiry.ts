import { lt } from "drizzle-orm";
import { tickets } from "../../db/schema/config.js";
import { idempotencyTokens } from "../../db/schema/ledger.js";
import type { Queries } from "./database.js";

/** Removes rows that nothing honours any more. Certificates and audit events are never removed. */
export async function deleteExpired(queries: Queries, now: Date): Promise<void> {
  await queries.delete(idempotencyTokens).where(lt(idempotencyTokens.expiresAt, now));
  await queries.delete(tickets).where(lt(tickets.expiresAt, now));
}
