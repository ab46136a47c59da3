import { Buffer } from "node:buffer";
import { DerError } from "../asn1/tags.js";
import { formatTime } from "../common/time.js";
import { type Config, defineKind, type Entry, type Kind } from "../store/config.js";
import { entryReader } from "../store/entry-reader.js";
import { type Certificate, readCertificates } from "../x509/certificate.js";
import { findSignatureFault } from "../x509/chain.js";
import {
  type CrlScope,
  decodeCrl,
  indexEntries,
  isInScope,
  revocationDate,
  scopeOf,
  type UnverifiedCrl,
} from "../x509/crl-reader.js";
import { findExtension, keyUsage } from "../x509/extensions.js";
import { sameName } from "../x509/name.js";
import { describeCertificate } from "../x509/path-rules.js";
import { gatewayRecord } from "./records.js";

/** Somebody else's CA, known by its certificate alone. */
export interface TrustAnchorRecord {
  /** PEM: the anchor, then intermediates below it. */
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
export interface AnchorCrl extends UnverifiedCrl {
  readonly signer: Certificate;
  readonly scope: CrlScope;
  readonly index: ReadonlyMap<string, Date>;
}

/** Undefined unless one of these CAs signed it. Throws DerError for one that cannot be relied on. */
export function verifyCrl(crl: UnverifiedCrl, cas: readonly Certificate[]): AnchorCrl | undefined {
  const signer = cas.find(
    (ca) =>
      sameName(ca.subject, crl.issuer) &&
      findExtension(ca.extensions, keyUsage)?.includes("cRLSign") !== false &&
      !findSignatureFault(crl.signed, ca),
  );
  return signer && { ...crl, signer, scope: scopeOf(crl), index: indexEntries(crl) };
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

export function isCurrent({ nextUpdate }: UnverifiedCrl, now: Date): boolean {
  return nextUpdate !== undefined && now <= nextUpdate;
}

/** A renewed certificate is still the same CA. */
export function isSameCa(left: Certificate, right: Certificate): boolean {
  return left.publicKey.keyBytes.equals(right.publicKey.keyBytes) && sameName(left.subject, right.subject);
}

/** Why a verified path (leaf first, anchor last) cannot be taken as unrevoked; nothing if it can. */
export function findRevocationFault(
  anchor: TrustAnchor,
  path: readonly Certificate[],
  now: Date,
): string | undefined {
  for (const [place, certificate] of path.slice(0, -1).entries()) {
    const issuer = path[place + 1] as Certificate;
    const held = crlsOf(anchor).filter(({ signer }) => isSameCa(signer, issuer));
    // A listing counts however old its CRL is.
    const since = held.map(({ index }) => revocationDate(index, certificate)).find(Boolean);
    if (since) return `${describeCertificate(certificate)} was revoked at ${formatTime(since)}`;

    const isCovered = held.some((crl) => isCurrent(crl, now) && isInScope(crl.scope, certificate));
    if (!isCovered && anchor.body.revocation !== "none") {
      return `the gateway has no current CRL from ${describeCertificate(issuer)} that covers ${describeCertificate(certificate)}; an admin must upload one`;
    }
  }
  return undefined;
}
