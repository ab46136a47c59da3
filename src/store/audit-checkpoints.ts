import { Buffer } from "node:buffer";
import { asc, desc, gt, sql } from "drizzle-orm";
import { auditCheckpoints } from "../../db/schema/audit.js";
import { auditEvents } from "../../db/schema/ledger.js";
import { EVENT_LINE } from "./audit-events.js";
import { type Queries, rowsOf } from "./database.js";

export type StoredCheckpoint = typeof auditCheckpoints.$inferSelect;

export async function latestCheckpoint(queries: Queries): Promise<StoredCheckpoint | undefined> {
  const [row] = await queries.select().from(auditCheckpoints).orderBy(desc(auditCheckpoints.number)).limit(1);
  return row;
}

export function checkpointsAfter(
  queries: Queries,
  number: number,
  limit: number,
): Promise<StoredCheckpoint[]> {
  const { number: column } = auditCheckpoints;
  return queries.select().from(auditCheckpoints).where(gt(column, number)).orderBy(asc(column)).limit(limit);
}

/** False if another instance has written that number already. */
export async function insertCheckpoint(queries: Queries, checkpoint: StoredCheckpoint): Promise<boolean> {
  const inserted = await queries
    .insert(auditCheckpoints)
    .values(checkpoint)
    .onConflictDoNothing()
    .returning({ number: auditCheckpoints.number });
  return inserted.length > 0;
}

export async function highestEventId(queries: Queries): Promise<number> {
  const [row] = await rowsOf<{ id: string | null }>(
    queries,
    sql`SELECT max(id)::text AS id FROM ${auditEvents}`,
  );
  return Number(row?.id ?? 0);
}

/** The transactions that may be writing events. Each takes this lock before it draws an id, and holds it until it ends. */
export async function eventWriters(queries: Queries): Promise<string[]> {
  const rows = await rowsOf<{ writer: string }>(
    queries,
    sql`
      SELECT virtualtransaction AS writer FROM pg_locks
      WHERE relation = 'audit_events'::regclass AND mode = 'RowExclusiveLock'
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    `,
  );
  return rows.map(({ writer }) => writer);
}

/** The SHA-256 of each event's line, one after the other. Hashing in the database spares sending the events. */
export async function hashEvents(
  queries: Queries,
  { afterId, throughId, limit }: { afterId: number; throughId: number; limit: number },
): Promise<{ lastEventId: number; hashes: Buffer }> {
  const [row] = await rowsOf<{ last: string | null; hashes: string | null }>(
    queries,
    sql`
      SELECT max(id)::text AS last, encode(string_agg(sha256(convert_to(${EVENT_LINE}, 'UTF8')), '' ORDER BY id), 'hex') AS hashes
      FROM ${auditEvents}
      WHERE id > ${afterId}
        AND id <= least(${throughId}, (SELECT min(id) FROM ${auditEvents} WHERE id > ${afterId}) + ${limit - 1})
    `,
  );
  return { lastEventId: Number(row?.last ?? afterId), hashes: Buffer.from(row?.hashes ?? "", "hex") };
}
