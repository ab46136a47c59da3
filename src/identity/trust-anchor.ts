import { Buffer } from "node:buffer";
import { DerError } from "../asn1/tags.js";
import { type Config, defineKind, type Entry, type Kind } from "../store/config.js";
import { entryReader } from "../store/entry-reader.js";
import { type Certificate, readCertificates } from "../x509/certificate.js";
import { findSignatureFault, type RevocationCheck } from "../x509/chain.js";
import { decodeCrl, type UnverifiedCrl } from "../x509/crl-reader.js";
import { maySignCrls } from "../x509/crl-signer.js";
import { sameName } from "../x509/name.js";
import { findCrlFlaw, type RevocationList, toRevocationList } from "../x509/revocation-list.js";
import { gatewayRecord } from "./records.js";

/** Somebody else's CA, known by its certificate alone. */
export interface TrustAnchorRecord {
  /** PEM: the anchor, then the intermediates and CRL signers below it. */
  certificates: string;
  revocation: "crl" | "none";
  /** Each as base64 of DER. */
  crls: string[];
}

export type TrustAnchor = Entry<TrustAnchorRecord>;

export const TRUST_ANCHORS: Kind<TrustAnchorRecord> = defineKind("trustAnchor", "trust anchor");

export function trustAnchorArn(config: Config, name: string): string {
  return `arn:aws:iam::${gatewayRecord(config).account}:trust-anchor/${name}`;
}

const certificates = entryReader(TRUST_ANCHORS, ({ body }) =>
  readCertificates(body.certificates, "The trust anchor"),
);

export const certificatesOf: (anchor: TrustAnchor) => readonly [Certificate, ...Certificate[]] =
  certificates.require;

/** For a search among all anchors: one that cannot be read has none, and so vouches for nobody. */
export function knownCertificatesOf(anchor: TrustAnchor): readonly Certificate[] {
  return certificates.ifReadable(anchor) ?? [];
}

/** A CRL whose signature has been checked. */
export interface AnchorCrl extends RevocationList {
  readonly signer: Certificate;
}

/** Undefined unless one of these CAs signed it. Throws DerError for one that cannot be relied on. */
export function verifyCrl(crl: UnverifiedCrl, cas: readonly Certificate[]): AnchorCrl | undefined {
  const signer = cas.find(
    (ca) => sameName(ca.subject, crl.issuer) && maySignCrls(ca) && !findSignatureFault(crl.signed, ca),
  );
  if (!signer) return undefined;
  const list = toRevocationList(crl);
  const flaw = findCrlFlaw(list);
  if (flaw) throw new DerError(flaw);
  return { ...list, signer };
}

/** Undefined if it cannot be read, or none of these CAs signed it. */
export function readStoredCrl(base64: string, cas: readonly Certificate[]): AnchorCrl | undefined {
  try {
    return verifyCrl(decodeCrl(Buffer.from(base64, "base64")), cas);
  } catch (error) {
    if (error instanceof DerError) return undefined;
    throw error;
  }
}

// Without one of its CRLs an anchor could pass a revoked certificate, so it is all or nothing.
const crls = entryReader(TRUST_ANCHORS, (anchor) =>
  anchor.body.crls.map((base64) => {
    const crl = readStoredCrl(base64, certificatesOf(anchor));
    if (!crl) throw new Error("One of its CRLs is malformed, or its signature does not verify");
    return crl;
  }),
);

export const crlsOf: (anchor: TrustAnchor) => readonly AnchorCrl[] = crls.require;

export function anchorFault(anchor: TrustAnchor): string | undefined {
  return certificates.faultOf(anchor) ?? crls.faultOf(anchor);
}

export function revocationCheckOf(anchor: TrustAnchor): RevocationCheck {
  return { crls: crlsOf(anchor), required: anchor.body.revocation === "none" ? "none" : "all" };
}
