import { DerError } from "../asn1/tags.js";
import { GatewayError, quote } from "../common/errors.js";
import { formatTime } from "../common/time.js";
import type { Certificate } from "./certificate.js";
import { basicConstraints, extKeyUsage, findExtension, keyUsage, subjectAltName } from "./extensions.js";
import { checkVerifyingKey } from "./key-strength.js";
import { formatName, sameName } from "./name.js";
import { checkNameConstraints } from "./name-constraints.js";
import { ExtensionOid, extensionName, PurposeOid, purposeName } from "./oids.js";
import { PolicyState } from "./policy-rules.js";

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
  ExtensionOid.cRLDistributionPoints,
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

export interface PathUse {
  readonly at: Date;
  readonly purposeOid?: string | undefined;
  /** Takes the first certificate for a CA that others will hang from, and not for the end of the path. */
  readonly asIssuer?: boolean | undefined;
}

/** The first rule of RFC 5280 §6.1 that a path (leaf first) breaks, in words. Signatures are not checked here. */
export function findPathFault(
  path: readonly Certificate[],
  { at, purposeOid, asIssuer }: PathUse,
): string | undefined {
  const end = asIssuer ? undefined : path[0];
  for (const [index, certificate] of path.entries()) {
    const isLeaf = index === 0;
    const fault = faultOf(
      certificate,
      () =>
        findDateFault(certificate, at) ??
        findExtensionFault(certificate) ??
        (isLeaf ? undefined : findIssuerFault(certificate, path, end)) ??
        (purposeOid === undefined ? undefined : findPurposeFault(certificate, purposeOid, isLeaf)) ??
        (isLeaf ? findKeyFault(certificate) : undefined),
    );
    if (fault) return fault;
  }
  return findPolicyFault(path, end);
}

/** Names the certificate. What cannot be read fails this path, and leaves the others to be tried. */
function faultOf(certificate: Certificate, check: () => string | undefined): string | undefined {
  try {
    const fault = check();
    return fault && `${describeCertificate(certificate)} ${fault}`;
  } catch (error) {
    if (error instanceof DerError)
      return `${describeCertificate(certificate)} is malformed: ${error.message}`;
    throw error;
  }
}

export function findKeyFault({ publicKey }: Certificate): string | undefined {
  try {
    checkVerifyingKey(publicKey);
    return undefined;
  } catch (error) {
    if (error instanceof GatewayError) return `has a key that cannot be used. ${error.message}`;
    throw error;
  }
}

function findPolicyFault(path: readonly Certificate[], end: Certificate | undefined): string | undefined {
  const policies = new PolicyState();
  for (const [depth, certificate] of path.toReversed().entries()) {
    const isLeaf = certificate === end;
    const fault = faultOf(certificate, () => {
      const isRollover = !isLeaf && isSelfIssued(certificate);
      if (policies.admit(certificate, { isAnchor: depth === 0, isLeaf, isRollover })) return undefined;
      return "has no policy that the CAs above it allow, and an explicit certificate policy is required";
    });
    if (fault) return fault;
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
  return unknown && `has a critical extension that is not understood: ${extensionName(unknown.oid)}`;
}

/** Throws DerError. */
export function isCa(certificate: Certificate): boolean {
  // A version 1 root has no way to say that it is a CA.
  const isBareRoot = certificate.extensions.length === 0 && isSelfIssued(certificate);
  return isBareRoot || (findExtension(certificate.extensions, basicConstraints)?.ca ?? false);
}

export function isSelfIssued({ subject, issuer }: Certificate): boolean {
  return sameName(subject, issuer);
}

/** A renewed certificate is still the same CA. */
export function isSameCa(left: Certificate, right: Certificate): boolean {
  return left.publicKey.keyBytes.equals(right.publicKey.keyBytes) && sameName(left.subject, right.subject);
}

function findIssuerFault(
  ca: Certificate,
  path: readonly Certificate[],
  end: Certificate | undefined,
): string | undefined {
  const below = path.slice(0, path.indexOf(ca));
  const constraints = findExtension(ca.extensions, basicConstraints);
  // A version 1 root has no way to say that it is a CA.
  const isBareRoot = ca === path.at(-1) && ca.extensions.length === 0 && isSelfIssued(ca);
  if (!constraints?.ca && !isBareRoot) return "is not a CA, so it cannot issue certificates";
  if (findExtension(ca.extensions, keyUsage)?.includes("keyCertSign") === false) {
    return "lacks the keyCertSign key usage";
  }

  // RFC 5280 §6.1.3 (b), §6.1.4 (l): a CA's certificates for its own new keys are exempt.
  const governed = below.filter((certificate) => certificate === end || !isSelfIssued(certificate));
  const casBelow = governed.filter((certificate) => certificate !== path[0]).length;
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
