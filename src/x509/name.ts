import { Buffer } from "node:buffer";
import type { DerElement } from "../asn1/reader.js";
import { readDer } from "../asn1/reader.js";
import { isStringTag } from "../asn1/strings.js";
import { DerError, Tag } from "../asn1/tags.js";
import { checkDer, readOid, readString } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { toHex } from "../common/bytes.js";
import { AttributeOid, attributeName } from "./oids.js";

export interface NameAttribute {
  readonly oid: string;
  /** The text, or `#` and the hex of the encoding when the value is no string. */
  readonly value: string;
  readonly tag: number;
}

/** A distinguished name. `der` is what gets signed; the rest is read from it. */
export interface Name {
  readonly der: Buffer;
  readonly rdns: readonly (readonly NameAttribute[])[];
  readonly attributes: readonly NameAttribute[];
}

export function readName(element: DerElement): Name {
  const rdns = element.children().map(readRdn);
  return { der: element.der, rdns, attributes: rdns.flat() };
}

function readRdn(rdn: DerElement): NameAttribute[] {
  const members = rdn.children(Tag.SET);
  if (members.length === 0) throw new DerError("a part of the name is empty");
  const attributes = members.map(readAttribute);
  if (members.length > 1) checkDer(rdn.der);
  return attributes;
}

function readAttribute(member: DerElement): NameAttribute {
  const fields = member.fields();
  const oid = readOid(fields.next());
  const value = fields.next();
  fields.finish();
  // A known attribute must be text: policies could not judge anything else.
  const isText = isStringTag(value.tag) || attributeName(oid) !== oid;
  return withAttributeName(oid, () => ({
    oid,
    tag: value.tag,
    value: isText ? readString(value) : `#${toHex(checkDer(value.der).der)}`,
  }));
}

function withAttributeName<T>(oid: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof DerError ? new DerError(`${attributeName(oid)}: ${error.message}`) : error;
  }
}

/** Attributes whose syntax is one string type (RFC 5280 appendix A). All others are written as UTF8String. */
export const FIXED_STRING_TYPES: ReadonlyMap<string, number> = new Map([
  [AttributeOid.C, Tag.PRINTABLE_STRING],
  [AttributeOid.serialNumber, Tag.PRINTABLE_STRING],
  [AttributeOid.dnQualifier, Tag.PRINTABLE_STRING],
  [AttributeOid.emailAddress, Tag.IA5_STRING],
  [AttributeOid.DC, Tag.IA5_STRING],
]);

/** Builds a name with one attribute in each RDN, in the order given. */
export function buildName(attributes: readonly { oid: string; value: string }[]): Name {
  const rdns = attributes.map(({ oid, value }) => {
    const text = withAttributeName(oid, () =>
      der.string(FIXED_STRING_TYPES.get(oid) ?? Tag.UTF8_STRING, value),
    );
    return der.setOf([der.sequence([der.oid(oid), text])]);
  });
  return readName(readDer(der.sequence(rdns)));
}

export function attributeValues(name: Name, oid: string): string[] {
  return name.attributes.filter((attribute) => attribute.oid === oid).map(({ value }) => value);
}

/** `C=DE, O=Example, CN=host`: in encoding order, as OpenSSL prints it, with RFC 4514's escapes. */
export function formatName(name: Name): string {
  return name.rdns.map((rdn) => rdn.map(formatAttribute).join("+")).join(", ");
}

function formatAttribute({ oid, value, tag }: NameAttribute): string {
  if (!isStringTag(tag)) return `${attributeName(oid)}=${value}`;
  const escaped = value
    .replace(/["+,;<>\\]|^[ #]| $/g, "\\$&")
    .replace(/\p{Cc}/gu, (control) => Buffer.from(control).toString("hex").replace(/../g, "\\$&"));
  return `${attributeName(oid)}=${escaped}`;
}

/** Each RDN in a form that ignores string type, case and extra spaces (RFC 5280 §7.1). */
export function comparableRdns(name: Name): string[] {
  const fold = (text: string): string => text.normalize("NFKC").toLowerCase().trim().replace(/\s+/g, " ");
  // Text that spells "#0500" is not the value that is shown that way.
  const comparable = ({ oid, tag, value }: NameAttribute): string =>
    isStringTag(tag) ? `${oid}=${fold(value)}` : `${oid}${value}`;
  return name.rdns.map((rdn) => JSON.stringify(rdn.map(comparable).sort()));
}

// Path building compares the same names many times, and a sender chooses how long they are.
const nameKeys = new WeakMap<Name, string>();

/** Equal exactly for names that are the same. */
export function nameKey(name: Name): string {
  const key = nameKeys.get(name) ?? comparableRdns(name).join();
  nameKeys.set(name, key);
  return key;
}

export function sameName(left: Name, right: Name): boolean {
  return left.der.equals(right.der) || nameKey(left) === nameKey(right);
}
