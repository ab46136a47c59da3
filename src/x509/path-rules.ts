import { readDer } from "../asn1/reader.js";
import { contextTag } from "../asn1/tags.js";
import { quote } from "../common/errors.js";
import { formatTime } from "../common/time.js";
import type { Certificate } from "./certificate.js";
import { basicConstraints, extKeyUsage, findExtension, keyUsage, subjectAltName } from "./extensions.js";
import { checkKeyStrength } from "./key-strength.js";
import { formatName, sameName } from "./name.js";
import { checkNameConstraints } from "./name-constraints.js";
import { ExtensionOid, extensionName, PurposeOid, purposeName } from "./oids.js";

// The policy extensions cannot fail a path while any policy is acceptable and none is required (RFC 5280 §6.1.5).
const UNDERSTOOD_EXTENSIONS: ReadonlySet<string> = new Set([
  ExtensionOid.basicConstraints,
  ExtensionOid.keyUsage,
  ExtensionOid.extKeyUsage,
  ExtensionOid.subjectAltName,
  ExtensionOid.nameConstraints,
  ExtensionOid.certificatePolicies,
  ExtensionOid.policyMappings,
  ExtensionOid.policyConstraints,
  ExtensionOid.inhibitAnyPolicy,
  ExtensionOid.ocspNoCheck,
]);

/** Powers that a leaf must name. For the others, a leaf that lists no usage is fit, as device identities often are. */
const EXPLICIT_PURPOSES: ReadonlySet<string> = new Set([
  PurposeOid.codeSigning,
  PurposeOid.OCSPSigning,
  PurposeOid.timeStamping,
  PurposeOid.batchManifest,
]);

const SIGNING_PURPOSES: ReadonlySet<string> = new Set([
  PurposeOid.clientAuth,
  PurposeOid.codeSigning,
  PurposeOid.batchManifest,
]);

export function describeCertificate({ subject, serial }: Certificate): string {
  return subject.rdns.length > 0 ? quote(formatName(subject)) : `the certificate with serial ${serial}`;
}

/** The first rule of RFC 5280 §6.1 that a path (leaf first) breaks, in words. Signatures are not checked here. */
export function findPathFault(
  path: readonly Certificate[],
  at: Date,
  purposeOid: string | undefined,
): string | undefined {
  for (const [index, certificate] of path.entries()) {
    const isLeaf = index === 0;
    const fault =
      findDateFault(certificate, at) ??
      findExtensionFault(certificate) ??
      (isLeaf ? undefined : findIssuerFault(certificate, path.slice(0, index), index === path.length - 1)) ??
      (purposeOid === undefined ? undefined : findPurposeFault(certificate, purposeOid, isLeaf));
    if (fault) return `${describeCertificate(certificate)} ${fault}`;
    if (isLeaf) checkKeyStrength(certificate.publicKey);
  }
  return undefined;
}

function findDateFault({ notBefore, notAfter }: Certificate, at: Date): string | undefined {
  // Both ends count, to the second (RFC 5280 §4.1.2.5). An invalid date fails the first test.
  if (!(at >= notBefore)) return `is not valid before ${formatTime(notBefore)}`;
  return at.getTime() - notAfter.getTime() >= 1000 ? `expired at ${formatTime(notAfter)}` : undefined;
}

function findExtensionFault({ extensions }: Certificate): string | undefined {
  // Callers go on to read these, so a malformed one must fail here.
  findExtension(extensions, basicConstraints);
  findExtension(extensions, keyUsage);
  findExtension(extensions, extKeyUsage);
  findExtension(extensions, subjectAltName);

  const unknown = extensions.find(({ oid, critical }) => critical && !UNDERSTOOD_EXTENSIONS.has(oid));
  if (unknown) return `has a critical extension that is not understood: ${extensionName(unknown.oid)}`;
  const policyConstraints = extensions.find(({ oid }) => oid === ExtensionOid.policyConstraints);
  if (policyConstraints && readDer(policyConstraints.value).fields().optional(contextTag(0))) {
    return "requires an explicit certificate policy, which is not supported";
  }
  return undefined;
}

function isSelfIssued({ subject, issuer }: Certificate): boolean {
  return sameName(subject, issuer);
}

function findIssuerFault(
  ca: Certificate,
  below: readonly Certificate[],
  isAnchor: boolean,
): string | undefined {
  const constraints = findExtension(ca.extensions, basicConstraints);
  // A version 1 root has no way to say that it is a CA.
  const isBareRoot = isAnchor && ca.extensions.length === 0 && isSelfIssued(ca);
  if (!constraints?.ca && !isBareRoot) return "is not a CA, so it cannot issue certificates";
  if (findExtension(ca.extensions, keyUsage)?.includes("keyCertSign") === false) {
    return "lacks the keyCertSign key usage";
  }

  // RFC 5280 §6.1.3 (b), §6.1.4 (l): a CA's certificates for its own new keys are exempt.
  const governed = below.filter((certificate, index) => index === 0 || !isSelfIssued(certificate));
  const casBelow = governed.length - 1;
  if (constraints?.pathLength !== undefined && casBelow > constraints.pathLength) {
    return `has a path length of ${constraints.pathLength}, but the path has ${casBelow} more CA below it`;
  }
  for (const certificate of governed) {
    const violation = checkNameConstraints(ca, certificate);
    if (violation)
      return `has name constraints that ${describeCertificate(certificate)} breaks: ${violation}`;
  }
  return undefined;
}

// A CA's extended key usage limits all below it, as it does in OpenSSL, Go and Windows.
function findPurposeFault(
  { extensions }: Certificate,
  purposeOid: string,
  isLeaf: boolean,
): string | undefined {
  const purposes = findExtension(extensions, extKeyUsage);
  const allowsAny = !purposes || purposes.includes(PurposeOid.anyExtendedKeyUsage);
  const mustNameIt = isLeaf && EXPLICIT_PURPOSES.has(purposeOid);
  if (!purposes?.includes(purposeOid) && (mustNameIt || !allowsAny)) {
    return `lacks the extended key usage ${purposeName(purposeOid)}`;
  }
  const maySign = findExtension(extensions, keyUsage)?.includes("digitalSignature") ?? true;
  if (isLeaf && SIGNING_PURPOSES.has(purposeOid) && !maySign) {
    return `lacks the digitalSignature key usage, which ${purposeName(purposeOid)} needs`;
  }
  return undefined;
}
