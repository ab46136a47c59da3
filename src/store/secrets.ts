import { eq, inArray } from "drizzle-orm";
import { secrets } from "../../db/schema/config.js";
import type { SealedSecret } from "../keys/keyring.js";
import type { Queries } from "./database.js";

export async function findSecret(queries: Queries, id: string): Promise<SealedSecret | undefined> {
  const [row] = await queries.select().from(secrets).where(eq(secrets.id, id));
  return row;
}

export async function insertSecrets(queries: Queries, rows: readonly SealedSecret[]): Promise<void> {
  if (rows.length > 0) await queries.insert(secrets).values([...rows]);
}

export async function deleteSecrets(queries: Queries, ids: readonly string[]): Promise<void> {
  if (ids.length > 0) await queries.delete(secrets).where(inArray(secrets.id, [...ids]));
}

/** One secret for each master key in use. */
export function sampleSecrets(queries: Queries): Promise<SealedSecret[]> {
  return queries.selectDistinctOn([secrets.masterKeyId]).from(secrets);
}
