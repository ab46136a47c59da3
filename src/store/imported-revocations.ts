import { inArray, sql } from "drizzle-orm";
import { certificates } from "../../db/schema/ledger.js";
import { COMPLETE, crlChanges, revocations } from "../../db/schema/revocation.js";
import type { CrlEntry } from "../x509/crl.js";
import type { Revocation } from "../x509/revocation-reason.js";
import type { Queries } from "./database.js";

// Other software counts serials from 1, so two CAs' can collide. Their rows are therefore keyed `CA/serial`.
const keyOf = (caId: string, serial: string): string => `${caId}/${serial}`;

/** The serial in the key of a revocation, imported or not. */
export function serialIn(key: string): string {
  return key.slice(key.indexOf("/") + 1);
}

const ROWS_PER_STATEMENT = 10_000;

/** Adds them to the CA's complete CRL for good, since a CRL does not say when a certificate expires. */
export async function saveImportedRevocations(
  transaction: Queries,
  caId: string,
  entries: readonly CrlEntry[],
): Promise<void> {
  const [counter] = await transaction
    .insert(crlChanges)
    .values({ caId, crlPartition: COMPLETE, change: 1 })
    .onConflictDoUpdate({
      target: [crlChanges.caId, crlChanges.crlPartition],
      set: { change: sql`${crlChanges.change} + 1` },
    })
    .returning();
  for (let start = 0; start < entries.length; start += ROWS_PER_STATEMENT) {
    const rows = entries
      .slice(start, start + ROWS_PER_STATEMENT)
      .map((entry) => ({ ...entry, key: keyOf(caId, entry.serial) }));
    // A CA that comes back may bring a CRL that lists certificates of ours, which keep their own keys.
    await transaction.execute(sql`
      INSERT INTO ${revocations} (serial, ca_id, reason, revoked_at, not_after, crl_partition, change)
      SELECT coalesce(own.serial, key), ${caId}, reason, "revokedAt", coalesce(own.not_after, '9999-01-01Z'),
        own.crl_partition, ${counter?.change}
      FROM json_to_recordset(${JSON.stringify(rows)}::text::json)
        AS given (key text, serial text, reason text, "revokedAt" timestamptz)
      LEFT JOIN ${certificates} own ON own.serial = given.serial AND own.ca_id = ${caId}
      ON CONFLICT DO NOTHING`);
  }
}

/** By serial. */
export async function findImportedRevocations(
  queries: Queries,
  caId: string,
  serials: readonly string[],
): Promise<Map<string, Revocation>> {
  const { serial: key, reason, revokedAt } = revocations;
  const keys = serials.map((serial) => keyOf(caId, serial));
  const rows = await queries
    // Hyperdrive never caches a statement that calls a volatile function.
    .select({ key, revocation: { reason, revokedAt }, uncached: sql`random()` })
    .from(revocations)
    .where(inArray(key, keys));
  return new Map(rows.map((row) => [serialIn(row.key), row.revocation]));
}
