import { Buffer } from "node:buffer";
import { parseRfc3339 } from "../common/time.js";
import { decodeOidContent } from "./oid.js";
import { type DerElement, readDer } from "./reader.js";
import { decodeStringContent, isStringTag } from "./strings.js";
import { DerError, describeTag, Tag } from "./tags.js";

// Each reader takes the tag to expect, so that it also reads a value under an IMPLICIT tag.

export function readBoolean(element: DerElement, tag: number = Tag.BOOLEAN): boolean {
  const { content } = element.expect(tag);
  // X.690 §11.1
  if (content.length !== 1 || (content[0] !== 0 && content[0] !== 0xff)) {
    throw new DerError("a BOOLEAN must be 00 or FF");
  }
  return content[0] === 0xff;
}

/** The two's-complement octets of an INTEGER, checked to be minimal (X.690 §8.3.2). */
export function readIntegerOctets(element: DerElement, tag: number = Tag.INTEGER): Buffer {
  const { content } = element.expect(tag);
  const [first, second] = content;
  if (first === undefined) throw new DerError("an INTEGER is empty");
  if (second !== undefined && ((first === 0 && second < 0x80) || (first === 0xff && second >= 0x80))) {
    throw new DerError("an INTEGER is padded");
  }
  return content;
}

export function readInteger(element: DerElement, tag: number = Tag.INTEGER): bigint {
  const octets = readIntegerOctets(element, tag);
  return BigInt.asIntN(octets.length * 8, BigInt(`0x${octets.toString("hex")}`));
}

/** A non-negative INTEGER below 2^31: a version, a count, a path length. */
export function readSmallInteger(element: DerElement, tag: number = Tag.INTEGER): number {
  const octets = readIntegerOctets(element, tag);
  if (octets.length > 4 || (octets[0] as number) & 0x80) throw new DerError("an INTEGER is out of range");
  return octets.readUIntBE(0, octets.length);
}

export function readOid(element: DerElement, tag: number = Tag.OID): string {
  element.expect(tag);
  return decodeOidContent(element.source, element.contentStart, element.end);
}

export function readNull(element: DerElement, tag: number = Tag.NULL): null {
  if (element.expect(tag).content.length > 0) throw new DerError("a NULL must be empty");
  return null;
}

export interface BitString {
  bytes: Buffer;
  unusedBits: number;
}

export function readBitString(element: DerElement, tag: number = Tag.BIT_STRING): BitString {
  const { content } = element.expect(tag);
  const unusedBits = content[0];
  if (unusedBits === undefined || unusedBits > 7 || (unusedBits > 0 && content.length === 1)) {
    throw new DerError("a BIT STRING has a wrong count of unused bits");
  }
  // X.690 §11.2.1
  if ((content.at(-1) as number) & ((1 << unusedBits) - 1)) {
    throw new DerError("the unused bits of a BIT STRING must be zero");
  }
  return { bytes: content.subarray(1), unusedBits };
}

/** A BIT STRING that holds whole bytes: a key or a signature. */
export function readBitStringBytes(element: DerElement): Buffer {
  const { bytes, unusedBits } = readBitString(element);
  if (unusedBits !== 0) throw new DerError("a key or signature must be whole bytes");
  return bytes;
}

/** Reads any string type. Under an IMPLICIT tag, `type` says which it is. */
export function readString(element: DerElement, type: number = element.tag): string {
  return decodeStringContent(type, element.content);
}

/** Reads either time type in the profile of RFC 5280 §4.1.2.5: UTC, to the second. */
export function readTime(element: DerElement, type: number = element.tag): Date {
  if (type !== Tag.UTC_TIME && type !== Tag.GENERALIZED_TIME) {
    throw new DerError(`expected a time, found ${describeTag(type)}`);
  }
  const text = element.content.toString("latin1");
  const century = type === Tag.GENERALIZED_TIME ? "" : text < "50" ? "20" : "19";
  return parseTime(century + text);
}

function parseTime(text: string): Date {
  const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/.exec(text);
  const time = parts && parseRfc3339(`${parts.slice(1, 4).join("-")}T${parts.slice(4).join(":")}Z`);
  if (!time) throw new DerError("a time must be a real date in UTC, to the second");
  return time;
}

export const MAX_DER_DEPTH = 32;

/** Reads one value of unknown type, and checks all the way down that it is DER. */
export function checkDer(bytes: Uint8Array): DerElement {
  const element = readDer(bytes);
  checkElement(element, 1);
  return element;
}

function checkElement(element: DerElement, depth: number): void {
  if (depth > MAX_DER_DEPTH) throw new DerError(`values nest deeper than ${MAX_DER_DEPTH} levels`);
  if (element.isUniversal) checkUniversal(element);
  if (!element.isConstructed) return;
  for (const child of element.children(element.tag)) checkElement(child, depth + 1);
}

// EXTERNAL, EMBEDDED PDV, SEQUENCE, SET, CHARACTER STRING. DER keeps all others primitive (X.690 §10.2).
const CONSTRUCTED_TYPES: ReadonlySet<number> = new Set([8, 11, 16, 17, 29]);

function checkUniversal(element: DerElement): void {
  const { tag } = element;
  if (tag === 0) throw new DerError("an end-of-contents marker is BER, not DER");
  if (element.isConstructed !== CONSTRUCTED_TYPES.has(element.tagNumber)) {
    throw new DerError(`universal type ${element.tagNumber} has the wrong form for DER`);
  }
  if (tag === Tag.BOOLEAN) readBoolean(element);
  else if (tag === Tag.INTEGER || tag === Tag.ENUMERATED) readIntegerOctets(element, tag);
  else if (tag === Tag.BIT_STRING) readBitString(element);
  else if (tag === Tag.NULL) readNull(element);
  else if (tag === Tag.OID) readOid(element);
  else if (tag === Tag.UTC_TIME) readTime(element);
  else if (tag === Tag.SET) checkSetOrder(element.children(tag));
  else if (isStringTag(tag)) readString(element);
  else if (tag === Tag.GENERALIZED_TIME) checkGeneralizedTime(element.content.toString("latin1"));
}

// X.690 §11.7 allows a fraction without trailing zeros, which RFC 5280's own fields do not.
function checkGeneralizedTime(text: string): void {
  parseTime(text.replace(/\.\d*[1-9]Z$/, "Z"));
}

// SET sorts by tag (X.690 §10.3) and SET OF by encoding (§11.6). Without the schema, either order may be right.
function checkSetOrder(members: DerElement[]): void {
  const sortedBy = (isBefore: (left: DerElement, right: DerElement) => boolean): boolean =>
    members.every((member, index) => index === 0 || isBefore(members[index - 1] as DerElement, member));
  const byEncoding = sortedBy((left, right) => Buffer.compare(left.der, right.der) <= 0);
  const byTag = sortedBy(
    (left, right) => (left.tagClass - right.tagClass || left.tagNumber - right.tagNumber) < 0,
  );
  if (!byEncoding && !byTag) throw new DerError("the members of a SET are not sorted");
}
