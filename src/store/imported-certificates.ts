import type { Buffer } from "node:buffer";
import { inArray, sql } from "drizzle-orm";
import { auditEvents, blockedKeys, certificateNames, certificates } from "../../db/schema/ledger.js";
import { revocations } from "../../db/schema/revocation.js";
import { toBase64 } from "../common/bytes.js";
import { COMPROMISES } from "../x509/revocation-reason.js";
import type { StoredCertificate } from "./certificates.js";
import type { Queries } from "./database.js";
import { storable } from "./ledger.js";

/** The record of a certificate that other software issued, before it is saved. */
export interface ImportedCertificate extends StoredCertificate {
  names: readonly string[];
}

/**
 * Saves each under the id of the event that allowed it, which the request must have committed: that event has its
 * policy keys. Unlike the ledger, this takes a certificate whose key is blocked, and keeps its own time of issue.
 */
export async function saveImportedCertificates(
  transaction: Queries,
  { requestId, action }: { requestId: string; action: string },
  imported: readonly ImportedCertificate[],
): Promise<void> {
  const rows = imported.map((row) => ({ ...row, der: toBase64(row.der), issuance: undefined }));
  await transaction.execute(sql`
    WITH given AS MATERIALIZED (
      SELECT *, (
        SELECT max(event.id) FROM (
          -- The second condition is for the partial index, and the offset keeps the planner on it.
          SELECT * FROM ${auditEvents} WHERE serial = parsed.serial AND action <> 'acm-pca:IssueCertificate' OFFSET 0
        ) event
        WHERE event.request_id = ${requestId} AND event.action = ${action} AND event.outcome = 'allowed'
      ) AS id
      FROM json_to_recordset(${storable(JSON.stringify(rows))}::text::json) AS parsed (
        serial text, "caId" text, template text, caller text, subject text, "keyFingerprint" text,
        "issuedAt" timestamptz, "notBefore" timestamptz, "notAfter" timestamptz, der text, names text[]
      )
    ), added AS (
      INSERT INTO ${certificates}
        (id, serial, ca_id, template, caller, subject, key_fingerprint, issued_at, not_before, not_after, der)
      SELECT id, serial, "caId", template, caller, subject, "keyFingerprint", "issuedAt", "notBefore", "notAfter",
        decode(der, 'base64')
      FROM given
      ON CONFLICT (serial) DO NOTHING
      RETURNING id
    )
    INSERT INTO ${certificateNames} (name, certificate_id) SELECT unnest(names), id FROM given JOIN added USING (id)`);
}

/** By key. */
export async function findRecordedBytes(
  queries: Queries,
  keys: readonly string[],
): Promise<Map<string, { caId: string; der: Buffer }>> {
  const { serial, caId, der } = certificates;
  const rows = await queries
    // Hyperdrive never caches a statement that calls a volatile function.
    .select({ serial, caId, der, uncached: sql`random()` })
    .from(certificates)
    .where(inArray(serial, [...keys]));
  return new Map(rows.map((row) => [row.serial, row]));
}

/** Blocks the key of each of these certificates that stands revoked as compromised, unless it is one of `spared`. */
export async function blockCompromisedKeys(
  transaction: Queries,
  keys: readonly string[],
  spared: readonly string[],
): Promise<void> {
  await transaction.execute(sql`
    INSERT INTO ${blockedKeys} (key_fingerprint, serial)
    SELECT key_fingerprint, serial FROM ${revocations} JOIN ${certificates} USING (serial)
    WHERE serial = ANY (string_to_array(${keys.join()}, ',')) AND ${inArray(revocations.reason, [...COMPROMISES])}
      AND key_fingerprint <> ALL (string_to_array(${spared.join()}, ','))
    ORDER BY key_fingerprint
    ON CONFLICT DO NOTHING`);
}
