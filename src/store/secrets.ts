import { and, count, eq, gt, inArray, ne, sql } from "drizzle-orm";
import { configEntries, gatewayState, secrets } from "../../db/schema/config.js";
import { unavailable } from "../common/errors.js";
import type { SealedSecret } from "../keys/keyring.js";
import { defineKind, type Kind } from "./config.js";
import type { Queries } from "./database.js";

export interface MasterKeyRecord {
  /** The only key under which secrets may be written. */
  activeId: string;
  /** Keys that were active before. */
  formerIds: string[];
}

/** One entry, made by the first rotation. */
export const MASTER_KEY: Kind<MasterKeyRecord> = defineKind("masterKey", "master key");

/**
 * Refuses any key but the active one, and holds off a rotation until the transaction ends. Once no
 * secret is left under a former key, therefore, none can appear, however late an instance is.
 */
async function requireActiveKey(transaction: Queries, rows: readonly SealedSecret[]): Promise<void> {
  await transaction.select().from(gatewayState).for("share");
  const [entry] = await transaction
    .select({ body: configEntries.body, uncached: sql`random()` })
    .from(configEntries)
    .where(and(eq(configEntries.kind, MASTER_KEY.id), sql`${configEntries.isLatest}`));
  const activeId = (entry?.body as MasterKeyRecord | undefined)?.activeId;
  if (activeId !== undefined && rows.some(({ masterKeyId }) => masterKeyId !== activeId)) {
    throw unavailable("master_key_changed", "The master key was rotated during this request; try again", {
      retryAfterSeconds: 1,
    });
  }
}

export async function findSecret(queries: Queries, id: string): Promise<SealedSecret | undefined> {
  const [row] = await queries.select().from(secrets).where(eq(secrets.id, id));
  return row;
}

export async function insertSecrets(transaction: Queries, rows: readonly SealedSecret[]): Promise<void> {
  if (rows.length === 0) return;
  await requireActiveKey(transaction, rows);
  await transaction.insert(secrets).values([...rows]);
}

export async function deleteSecrets(queries: Queries, ids: readonly string[]): Promise<void> {
  if (ids.length > 0) await queries.delete(secrets).where(inArray(secrets.id, [...ids]));
}

/** One secret for each master key in use. */
export function sampleSecrets(queries: Queries): Promise<SealedSecret[]> {
  return queries.selectDistinctOn([secrets.masterKeyId]).from(secrets);
}

/** By master key id. */
export async function countSecrets(queries: Queries): Promise<Map<string, number>> {
  const rows = await queries
    // Hyperdrive never caches a statement that calls a volatile function.
    .select({ keyId: secrets.masterKeyId, total: count(), uncached: sql`random()` })
    .from(secrets)
    .groupBy(secrets.masterKeyId);
  return new Map(rows.map(({ keyId, total }) => [keyId, total]));
}

/** A page of the secrets under any other key, locked until the transaction ends. */
export function lockSecretsNotUnder(
  transaction: Queries,
  { keyId, after, limit }: { keyId: string; after: string; limit: number },
): Promise<SealedSecret[]> {
  return transaction
    .select()
    .from(secrets)
    .where(and(ne(secrets.masterKeyId, keyId), gt(secrets.id, after)))
    .orderBy(secrets.id)
    .limit(limit)
    .for("update");
}

export async function replaceSecrets(transaction: Queries, rows: readonly SealedSecret[]): Promise<void> {
  if (rows.length === 0) return;
  await requireActiveKey(transaction, rows);
  await transaction
    .insert(secrets)
    .values([...rows])
    .onConflictDoUpdate({
      target: secrets.id,
      set: { masterKeyId: sql`excluded.master_key_id`, sealed: sql`excluded.sealed` },
    });
}
