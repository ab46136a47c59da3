import { Buffer } from "node:buffer";
import { and, eq, gt, gte, lt, or, type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import { gatewayState } from "../../db/schema/config.js";
import {
  COMPLETE,
  crlChanges,
  crlChunks,
  crls,
  publicUrls,
  revocations,
} from "../../db/schema/revocation.js";
import { SECOND } from "../common/time.js";
import type { CrlEntry } from "../x509/crl.js";
import type { RevocationReason } from "../x509/revocation-reason.js";
import { serialIn } from "./certificate-keys.js";
import { type Queries, rowsOf } from "./database.js";

export { COMPLETE };

export interface CrlScope {
  caId: string;
  /** A partition's number, or `COMPLETE`. */
  crlPartition: number;
}

export type StoredCrl = typeof crls.$inferSelect;

export interface CrlState {
  /** The last committed change that this CRL must reflect. */
  change: number;
  stored: StoredCrl | undefined;
}

// Hyperdrive never caches a statement that calls a volatile function.
const uncached = sql`random()`;

function inScope(table: { caId: PgColumn; crlPartition: PgColumn }, scope: CrlScope): SQL | undefined {
  return and(eq(table.caId, scope.caId), eq(table.crlPartition, scope.crlPartition));
}

/** With the configuration's revision at the same instant. */
export async function readCrlState(
  queries: Queries,
  scope: CrlScope,
): Promise<CrlState & { revision: number }> {
  const [row] = await queries
    .select({ revision: gatewayState.revision, change: crlChanges.change, stored: crls, uncached })
    .from(gatewayState)
    .leftJoin(crlChanges, inScope(crlChanges, scope))
    .leftJoin(crls, inScope(crls, scope))
    .prepare("read_crl_state")
    .execute();
  return { revision: row?.revision ?? 0, change: row?.change ?? 0, stored: row?.stored ?? undefined };
}

/** By partition, each CRL of a CA that has been built or has a revocation. */
export async function listCrlStates(queries: Queries, caId: string): Promise<Map<number, CrlState>> {
  const rows = await queries
    .select({ partition: crlChanges.crlPartition, change: crlChanges.change, stored: crls, uncached })
    .from(crlChanges)
    .fullJoin(crls, and(eq(crls.caId, crlChanges.caId), eq(crls.crlPartition, crlChanges.crlPartition)))
    .where(or(eq(crls.caId, caId), eq(crlChanges.caId, caId)));
  return new Map(
    rows.map(({ partition, change, stored }) => [
      partition ?? (stored as StoredCrl).crlPartition,
      { change: change ?? 0, stored: stored ?? undefined },
    ]),
  );
}

/** Notes this address, and gives all that were ever noted. */
export async function recordPublicUrl(queries: Queries, url: string): Promise<string[]> {
  await queries.insert(publicUrls).values({ url }).onConflictDoNothing();
  const rows = await queries
    .select({ url: publicUrls.url, uncached })
    .from(publicUrls)
    .orderBy(publicUrls.url);
  return rows.map((row) => row.url);
}

export interface EntrySelection extends CrlScope {
  /** An entry is left out only if it expired before this time... */
  expiredBefore: Date;
  /** ...and a CRL has listed it as it now stands. */
  listedUpToChange: number;
}

function entriesOf(scope: CrlScope): SQL | undefined {
  return scope.crlPartition === COMPLETE ? eq(revocations.caId, scope.caId) : inScope(revocations, scope);
}

function isListed({ expiredBefore, listedUpToChange }: EntrySelection): SQL | undefined {
  return or(gte(revocations.notAfter, expiredBefore), gt(revocations.change, listedUpToChange));
}

export async function hasMoreEntriesThan(
  queries: Queries,
  selection: EntrySelection,
  count: number,
): Promise<boolean> {
  const condition = and(entriesOf(selection), isListed(selection));
  return (
    (await queries.select({ uncached }).from(revocations).where(condition).offset(count).limit(1)).length > 0
  );
}

const ENTRIES_PER_PAGE = 5000;

/** Pages need no common snapshot: only a release removes a row, so each sees all else that was committed before the first. */
export async function* readEntryPages(
  queries: Queries,
  selection: EntrySelection,
): AsyncGenerator<CrlEntry[]> {
  for (let after: string | null = ""; after !== null; ) {
    // One text for the page costs the driver a fraction of what as many rows would.
    const statement: SQL = sql`
      SELECT string_agg(line, ',') AS lines, CASE WHEN count(*) = ${ENTRIES_PER_PAGE} THEN max(serial) END AS last
      FROM (
        SELECT serial, CASE WHEN ${isListed(selection)}
          THEN serial || ' ' || reason || ' ' || date_part('epoch', revoked_at)::bigint END AS line
        FROM ${revocations} WHERE ${entriesOf(selection)} AND serial > ${after}
        ORDER BY serial LIMIT ${ENTRIES_PER_PAGE}
      ) page WHERE ${uncached} IS NOT NULL`;
    const [page] = await queries.transaction(async (transaction) => {
      // Without fresh statistics the planner would sort all the remaining rows for each page.
      await transaction.execute(sql`SET LOCAL enable_sort = off`);
      return rowsOf<{ lines: string | null; last: string | null }>(transaction, statement);
    });
    if (!page) throw new Error("The database gave no page of revocations");
    yield page.lines?.split(",").map(toEntry) ?? [];
    after = page.last;
  }
}

function toEntry(line: string): CrlEntry {
  const [key, reason, seconds] = line.split(" ") as [string, RevocationReason, string];
  return { serial: serialIn(key), reason, revokedAt: new Date(Number(seconds) * SECOND) };
}

const CHUNK_BYTES = 256 * 1024;

/**
 * Saves a CRL if the one it follows is still the newest. Otherwise nobody ever sees it, so no number
 * stands for two CRLs, and numbers and changes only rise.
 */
export function publishCrl(
  queries: Queries,
  { crl, der, follows }: { crl: StoredCrl; der: Buffer; follows: number | undefined },
): Promise<boolean> {
  const { caId, crlPartition, number } = crl;
  return queries.transaction(async (transaction) => {
    const won = await transaction
      .insert(crls)
      .values(crl)
      .onConflictDoUpdate({
        target: [crls.caId, crls.crlPartition],
        set: crl,
        setWhere: eq(crls.number, follows ?? -1),
      })
      .returning({ number: crls.number });
    if (won.length === 0) return false;

    await transaction.delete(crlChunks).where(and(inScope(crlChunks, crl), lt(crlChunks.number, number)));
    for (let start = 0; start < der.length; start += CHUNK_BYTES) {
      const bytes = der.subarray(start, start + CHUNK_BYTES);
      await transaction.insert(crlChunks).values({ caId, crlPartition, number, start, bytes });
    }
    return true;
  });
}

/** Undefined if a newer CRL has replaced it meanwhile. */
export async function readCrlBytes(queries: Queries, crl: StoredCrl): Promise<Buffer | undefined> {
  const der = Buffer.alloc(crl.size);
  for (let start = 0; start < crl.size; ) {
    const [chunk] = await queries
      .select({ bytes: crlChunks.bytes, uncached })
      .from(crlChunks)
      .where(and(inScope(crlChunks, crl), eq(crlChunks.number, crl.number), eq(crlChunks.start, start)));
    if (!chunk) return undefined;
    start += chunk.bytes.copy(der, start);
  }
  return der;
}
