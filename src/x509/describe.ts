import { z } from "zod";
import { type DerElement, readDer } from "../asn1/reader.js";
import { contextTag } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { toTypedJson } from "../asn1/typed-json.js";
import { checkDer, readOid, readSmallInteger } from "../asn1/values.js";
import { toHex } from "../common/bytes.js";
import { formatTime } from "../common/time.js";
import type { CertificateContent } from "./certificate.js";
import { certificatePolicies } from "./certificate-policies.js";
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
import { describeKey } from "./public-key.js";

const nameSchema = z.object({ type: z.string(), value: z.string() });

export const extensionDescriptionSchema = z.object({
  oid: z.string(),
  name: z.string().describe("Its usual name, or else the OID"),
  critical: z.boolean(),
  der: z.string().describe("The value, in hex"),
  decoded: z.unknown().optional().describe("Absent if the value is not DER"),
});

export const certificateDescriptionSchema = z.object({
  serial: z.string().optional(),
  subject: z.string(),
  issuer: z.string().optional(),
  notBefore: z.string(),
  notAfter: z.string(),
  key: z.object({ algorithm: z.string(), bits: z.number(), description: z.string() }),
  isCa: z.boolean(),
  pathLength: z.number().optional(),
  altNames: z.array(nameSchema),
  keyUsages: z.array(z.string()),
  extendedKeyUsages: z.array(z.string()).describe("Names, or OIDs where there is none"),
  extensions: z.array(extensionDescriptionSchema),
  subjectDirectoryAttributes: z.unknown().optional().describe("In the form a request gives them"),
  values: z.record(z.string(), z.unknown()).optional().describe("The values of the template's placeholders"),
});

export type CertificateDescription = z.output<typeof certificateDescriptionSchema>;
export type ExtensionDescription = z.output<typeof extensionDescriptionSchema>;

/** A certificate, or a draft of one. */
export type Describable = Omit<CertificateContent, "serial" | "issuer"> &
  Partial<Pick<CertificateContent, "serial" | "issuer">>;

/** Plain JSON for people and programs. A malformed extension is shown as bytes; it is never an error. */
export function describeCertificate(content: Describable): CertificateDescription {
  const { serial, issuer, publicKey, extensions } = content;
  const read = <T>(codec: ExtensionCodec<T>): T | undefined => tryDer(() => findExtension(extensions, codec));
  const constraints = read(basicConstraints);
  return {
    ...(serial !== undefined && { serial }),
    subject: formatName(content.subject),
    ...(issuer && { issuer: formatName(issuer) }),
    notBefore: formatTime(content.notBefore),
    notAfter: formatTime(content.notAfter),
    key: { algorithm: publicKey.algorithm, bits: publicKey.bits, description: describeKey(publicKey) },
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

function describeNames(names: readonly GeneralName[]): z.output<typeof nameSchema>[] {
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
