import type { Buffer } from "node:buffer";
import { type DerElement, readDer } from "../asn1/reader.js";
import { constructedTag, contextTag, DerError, Tag } from "../asn1/tags.js";
import { readBitString, readOid, readSmallInteger } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { KEY_USAGES } from "../common/key-usages.js";
import { type GeneralName, readGeneralName, readGeneralNames } from "./general-name.js";
import { ExtensionOid, extensionName } from "./oids.js";
import { readTolerantBoolean } from "./tolerant-reading.js";

export interface Extension {
  readonly oid: string;
  readonly critical: boolean;
  /** The DER inside the OCTET STRING. */
  readonly value: Buffer;
}

export class RepeatedExtensionError extends DerError {}

export function readExtensions(
  element: DerElement,
  readFlag: (flag: DerElement) => boolean = readTolerantBoolean,
): Extension[] {
  const seen = new Set<string>();
  return element.children().map((member) => {
    const fields = member.fields();
    const oid = readOid(fields.next());
    // DER forbids spelling out FALSE, but FreeIPA and others do, and we encode the flag anew anyway.
    const flag = fields.optional(Tag.BOOLEAN);
    const value = fields.next(Tag.OCTET_STRING).content;
    fields.finish();
    // RFC 5280 §4.2
    if (seen.has(oid)) throw new RepeatedExtensionError(`the extension ${extensionName(oid)} is repeated`);
    seen.add(oid);
    return { oid, critical: flag ? readFlag(flag) : false, value };
  });
}

/** A template's and a CA's extensions are the same objects in one certificate after another. */
const lastEncoded = new Map<string, { extension: Extension; encoded: Buffer }>();
const MAX_REMEMBERED_EXTENSIONS = 64;

function encodeExtension(extension: Extension): Buffer {
  const { oid, critical, value } = extension;
  const last = lastEncoded.get(oid);
  if (last?.extension === extension) return last.encoded;

  const encoded = der.sequence([
    der.oid(oid),
    critical ? der.boolean(true) : undefined,
    der.octetString(value),
  ]);
  if (lastEncoded.size >= MAX_REMEMBERED_EXTENSIONS) lastEncoded.clear();
  lastEncoded.set(oid, { extension, encoded });
  return encoded;
}

export function encodeExtensions(extensions: readonly Extension[]): Buffer {
  return der.sequence(extensions.map(encodeExtension));
}

/** Reads and writes the value of one kind of extension. Reading throws DerError. */
export interface ExtensionCodec<T> {
  readonly oid: string;
  read(value: DerElement): T;
  write(value: T): Buffer;
}

export function findExtension<T>(extensions: readonly Extension[], codec: ExtensionCodec<T>): T | undefined {
  const extension = extensions.find(({ oid }) => oid === codec.oid);
  return extension && codec.read(readDer(extension.value));
}

export function makeExtension<T>(codec: ExtensionCodec<T>, value: T, critical = false): Extension {
  return { oid: codec.oid, critical, value: codec.write(value) };
}

function nonEmpty<T>(items: T[]): T[] {
  if (items.length === 0) throw new DerError("the list is empty");
  return items;
}

export interface BasicConstraints {
  readonly ca: boolean;
  readonly pathLength?: number | undefined;
}

export const basicConstraints: ExtensionCodec<BasicConstraints> = {
  oid: ExtensionOid.basicConstraints,
  read(value) {
    const fields = value.fields();
    const flag = fields.optional(Tag.BOOLEAN);
    const limit = fields.optional(Tag.INTEGER);
    fields.finish();
    return { ca: flag ? readTolerantBoolean(flag) : false, pathLength: limit && readSmallInteger(limit) };
  },
  write: ({ ca, pathLength }) =>
    der.sequence([
      ca ? der.boolean(true) : undefined,
      pathLength === undefined ? undefined : der.integer(pathLength),
    ]),
};

export { KEY_USAGES };

export type KeyUsage = (typeof KEY_USAGES)[number];

