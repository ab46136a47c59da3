import { eq, sql } from "drizzle-orm";
import { blockedKeys, certificates } from "../../db/schema/ledger.js";
import { revocations } from "../../db/schema/revocation.js";
import type { StoredCertificate } from "./certificates.js";
import type { Queries } from "./database.js";

/** What may have become of a certificate since it was issued. */
export interface Standing extends Pick<StoredCertificate, "serial" | "caId" | "notAfter" | "revocation"> {
  isKeyBlocked: boolean;
}

export function findStandings(
  queries: Queries,
  of: { serial: string } | { batchId: string },
): Promise<Standing[]> {
  return queries
    .select({
      serial: certificates.serial,
      caId: certificates.caId,
      notAfter: certificates.notAfter,
      revocation: { reason: revocations.reason, revokedAt: revocations.revokedAt },
      isKeyBlocked: sql<boolean>`${blockedKeys.keyFingerprint} IS NOT NULL`,
      // Hyperdrive never caches a statement that calls a volatile function.
      uncached: sql`random()`,
    })
    .from(certificates)
    .leftJoin(revocations, eq(revocations.serial, certificates.serial))
    .leftJoin(blockedKeys, eq(blockedKeys.keyFingerprint, certificates.keyFingerprint))
    .where("serial" in of ? eq(certificates.serial, of.serial) : eq(certificates.batchId, of.batchId));
}
