import { type DerElement, readDer } from "../asn1/reader.js";
import { contextTag } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { toTypedJson } from "../asn1/typed-json.js";
import { checkDer, readOid, readSmallInteger } from "../asn1/values.js";
import { toHex } from "../common/bytes.js";
import { formatTime } from "../common/time.js";
import type { CertificateContent } from "./certificate.js";
import { certificatePolicies } from "./certificate-policies.js";
import type { CertificateDescription, ExtensionDescription, NameDescription } from "./description.js";
import {
  authorityInfoAccess,
  authorityKeyIdentifier,
  basicConstraints,
  crlDistributionPoints,
  type Extension,
  type ExtensionCodec,
  extKeyUsage,
  findExtension,
  keyUsage,
  subjectAltName,
  subjectKeyIdentifier,
} from "./extensions.js";
import { type GeneralName, readGeneralNames } from "./general-name.js";
import { formatName } from "./name.js";
import { nameConstraints } from "./name-constraints.js";
import { AccessMethodOid, ExtensionOid, extensionName, purposeName } from "./oids.js";
import { type KeySummary, type PublicKey, summariseKey } from "./public-key.js";

/** A certificate, or a draft of one. Of a foreign one, there may be only a summary of the key and the text of a time. */
export interface Describable
  extends Pick<CertificateContent, "subject" | "extensions">,
    Partial<Pick<CertificateContent, "serial" | "issuer">> {
  readonly notBefore: Date | string;
  readonly notAfter: Date | string;
  readonly publicKey: PublicKey | KeySummary;
}

/** Plain JSON for people and programs. A malformed extension is shown as bytes; it is never an error. */
export function describeCertificate(content: Describable): CertificateDescription {
  const { serial, issuer, publicKey, extensions } = content;
  const read = <T>(codec: ExtensionCodec<T>): T | undefined => tryDer(() => findExtension(extensions, codec));
  const constraints = read(basicConstraints);
  return {
    ...(serial !== undefined && { serial }),
    subject: formatName(content.subject),
    ...(issuer && { issuer: formatName(issuer) }),
    notBefore: describeTime(content.notBefore),
    notAfter: describeTime(content.notAfter),
    key: "description" in publicKey ? publicKey : summariseKey(publicKey),
    isCa: constraints?.ca ?? false,
    ...(constraints?.pathLength !== undefined && { pathLength: constraints.pathLength }),
    altNames: describeNames(read(subjectAltName) ?? []),
    keyUsages: [...(read(keyUsage) ?? [])],
    extendedKeyUsages: (read(extKeyUsage) ?? []).map(purposeName),
    extensions: extensions.map(describeExtension),
  };
}

export function describeExtension({ oid, critical, value }: Extension): ExtensionDescription {
  const decoded =
    tryDer(() => DECODERS.get(oid)?.(readDer(value))) ?? tryDer(() => toTypedJson(checkDer(value)));
  return {
    oid,
    name: extensionName(oid),
    critical,
    der: toHex(value),
    ...(decoded !== undefined && { decoded }),
  };
}

function describeTime(time: Date | string): string {
  return typeof time === "string" ? time : formatTime(time);
}

function describeNames(names: readonly GeneralName[]): NameDescription[] {
  return names.map(({ type, value }) => ({ type, value }));
}

function describeAccess(value: DerElement): unknown {
  return authorityInfoAccess.read(value).map(({ method, location }) => ({
    method: Object.entries(AccessMethodOid).find(([, oid]) => oid === method)?.[0] ?? method,
    location: location.value,
  }));
}

function describePoints(value: DerElement): unknown {
  const names = crlDistributionPoints.read(value).flatMap((point) => point.names);
  return names.length > 0 ? names.map((name) => name.value) : undefined;
}

function describeConstraints(value: DerElement): unknown {
  const { permitted, excluded } = nameConstraints.read(value);
  return { permitted: describeNames(permitted), excluded: describeNames(excluded) };
}

function describePolicyConstraints(value: DerElement): unknown {
  const fields = value.fields();
  const [requireExplicitPolicy, inhibitPolicyMapping] = [0, 1].map((number) => {
    const field = fields.optional(contextTag(number));
    return field && readSmallInteger(field, field.tag);
  });
  return { requireExplicitPolicy, inhibitPolicyMapping };
}

type Decoder = (value: DerElement) => unknown;

/** Any other extension is shown as typed JSON. */
const DECODERS: ReadonlyMap<string, Decoder> = new Map<string, Decoder>([
  [ExtensionOid.basicConstraints, basicConstraints.read],
  [ExtensionOid.keyUsage, keyUsage.read],
  [ExtensionOid.extKeyUsage, (value) => extKeyUsage.read(value).map(purposeName)],
  [ExtensionOid.subjectAltName, (value) => describeNames(readGeneralNames(value))],
  [ExtensionOid.issuerAltName, (value) => describeNames(readGeneralNames(value))],
  [ExtensionOid.subjectKeyIdentifier, (value) => toHex(subjectKeyIdentifier.read(value))],
  [ExtensionOid.authorityKeyIdentifier, (value) => authorityKeyIdentifier.read(value)?.toString("hex")],
  [ExtensionOid.authorityInfoAccess, describeAccess],
  [ExtensionOid.subjectInfoAccess, describeAccess],
  [ExtensionOid.cRLDistributionPoints, describePoints],
  [ExtensionOid.freshestCRL, describePoints],
  [ExtensionOid.certificatePolicies, certificatePolicies.read],
  [ExtensionOid.nameConstraints, describeConstraints],
  [ExtensionOid.policyConstraints, describePolicyConstraints],
  [
    ExtensionOid.policyMappings,
    (value) => value.children().map((pair) => pair.children().map((oid) => readOid(oid))),
  ],
  [ExtensionOid.inhibitAnyPolicy, (value) => readSmallInteger(value)],
]);
