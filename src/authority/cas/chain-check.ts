import { eq, inArray } from "drizzle-orm";
import { blockedKeys, certificates } from "../../../db/schema/ledger.js";
import { revocations } from "../../../db/schema/revocation.js";
import type { RevocationSettings } from "../../api/cas/revocation-settings.js";
import { Tag } from "../../asn1/tags.js";
import { badInput, type GatewayError } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { Config } from "../../store/config.js";
import type { Queries } from "../../store/database.js";
import { findImportedRevocations } from "../../store/imported-revocations.js";
import { MAX_CA_LEVELS } from "../../templates/complete.js";
import { refusingBadDer } from "../../templates/refusal.js";
import { type Certificate, decodeCertificate, sameContent } from "../../x509/certificate.js";
import { findSignatureFault, verifyChain } from "../../x509/chain.js";
import { basicConstraints, findExtension, keyUsage, subjectKeyIdentifier } from "../../x509/extensions.js";
import { sameName } from "../../x509/name.js";
import { nameConstraints } from "../../x509/name-constraints.js";
import { describeCertificate } from "../../x509/path-rules.js";
import type { PublicKey } from "../../x509/public-key.js";
import { isSignedBy } from "../../x509/signature.js";
import { caWithKey, fingerprintOf } from "./hierarchy.js";
import { CAS, type CaRecord, chainOf } from "./record.js";

/** A CA's certificate first, its root last. */
export type CaPath = readonly [Certificate, ...Certificate[]];

export function mismatch(detail: string): GatewayError {
  return badInput("ca_certificate_mismatch", detail, { field: "certificate" });
}

export function unfitCertificate(certificate: Certificate, fault: string): GatewayError {
  const detail = `The certificate of ${describeCertificate(certificate)} ${fault}`;
  return badInput("ca_certificate_invalid", detail, { field: "certificate" });
}

/** By name and key. A CA's new key that its old one certified has the same name, but is no root. */
export function isSelfSigned(certificate: Certificate): boolean {
  const { subject, issuer, signed, publicKey } = certificate;
  if (!sameName(subject, issuer)) return false;
  return refusingBadDer("ca_certificate_invalid", "certificate", () => isSignedBy(signed, publicKey));
}

export function certificateForKey(given: readonly Certificate[], key: PublicKey): Certificate {
  const certificate = given.find(({ publicKey }) => publicKey.der.equals(key.der));
  if (certificate) return certificate;
  throw mismatch("The certificate is for another key than this CA's");
}

/** Clients refuse a CRL whose signer lacks the usage (RFC 5280 §6.3.3 (f)). */
export function checkMayPublish(certificate: Certificate, revocation: RevocationSettings): void {
  if (revocation.crl && findExtension(certificate.extensions, keyUsage)?.includes("cRLSign") === false)
    throw unfitCertificate(
      certificate,
      "lacks the cRLSign key usage; turn the CA's CRL off, or get one that has it",
    );
}

function checkIsCa(certificate: Certificate): void {
  const { extensions, subject } = certificate;
  // Issuance reads these, so a malformed one must fail now.
  findExtension(extensions, nameConstraints);
  findExtension(extensions, subjectKeyIdentifier);
  // A version 1 root has no way to say that it is a CA, and verifiers take it for one.
  const isVersion1Root =
    certificate.signed.body.fields().next().tag === Tag.INTEGER && isSelfSigned(certificate);
  if (!findExtension(extensions, basicConstraints)?.ca && !isVersion1Root)
    throw unfitCertificate(certificate, "is not a CA's: it lacks basicConstraints with CA:TRUE");
  if (findExtension(extensions, keyUsage)?.includes("keyCertSign") === false)
    throw unfitCertificate(certificate, "lacks the keyCertSign key usage");
  if (subject.rdns.length === 0) throw unfitCertificate(certificate, "has an empty subject");
}

function invalidChain(reason: string): GatewayError {
  return badInput("chain_invalid", `The certificate chain is not valid: ${reason}`, { field: "chain" });
}

/** `verifyChain` does not count the first certificate against a path length. A CA needs room for leaves below it. */
function findDepthFault(path: readonly Certificate[]): string | undefined {
  if (path.length > MAX_CA_LEVELS) return `it has more than ${MAX_CA_LEVELS} levels of CA`;
  const tooShort = path.find(
    ({ extensions }, below) => (findExtension(extensions, basicConstraints)?.pathLength ?? Infinity) < below,
  );
  return tooShort && `the path length of ${describeCertificate(tooShort)} leaves no room for this CA`;
}

