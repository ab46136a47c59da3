import { formatTime, SECOND } from "../../common/time.js";
import type { StoredCertificate } from "../../store/certificates.js";
import { type Config, cachedPer } from "../../store/config.js";
import { nameKey } from "../../x509/name.js";
import { CAS, type Ca, chainOf } from "../ca/record.js";

/** Why a certificate no longer vouches for its holder. */
export interface Objection {
  code: string;
  reason: string;
}

export type RecordedCertificate = Pick<StoredCertificate, "caId" | "notBefore" | "notAfter" | "revocation">;

/** By subject and key, since a CA's certificate may have been renewed since a chain was saved. */
function identitiesAlong(ca: Ca): string[] {
  return chainOf(ca).map(({ subject, publicKey }) => nameKey(subject) + publicKey.keyBytes.toString("hex"));
}

/** The ids of the CAs that are not deleted, and neither revoked nor below a revoked one. */
const trustedCas = cachedPer((config: Config): ReadonlySet<string> => {
  const cas = config.list(CAS);
  const revoked = new Set(cas.filter(({ body }) => body.revokedAt).map((ca) => identitiesAlong(ca)[0]));
  const isTrusted = (ca: Ca): boolean =>
    ca.body.restorableUntil === undefined && !identitiesAlong(ca).some((identity) => revoked.has(identity));
  return new Set(cas.filter(isTrusted).map(({ name }) => name));
});

/** Judges one of our own certificates by its record. A disabled CA only stops issuing, so it is no objection. */
export function objectionTo(
  { config, now }: { config: Config; now: Date },
  { caId, notBefore, notAfter, revocation }: RecordedCertificate,
): Objection | undefined {
  if (revocation) {
    const reason = `The certificate was revoked at ${formatTime(revocation.revokedAt)} (${revocation.reason})`;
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
  if (trustedCas(config).has(caId)) return undefined;
  return {
    code: "issuer_untrusted",
    reason: "The certificate's CA is deleted or revoked, or one above it is revoked",
  };
}
