import type { Buffer } from "node:buffer";
import { and, desc, eq, getTableColumns, gt, isNotNull, isNull, lt, lte, sql } from "drizzle-orm";
import { batches, batchKeys, batchManifests } from "../../../db/schema/batches.js";
import { certificates } from "../../../db/schema/ledger.js";
import type { Problem } from "../../api/shared.js";
import { type Queries, when } from "../../store/database.js";

export interface IssuedOutcome {
  id: string;
  serial: string;
  warnings?: string[] | undefined;
  /** Of the encrypted key, if the gateway made one. It outlives the key, for later manifests. */
  keyHash?: string | undefined;
}

export interface FailedOutcome {
  id: string | null;
  error: Problem;
}

export type Outcome = IssuedOutcome | FailedOutcome;

export function isIssued(outcome: Outcome | undefined): outcome is IssuedOutcome {
  return outcome !== undefined && "serial" in outcome;
}

export type BatchHeader = Omit<typeof batches.$inferSelect, "outcomes">;
export type Batch = BatchHeader & { outcomes: Outcome[] };
export type StoredManifest = typeof batchManifests.$inferSelect;

const { outcomes: _outcomes, ...headerColumns } = getTableColumns(batches);

export async function findBatch(queries: Queries, id: string): Promise<Batch | undefined> {
  const [row] = await queries.select().from(batches).where(eq(batches.id, id));
  return row as Batch | undefined;
}

export type NewBatch = Pick<Batch, "id" | "caller" | "requestHash" | "caArn" | "template" | "itemCount">;

/** Makes the row if there is none, and holds off every other sending of the batch until the transaction ends. */
export async function lockBatch(transaction: Queries, batch: NewBatch, now: Date): Promise<Batch> {
  const [row] = await transaction
    .insert(batches)
    .values({ ...batch, createdAt: now, updatedAt: now, issuedCount: 0, revision: 0, outcomes: [] })
    .onConflictDoUpdate({ target: batches.id, set: { revision: sql`${batches.revision}` } })
    .returning();
  return row as Batch;
}

export async function updateBatch(transaction: Queries, batch: Batch): Promise<void> {
  const { caArn, updatedAt, issuedCount, revision, acknowledgedAt, outcomes } = batch;
  await transaction
    .update(batches)
    .set({ caArn, updatedAt, issuedCount, revision, acknowledgedAt, outcomes })
    .where(eq(batches.id, batch.id));
}

export interface BatchSearch {
  caller: string | undefined;
  acknowledged: boolean | undefined;
  before: number | undefined;
  limit: number;
}

export function searchBatches(queries: Queries, search: BatchSearch): Promise<BatchHeader[]> {
  const { caller, acknowledged, before, limit } = search;
  return queries
    .select(headerColumns)
    .from(batches)
    .where(
      and(
        when(caller, (arn) => eq(batches.caller, arn)),
        when(acknowledged, (wanted) => (wanted ? isNotNull : isNull)(batches.acknowledgedAt)),
        when(before, (position) => lt(batches.position, position)),
      ),
    )
    .orderBy(desc(batches.position))
    .limit(limit);
}

/** The DER of a batch's certificates, by serial. */
export async function certificatesOf(queries: Queries, batchId: string): Promise<Map<string, Buffer>> {
  const rows = await queries
    .select({ serial: certificates.serial, der: certificates.der })
    .from(certificates)
    .where(eq(certificates.batchId, batchId));
  return new Map(rows.map(({ serial, der }) => [serial, der]));
}

type Revision = Pick<Batch, "id" | "revision">;

function isManifest({ id, revision }: Revision): ReturnType<typeof and> {
  return and(eq(batchManifests.batchId, id), eq(batchManifests.revision, revision));
}

export async function findManifest(queries: Queries, which: Revision): Promise<StoredManifest | undefined> {
  if (which.revision === 0) return undefined;
  const [row] = await queries.select().from(batchManifests).where(isManifest(which));
  return row;
}

export async function insertManifest(
  transaction: Queries,
  row: typeof batchManifests.$inferInsert,
): Promise<void> {
  await transaction.insert(batchManifests).values(row);
}

export interface Acknowledgement {
  receipt: Buffer;
  receiptSerial: string;
  acknowledgedAt: Date;
}

/** Keeps the first receipt for a manifest, and returns that one. The keys that it covers are erased. */
export async function saveReceipt(
  transaction: Queries,
  which: Revision,
  acknowledgement: Acknowledgement,
): Promise<Acknowledgement> {
  const isBatch = eq(batches.id, which.id);
  // The batch's row first, as a sending locks it, so that the two take turns.
  await transaction.select({ id: batches.id }).from(batches).where(isBatch).for("update");
  const earlier = await findManifest(transaction, which);
  if (earlier?.receipt) return earlier as Acknowledgement;

  await transaction.update(batchManifests).set(acknowledgement).where(isManifest(which));
  await transaction
    .update(batches)
    .set({ acknowledgedAt: acknowledgement.acknowledgedAt })
    .where(and(isBatch, eq(batches.revision, which.revision)));
  await transaction
    .delete(batchKeys)
    .where(and(eq(batchKeys.batchId, which.id), lte(batchKeys.revision, which.revision)));
  return acknowledgement;
}

export async function insertKeys(transaction: Queries, row: typeof batchKeys.$inferInsert): Promise<void> {
  await transaction.insert(batchKeys).values(row);
}

/** The encrypted keys that are still kept, by serial. */
export async function keysOf(queries: Queries, batchId: string, now: Date): Promise<Map<string, string>> {
  const rows = await queries
    .select({ encryptedKeys: batchKeys.encryptedKeys })
    .from(batchKeys)
    .where(and(eq(batchKeys.batchId, batchId), gt(batchKeys.expiresAt, now)));
  return new Map(rows.flatMap(({ encryptedKeys }) => Object.entries(encryptedKeys)));
}

export async function eraseExpiredKeys(queries: Queries, now: Date): Promise<void> {
  await queries.delete(batchKeys).where(lte(batchKeys.expiresAt, now));
}
