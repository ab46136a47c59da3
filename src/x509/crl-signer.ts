import type { Certificate } from "./certificate.js";
import { findExtension, keyUsage } from "./extensions.js";
import { nameKey, sameName } from "./name.js";
import type { Path } from "./path-builder.js";
import { describeCertificate, isCa, isSameCa, isSelfIssued } from "./path-rules.js";
import type { RevocationList } from "./revocation-list.js";

/** RFC 5280 §6.3.3 (f). Only a CA may leave its usages open: any holder of a certificate could sign CRLs otherwise. */
export function maySignCrls(certificate: Certificate): boolean {
  return findExtension(certificate.extensions, keyUsage)?.includes("cRLSign") ?? isCa(certificate);
}

/** What a CRL is believed for. It takes less to believe that a certificate is revoked than that it is good. */
export type Belief = "listing" | "silence";

export interface CrlUse {
  readonly crl: RevocationList;
  readonly belief: Belief;
  /** It starts with the certificate in question. */
  readonly path: Path;
}

/** Its names from the signer to the anchor, whatever keys each has had. */
function lineageOf(path: readonly Certificate[]): string {
  const names = path.map(({ subject }) => nameKey(subject));
  return JSON.stringify(names.filter((name, place) => name !== names[place - 1]));
}

/**
 * Why a CRL's signer, which has a valid path of its own, does not speak for the certificate in question.
 * RFC 5280 asks only for the same anchor. That would let any CA below it vouch for any other (RFC 4158 §8.2).
 */
export function findAuthorityFault({ crl, belief, path }: CrlUse, signerPath: Path): string | undefined {
  const [[signer], [certificate, ...above]] = [signerPath, path];
  // Nothing is known above an anchor, so any trusted CA of its issuer's name may speak for it.
  if (above.length === 0) return undefined;
  const isNamesake = lineageOf(signerPath) === lineageOf(above);
  if (isNamesake && belief === "listing") return undefined;

  const name = describeCertificate(signer);
  if (!isSameCa(signerPath.at(-1) as Certificate, path.at(-1) as Certificate))
    return `${name} is under another trust anchor`;
  // The certificate itself names this other issuer for its CRLs.
  if (!sameName(crl.issuer, certificate.issuer)) return undefined;
  if (!isNamesake) return `${name} was certified by another CA`;

  // AD CS and others keep one CRL for each key of a CA, and do not say so in it. So a second issuing key is believed only
  // if one key certified the other, or the CRL is of the partition that the certificate names.
  const isLinked = isSelfIssued(signer) || above.some((ca) => isSameCa(ca, signer));
  if (!isCa(signer) || isLinked || crl.scope.points.length > 0) return undefined;
  return `it is another key of ${name}, which may keep a CRL for each`;
}
