import { inArray, sql } from "drizzle-orm";
import { certificates } from "../../db/schema/ledger.js";
import { revocations } from "../../db/schema/revocation.js";
import type { CrlEntry } from "../x509/crl.js";
import { gravityOf, type Revocation } from "../x509/revocation-reason.js";
import { importedKey, serialIn } from "./certificate-keys.js";
import { lockRevocations, noteChange } from "./crl-changes.js";
import { type Queries, rowsOf } from "./database.js";
import { IS_GRAVER } from "./revocations.js";

const ROWS_PER_STATEMENT = 10_000;

/** One entry for each serial. */
function gravestOf(entries: readonly CrlEntry[]): CrlEntry[] {
  const bySerial = new Map<string, CrlEntry>();
  for (const entry of entries) {
    const other = bySerial.get(entry.serial);
    if (!other || gravityOf(entry.reason) > gravityOf(other.reason)) bySerial.set(entry.serial, entry);
  }
  return [...bySerial.values()];
}

/**
 * Adds them to the CA's complete CRL for good, since a CRL does not say when a certificate expires.
 * Gives the keys of those that are new, or graver than what stood.
 */
export async function saveImportedRevocations(
  transaction: Queries,
  caId: string,
  given: readonly CrlEntry[],
): Promise<string[]> {
  const entries = gravestOf(given);
  const change = await lockRevocations(transaction, caId);
  const keys: string[] = [];
  for (let start = 0; start < entries.length; start += ROWS_PER_STATEMENT) {
    const rows = entries
      .slice(start, start + ROWS_PER_STATEMENT)
      .map((entry) => ({ ...entry, key: importedKey(caId, entry.serial) }));
    // A CA that comes back may bring a CRL that lists certificates of ours, which keep their own keys.
    const statement = sql`
      INSERT INTO ${revocations} (serial, ca_id, reason, revoked_at, not_after, crl_partition, change)
      SELECT coalesce(own.serial, key), ${caId}, reason, "revokedAt", coalesce(own.not_after, '9999-01-01Z'),
        own.crl_partition, ${change}
      FROM json_to_recordset(${JSON.stringify(rows)}::text::json)
        AS given (key text, serial text, reason text, "revokedAt" timestamptz)
      LEFT JOIN ${certificates} own ON own.serial = given.serial AND own.ca_id = ${caId}
      ON CONFLICT (serial) DO UPDATE SET reason = excluded.reason, change = excluded.change WHERE ${IS_GRAVER}
      RETURNING serial AS key, crl_partition AS "crlPartition"`;
    const written = await rowsOf<{ key: string; crlPartition: number | null }>(transaction, statement);
    await noteChange(transaction, { caId, change }, written);
    keys.push(...written.map(({ key }) => key));
  }
  return keys;
}

/** By serial. */
export async function findImportedRevocations(
  queries: Queries,
  caId: string,
  serials: readonly string[],
): Promise<Map<string, Revocation>> {
  const { serial: key, reason, revokedAt } = revocations;
  const keys = serials.map((serial) => importedKey(caId, serial));
  const rows = await queries
    // Hyperdrive never caches a statement that calls a volatile function.
    .select({ key, revocation: { reason, revokedAt }, uncached: sql`random()` })
    .from(revocations)
    .where(inArray(key, keys));
  return new Map(rows.map((row) => [serialIn(row.key), row.revocation]));
}
