import type { AuthenticationContext } from "../../identity/authentication-context.js";
import {
  certificateRefused,
  decodePresented,
  type VerifiedClient,
  verifyClientPath,
} from "../../identity/client-certificate.js";
import { requireEntry } from "../../identity/records.js";
import {
  certificatesOf,
  knownCertificatesOf,
  revocationCheckOf,
  TRUST_ANCHORS,
  type TrustAnchor,
  trustAnchorArn,
} from "../../identity/trust-anchor.js";
import { isKeyBlocked } from "../../store/blocked-keys.js";
import { findCertificate, type StoredCertificate } from "../../store/certificates.js";
import { type Certificate, decodeCertificate, sameContent } from "../../x509/certificate.js";
import { nameKey } from "../../x509/name.js";
import { describeRevocation } from "../../x509/revocation-reason.js";
import { CAS, caArn, chainOf } from "../cas/record.js";
import { findEarlierRevocation } from "../certificates/imported.js";
import { recordedHolders } from "../certificates/recorded-keys.js";
import { objectionTo } from "./standing.js";

type Verifier = Pick<AuthenticationContext, "config" | "now" | "queries">;

/** Our record of exactly this certificate, if it has one. Throws if that record speaks against it. */
async function checkedRecord(
  verifier: Verifier,
  { serial, der, signed }: Certificate,
): Promise<StoredCertificate | undefined> {
  const record = await findCertificate(verifier.queries, serial);
  if (!record) return undefined;
  if (!record.der.equals(der)) {
    // Anyone can turn an ECDSA signature into another valid one. That copy must not pass for a stranger's.
    if (!sameContent(decodeCertificate(record.der), { signed })) return undefined;
    throw certificateRefused(`the certificate ${serial} does not bear the signature that it was issued with`);
  }
  const objection = objectionTo(verifier, record);
  if (objection) throw certificateRefused(objection.reason.replace(/^The/, "the"));
  return record;
}

/** Checks the chain and revocation of what a client presented. Throws a 401. */
export async function verifyClient(
  verifier: Verifier,
  { presented, purpose }: { presented: readonly Uint8Array[]; purpose: "clientAuth" | undefined },
): Promise<VerifiedClient> {
  const { config, now } = verifier;
  const { leaf, sent } = decodePresented(presented);
  const check = { leaf, at: now, purpose, unusable: sent.unusable };

  const record = await checkedRecord(verifier, leaf);
  // Whoever issued it: the admin cannot revoke a manufacturer's certificate for the same key.
  if (await isKeyBlocked(verifier.queries, leaf.publicKey))
    throw certificateRefused("its key was revoked as compromised");
  if (record) {
    const chain = chainOf(requireEntry(config, CAS, record.caId));
    verifyClientPath({ ...check, intermediates: chain, trustAnchors: chain.slice(-1) });
    const templateArn = `arn:aws:acm-pca:::template/${record.template}`;
    return {
      certificate: leaf,
      issuerArn: caArn(config, record.caId),
      templateArn,
      holders: recordedHolders(config, record),
    };
  }

  const anchors = config.list(TRUST_ANCHORS);
  const issuerNames = new Set([leaf, ...sent.certificates].map(({ issuer }) => nameKey(issuer)));
  const candidates = anchors.filter((anchor) =>
    knownCertificatesOf(anchor).some(({ subject }) => issuerNames.has(nameKey(subject))),
  );
  const intermediates = [
    ...candidates.flatMap((anchor) => certificatesOf(anchor).slice(1)),
    ...sent.certificates,
  ];
  const trustAnchors = candidates.map((anchor) => certificatesOf(anchor)[0]);
  // The anchor is settled first, so that a revoked device cannot go round it to one with laxer rules.
  const top = verifyClientPath({ ...check, intermediates, trustAnchors }).at(-1) as Certificate;
  const anchor = candidates[trustAnchors.findIndex(({ der }) => der.equals(top.der))] as TrustAnchor;
  const revocation = revocationCheckOf(anchor);
  const path = verifyClientPath({ ...check, intermediates, trustAnchors: [top], revocation });
  // An imported CA may be a trust anchor too, for the sake of what it issued earlier.
  for (const member of path) {
    const revoked = await findEarlierRevocation(verifier, member);
    if (revoked) throw certificateRefused(`the certificate ${member.serial} ${describeRevocation(revoked)}`);
  }
  // A manufacturer's CA may itself hold a certificate of ours, which we may have revoked.
  for (const ca of path.slice(1)) await checkedRecord(verifier, ca);
  return { certificate: leaf, issuerArn: trustAnchorArn(config, anchor.name) };
}
