import { formatTime, SECOND } from "../../common/time.js";
import type { StoredCertificate } from "../../store/certificates.js";
import type { Config } from "../../store/config.js";
import { describeRevocation } from "../../x509/revocation-reason.js";
import { CAS, chainFault } from "../cas/record.js";

/** Why a certificate no longer vouches for its holder. */
export interface Objection {
  code: string;
  reason: string;
}

export type RecordedCertificate = Pick<StoredCertificate, "caId" | "notBefore" | "notAfter" | "revocation">;

/** Judges one of our own certificates by its record. A disabled CA only stops issuing, so it is no objection. */
export function objectionTo(
  { config, now }: { config: Config; now: Date },
  { caId, notBefore, notAfter, revocation }: RecordedCertificate,
): Objection | undefined {
  if (revocation) {
    const reason = `The certificate ${describeRevocation(revocation)}`;
    return { code: "certificate_revoked", reason };
  }
  // Both ends count, to the second (RFC 5280 §4.1.2.5).
  if (now.getTime() - notAfter.getTime() >= SECOND) {
    return { code: "certificate_expired", reason: `The certificate expired at ${formatTime(notAfter)}` };
  }
  if (now < notBefore) {
    const reason = `The certificate is not valid before ${formatTime(notBefore)}`;
    return { code: "certificate_not_yet_valid", reason };
  }
  const entry = config.get(CAS, caId);
  // A revocation further up would not have reached it.
  if (entry && chainFault(entry) !== undefined)
    return { code: "issuer_untrusted", reason: "The certificate's CA has a chain that cannot be read" };
  const ca = entry?.body;
  if (ca && ca.restorableUntil === undefined && ca.revokedAt === undefined) return undefined;
  return {
    code: "issuer_untrusted",
    reason: `The certificate's CA is ${ca?.revokedAt ? "revoked" : "deleted"}`,
  };
}