export const keyUsage: ExtensionCodec<readonly KeyUsage[]> = {
  oid: ExtensionOid.keyUsage,
  read(value) {
    // Some CAs leave unused bits set. They mean nothing (X.690 §8.6.2.2).
    const [unusedBits = 8, ...bytes] = value.expect(Tag.BIT_STRING).content;
    if (unusedBits > 7) throw new DerError("a BIT STRING has a wrong count of unused bits");
    bytes.push((bytes.pop() ?? 0) & (0xff << unusedBits));
    if ((bytes[1] ?? 0) & 0x7f || bytes.slice(2).some(Boolean))
      throw new DerError("an unknown usage bit is set");
    return nonEmpty(KEY_USAGES.filter((_, bit) => (bytes[bit >> 3] ?? 0) & (0x80 >> (bit & 7))));
  },
  write(usages) {
    const bits = nonEmpty(usages.map((usage) => KEY_USAGES.indexOf(usage)));
    // X.690 §11.2.2: trailing zero bits are left out.
    const bitCount = Math.max(...bits) + 1;
    const bytes = new Uint8Array(Math.ceil(bitCount / 8));
    for (const bit of bits) bytes[bit >> 3] = (bytes[bit >> 3] as number) | (0x80 >> (bit & 7));
    return der.bitString(bytes, bytes.length * 8 - bitCount);
  },
};

export const extKeyUsage: ExtensionCodec<readonly string[]> = {
  oid: ExtensionOid.extKeyUsage,
  read: (value) => nonEmpty(value.children().map((purpose) => readOid(purpose))),
  write: (purposes) => der.sequence(purposes.map(der.oid)),
};

export const subjectAltName: ExtensionCodec<readonly GeneralName[]> = {
  oid: ExtensionOid.subjectAltName,
  read: (value) => readGeneralNames(value),
  write: (names) => der.sequence(names.map((name) => name.der)),
};

export const subjectKeyIdentifier: ExtensionCodec<Buffer> = {
  oid: ExtensionOid.subjectKeyIdentifier,
  read: (value) => value.expect(Tag.OCTET_STRING).content,
  write: der.octetString,
};

/** The key identifier alone; the issuer and serial form is skipped. */
export const authorityKeyIdentifier: ExtensionCodec<Buffer | undefined> = {
  oid: ExtensionOid.authorityKeyIdentifier,
  read: (value) => value.fields().optional(contextTag(0))?.content,
  write: (identifier) => der.sequence([identifier && der.element(contextTag(0), [identifier])]),
};

export interface AccessDescription {
  readonly method: string;
  readonly location: GeneralName;
}

export const authorityInfoAccess: ExtensionCodec<readonly AccessDescription[]> = {
  oid: ExtensionOid.authorityInfoAccess,
  read: (value) =>
    nonEmpty(value.children()).map((description) => {
      const fields = description.fields();
      const access = { method: readOid(fields.next()), location: readGeneralName(fields.next()) };
      fields.finish();
      return access;
    }),
  write: (descriptions) =>
    der.sequence(descriptions.map(({ method, location }) => der.sequence([der.oid(method), location.der]))),
};

export const subjectInfoAccess: ExtensionCodec<readonly AccessDescription[]> = {
  ...authorityInfoAccess,
  oid: ExtensionOid.subjectInfoAccess,
};

export interface DistributionPoint {
  /** The point's full names. Empty when it is named relative to, or only by, its CRL issuer. */
  readonly names: readonly GeneralName[];
  readonly der: Buffer;
}

/** The `distributionPoint` field, which a CRL's issuingDistributionPoint must repeat exactly. */
export function distributionPointName(name: GeneralName): Buffer {
  return der.explicit(0, der.element(constructedTag(0), [name.der]));
}

export function distributionPoint(name: GeneralName): DistributionPoint {
  return { names: [name], der: der.sequence([distributionPointName(name)]) };
}

function readDistributionPoint(point: DerElement): DistributionPoint {
  const fields = point.fields();
  const name = fields.optional(constructedTag(0))?.unwrap();
  const reasons = fields.optional(contextTag(1));
  const crlIssuer = fields.optional(constructedTag(2));
  fields.finish();
  if (reasons) readBitString(reasons, reasons.tag);
  if (crlIssuer) readGeneralNames(crlIssuer, crlIssuer.tag);
  // RFC 5280 §4.2.1.13
  if (!name && !crlIssuer) throw new DerError("a distribution point needs a name or a CRL issuer");
  const isFullName = name !== undefined && name.tag !== constructedTag(1);
  return { names: isFullName ? readGeneralNames(name, constructedTag(0)) : [], der: point.der };
}

export const crlDistributionPoints: ExtensionCodec<readonly DistributionPoint[]> = {
  oid: ExtensionOid.cRLDistributionPoints,
  read: (value) => nonEmpty(value.children()).map(readDistributionPoint),
  write: (points) => der.sequence(points.map((point) => point.der)),
};
