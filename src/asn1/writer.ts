import { Buffer } from "node:buffer";
import { rememberedBySecond } from "../common/time.js";
import { base128, encodeOidContent } from "./oid.js";
import { readDer } from "./reader.js";
import { encodeStringContent } from "./strings.js";
import { CONSTRUCTED, DerError, HIGH_TAG, Tag, TagClass } from "./tags.js";

/** Encoded members. An `undefined` one is an OPTIONAL part that is left out. */
export type Parts = readonly (Uint8Array | undefined)[];

/** Writes one element. `tag` is a single identifier octet; `explicit` and `implicit` take any tag. */
export function element(tag: number, parts: Parts): Buffer {
  let length = 0;
  for (const part of parts) length += part?.length ?? 0;

  const lengthOctets = length < 0x80 ? 0 : Math.ceil((32 - Math.clz32(length)) / 8);
  const output = Buffer.allocUnsafe(2 + lengthOctets + length);
  output[0] = tag;
  output[1] = lengthOctets === 0 ? length : 0x80 | lengthOctets;
  if (lengthOctets > 0) output.writeUIntBE(length, 2, lengthOctets);

  let at = 2 + lengthOctets;
  for (const part of parts) {
    if (!part) continue;
    output.set(part, at);
    at += part.length;
  }
  return output;
}

export function sequence(parts: Parts): Buffer {
  return element(Tag.SEQUENCE, parts);
}

/** Sorted by encoding, as X.690 §11.6 requires. */
export function setOf(parts: readonly Uint8Array[]): Buffer {
  return element(Tag.SET, parts.toSorted(Buffer.compare));
}

function tagged(leadingBits: number, tagNumber: number, content: Uint8Array): Buffer {
  if (tagNumber < HIGH_TAG) return element(leadingBits | tagNumber, [content]);
  const short = element(leadingBits | HIGH_TAG, [content]);
  return Buffer.concat([short.subarray(0, 1), Buffer.from(base128(BigInt(tagNumber))), short.subarray(1)]);
}

/** Wraps an encoded value in a tag. */
export function explicit(tagNumber: number, inner: Uint8Array, tagClass: number = TagClass.CONTEXT): Buffer {
  return tagged(tagClass | CONSTRUCTED, tagNumber, inner);
}

/** Replaces the tag of an encoded value. */
export function implicit(tagNumber: number, inner: Uint8Array, tagClass: number = TagClass.CONTEXT): Buffer {
  const { tag, content } = readDer(inner);
  return tagged(tagClass | (tag & CONSTRUCTED), tagNumber, content);
}

export const NULL: Buffer = element(Tag.NULL, []);
const TRUE = element(Tag.BOOLEAN, [Uint8Array.of(0xff)]);
const FALSE = element(Tag.BOOLEAN, [Uint8Array.of(0)]);

export function boolean(value: boolean): Buffer {
  return value ? TRUE : FALSE;
}

export function integer(value: bigint | number, tag: number = Tag.INTEGER): Buffer {
  const big = BigInt(value);
  const magnitudeBits = (big < 0n ? ~big : big).toString(2).length;
  const octets = Math.floor(magnitudeBits / 8) + 1;
  const hex = BigInt.asUintN(octets * 8, big).toString(16);
  return element(tag, [Buffer.from(hex.padStart(octets * 2, "0"), "hex")]);
}

/** A non-negative INTEGER from big-endian bytes, such as a serial number. */
export function unsignedInteger(bytes: Uint8Array): Buffer {
  let start = 0;
  while (bytes[start] === 0) start++;
  const needsLeadingZero = (bytes[start] ?? 0x80) >= 0x80;
  return element(Tag.INTEGER, [needsLeadingZero ? Uint8Array.of(0) : undefined, bytes.subarray(start)]);
}

// The same few OIDs are written for every certificate. The bound keeps callers' OIDs from growing it.
const encodedOids = new Map<string, Buffer>();
const MAX_REMEMBERED_OIDS = 512;

export function oid(dotted: string): Buffer {
  let encoded = encodedOids.get(dotted);
  if (!encoded) {
    encoded = element(Tag.OID, [encodeOidContent(dotted)]);
    if (encodedOids.size >= MAX_REMEMBERED_OIDS) encodedOids.clear();
    encodedOids.set(dotted, encoded);
  }
  return encoded;
}

export function octetString(bytes: Uint8Array): Buffer {
  return element(Tag.OCTET_STRING, [bytes]);
}

export function bitString(bytes: Uint8Array, unusedBits = 0): Buffer {
  return element(Tag.BIT_STRING, [Uint8Array.of(unusedBits), bytes]);
}

/** A UTF8String or one of the ASCII string types. Text outside the type's alphabet is an error. */
export function string(tag: number, text: string): Buffer {
  return element(tag, [encodeStringContent(tag, text)]);
}

function timeDigits(time: Date): string {
  const year = time.getUTCFullYear();
  if (!(year >= 0 && year <= 9999)) throw new DerError("a time must be in the years 0 to 9999");
  return `${time.toISOString().slice(0, 19).replace(/\D/g, "")}Z`;
}

export function generalizedTime(time: Date): Buffer {
  return element(Tag.GENERALIZED_TIME, [Buffer.from(timeDigits(time), "latin1")]);
}

/** UTCTime from 1950 through 2049, GeneralizedTime otherwise (RFC 5280 §4.1.2.5). */
export const time: (value: Date) => Buffer = rememberedBySecond((value) => {
  const year = value.getUTCFullYear();
  if (!(year >= 1950 && year < 2050)) return generalizedTime(value);
  return element(Tag.UTC_TIME, [Buffer.from(timeDigits(value).slice(2), "latin1")]);
});
