import { Buffer } from "node:buffer";
import { formatTime } from "../common/time.js";
import { type Config, cachedPer, defineKind, type Entry, type Kind } from "../store/config.js";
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

export const certificatesOf: (anchor: TrustAnchor) => readonly [Certificate, ...Certificate[]] = cachedPer(
  ({ body }) => readCertificates(body.certificates, "The trust anchor"),
);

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

export const crlsOf: (anchor: TrustAnchor) => readonly AnchorCrl[] = cachedPer((anchor) =>
  anchor.body.crls.flatMap(
    (base64) => verifyCrl(decodeCrl(Buffer.from(base64, "base64")), certificatesOf(anchor)) ?? [],
  ),
);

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
    const crls = crlsOf(anchor).filter(({ signer }) => isSameCa(signer, issuer));
    // A listing counts however old its CRL is.
    const since = crls.map(({ index }) => revocationDate(index, certificate)).find(Boolean);
    if (since) return `${describeCertificate(certificate)} was revoked at ${formatTime(since)}`;

    const isCovered = crls.some((crl) => isCurrent(crl, now) && isInScope(crl.scope, certificate));
    if (!isCovered && anchor.body.revocation !== "none") {
      return `the gateway has no current CRL from ${describeCertificate(issuer)} that covers ${describeCertificate(certificate)}; an admin must upload one`;
    }
  }
  return undefined;
}