export interface PathRequest {
  config: Config;
  now: Date;
  certificate: Certificate;
  /** What came with it, in any order. If that is nothing, the gateway's own CAs are tried. */
  others: readonly Certificate[];
  ca: Pick<CaRecord, "type" | "revocation">;
}

/** Checks that a certificate can serve a CA, and finds its path to a root. */
export function verifyCaPath({ config, now, certificate, others, ca }: PathRequest): CaPath {
  return refusingBadDer("ca_certificate_invalid", "certificate", () => {
    checkIsCa(certificate);
    checkMayPublish(certificate, ca.revocation);
    const isRoot = isSelfSigned(certificate);
    if (isRoot !== (ca.type === "ROOT"))
      throw mismatch(
        `A ${ca.type.toLowerCase()} CA's certificate must ${isRoot ? "not " : ""}be self-signed`,
      );

    const candidates = isRoot
      ? [certificate]
      : others.length > 0
        ? others
        : ownIssuersOf(config, certificate);
    const trustAnchors = candidates
      .filter(({ subject, issuer }) => sameName(subject, issuer))
      .filter(isSelfSigned);
    if (trustAnchors.length === 0)
      throw invalidChain("it must include every CA above this one, up to the root");
    const path = verifyChain({
      leaf: certificate,
      intermediates: candidates,
      trustAnchors,
      at: now,
      asIssuer: true,
    });

    const isLoop = new Set(path.map(({ publicKey }) => fingerprintOf(publicKey))).size < path.length;
    const fault = isLoop ? "it passes through one key twice" : findDepthFault(path);
    if (fault) throw invalidChain(fault);
    return [certificate, ...path.slice(1)];
  });
}

function ownIssuersOf(config: Config, { issuer }: Certificate): Certificate[] {
  const chains = config.list(CAS).map(chainOf);
  return chains.filter(([own]) => own && sameName(own.subject, issuer)).flat();
}

export function isIssuedBy(certificate: Certificate, issuer: Certificate): boolean {
  return sameName(certificate.issuer, issuer.subject) && !findSignatureFault(certificate.signed, issuer);
}

/** The places of those that their issuer had revoked before it was imported. */
async function findInImportedCrls(
  queries: Queries,
  config: Config,
  path: readonly Certificate[],
): Promise<Set<number>> {
  const places = new Set<number>();
  for (const ca of config.list(CAS)) {
    const [issuer] = chainOf(ca);
    for (const [place, certificate] of path.entries()) {
      if (!issuer || !isIssuedBy(certificate, issuer) || isSelfSigned(certificate)) continue;
      if ((await findImportedRevocations(queries, ca.name, [certificate.serial])).size > 0) places.add(place);
    }
  }
  return places;
}

/** The certificates among these that this gateway has revoked, or whose key it has blocked. */
export async function findRevoked(
  { gateway, config }: Call,
  path: readonly Certificate[],
): Promise<Certificate[]> {
  const { queries } = gateway;
  const listed = await findInImportedCrls(queries, config, path);
  const revoked = await queries
    .select({ der: certificates.der })
    .from(revocations)
    .innerJoin(certificates, eq(certificates.serial, revocations.serial))
    .where(
      inArray(
        revocations.serial,
        path.map(({ serial }) => serial),
      ),
    );
  const blocked = await queries
    .select()
    .from(blockedKeys)
    .where(
      inArray(
        blockedKeys.keyFingerprint,
        path.map(({ publicKey }) => fingerprintOf(publicKey)),
      ),
    );
  return path.filter(
    ({ signed, publicKey }, place) =>
      listed.has(place) ||
      revoked.some((row) => sameContent(decodeCertificate(row.der), { signed })) ||
      blocked.some(({ keyFingerprint }) => keyFingerprint === fingerprintOf(publicKey)),
  );
}

/** A CA above that stands revoked here. An older, unrevoked certificate of it does not get around that. */
export function findRevokedAncestor(config: Config, path: readonly Certificate[]): Certificate | undefined {
  return path.slice(1).find(({ publicKey }) => caWithKey(config, publicKey)?.body.revokedAt !== undefined);
}

export function refuseIfRevoked(revoked: Certificate | undefined): void {
  if (revoked) throw invalidChain(`${describeCertificate(revoked)} has been revoked, or its key has`);
}
