import { Buffer } from "node:buffer";
import { fromBase64, toBase64 } from "../common/bytes.js";
import { formatTime, parseRfc3339 } from "../common/time.js";
import { isOid } from "./oid.js";
import type { DerElement } from "./reader.js";
import { fitsString } from "./strings.js";
import { DerError, Tag } from "./tags.js";
import { MAX_INTEGER_DIGITS, readDecimal } from "./text.js";
import { checkDer, readBitString, readBoolean, readNull, readOid, readString, readTime } from "./values.js";
import * as der from "./writer.js";

export type JsonScalar = string | boolean;

export interface EncodedValue {
  readonly der: Buffer;
  /** The one spelling shared by every input that gives these bytes. */
  readonly canonical: string;
}

/** An ASN.1 type whose values are written as one JSON value. */
export interface BasicType {
  /** What a value must be, to end the sentence "expected ...". */
  readonly expected: string;
  /** The tags its encoding can have. Empty means any. */
  readonly tags: readonly number[];
  readonly jsonSchema: Readonly<Record<string, unknown>>;
  readonly sample: JsonScalar;
  readonly isText?: true;
  /** Gives nothing, or throws DerError, for a value that is not of this type. */
  encode(value: unknown): EncodedValue | undefined;
  /** Ignores the element's tag, which may be an implicit one. */
  decode(element: DerElement): JsonScalar;
}

function textType(tags: readonly number[], expected: string, pattern: string): BasicType {
  return {
    expected,
    tags,
    jsonSchema: { type: "string", pattern },
    sample: "1",
    isText: true,
    encode(value) {
      // A NUL ends the text early for a client written in C.
      if (typeof value !== "string" || value.includes("\0")) return undefined;
      const tag = tags.find((candidate) => fitsString(candidate, value));
      return tag === undefined ? undefined : { der: der.string(tag, value), canonical: value };
    },
    decode: (element) => readString(element, tags.at(-1)),
  };
}

const ANY_TEXT = "^[^\\u0000]*$";
const BASE64 = "[A-Za-z0-9+/\\s]*={0,2}";
const BYTES = `(hex:[\\s0-9A-Fa-fXx:.-]+|(base64:)?${BASE64})`;
const DECIMAL = new RegExp(`^[+-]?\\d{1,${MAX_INTEGER_DIGITS}}$`);

/** Hex is base64 too, of other bytes, so it has to be announced. Base64 has no colon. */
function bytesOf(value: unknown): Buffer | undefined {
  if (typeof value !== "string") return undefined;
  if (!value.startsWith("hex:")) return fromBase64(value.replace(/^base64:/, ""));
  const groups = value
    .slice(4)
    .trim()
    .replace(/^0x/i, "")
    .split(/[\s:.-]/);
  const isHex = groups.every((group) => group.length % 2 === 0 && /^[\da-f]+$/i.test(group));
  return isHex ? Buffer.from(groups.join(""), "hex") : undefined;
}

/** Whether a value that was taken as base64 was more likely meant as hex. */
export function looksLikeHex(name: BasicTypeName, value: unknown): boolean {
  const takesBytes = name === "OCTET STRING" || name === "BIT STRING" || name === "DER ENCODED";
  return takesBytes && typeof value === "string" && /^(?:0x)?(?:[\da-f]{2}\s?){2,}(?:,|$)/i.test(value);
}

function formatBits(bytes: Uint8Array, unusedBits: number): string {
  return toBase64(bytes) + (unusedBits > 0 ? `,${bytes.length * 8 - unusedBits}` : "");
}

function encodeBits(value: unknown): EncodedValue | undefined {
  const [, base64, count] = (typeof value === "string" && /^([^,]*)(?:, ?(\d{1,9}))?$/.exec(value)) || [];
  const bytes = bytesOf(base64);
  if (!bytes) return undefined;
  const unusedBits = count === undefined ? 0 : bytes.length * 8 - Number(count);
  if (unusedBits < 0 || unusedBits > 7)
    throw new DerError(`${count} bits do not end in the last of ${bytes.length} bytes`);
  // X.690 §11.2.1: the bits past the count are zero.
  if (unusedBits > 0) bytes[bytes.length - 1] = (bytes.at(-1) as number) & (0xff << unusedBits);
  return { der: der.bitString(bytes, unusedBits), canonical: formatBits(bytes, unusedBits) };
}

export const BASIC_TYPES = {
  AutoString: textType([Tag.PRINTABLE_STRING, Tag.UTF8_STRING], "Unicode text without NUL", ANY_TEXT),
  UTF8String: textType([Tag.UTF8_STRING], "Unicode text without NUL", ANY_TEXT),
  IA5String: textType([Tag.IA5_STRING], "ASCII text without NUL", "^[\\u0001-\\u007f]*$"),
  NumericString: textType([Tag.NUMERIC_STRING], "text of digits and spaces", "^[0-9 ]*$"),
  PrintableString: textType(
    [Tag.PRINTABLE_STRING],
    "text of letters, digits, spaces and '()+,-./:=?",
    "^[A-Za-z0-9 '()+,./:=?-]*$",
  ),
  AutoTime: {
    expected: "an RFC 3339 time, such as 2030-01-31T12:00:00Z",
    tags: [Tag.UTC_TIME, Tag.GENERALIZED_TIME],
    jsonSchema: { type: "string", format: "date-time" },
    sample: "2030-01-31T12:00:00Z",
    encode(value) {
      const time = typeof value === "string" ? parseRfc3339(value) : undefined;
      return time && { der: der.time(time), canonical: formatTime(time) };
    },
    decode: (element) =>
      formatTime(readTime(element, element.content.length === 13 ? Tag.UTC_TIME : Tag.GENERALIZED_TIME)),
  },
  "BIT STRING": {
    expected: "base64, or base64, a comma and a count of bits",
    tags: [Tag.BIT_STRING],
    jsonSchema: { type: "string", pattern: `^${BYTES}(, ?\\d+)?$` },
    sample: "gA==,1",
    encode: encodeBits,
    decode(element) {
      const { bytes, unusedBits } = readBitString(element, element.tag);
      return formatBits(bytes, unusedBits);
    },
  },
  BOOLEAN: {
    expected: "true or false",
    tags: [Tag.BOOLEAN],
    jsonSchema: {
      anyOf: [{ type: "boolean" }, { enum: ["true", "false", "TRUE", "FALSE", "True", "False"] }],
    },
    sample: true,
    encode(value) {
      // Spreadsheets write TRUE.
      const canonical =
        typeof value === "string" || typeof value === "boolean" ? String(value).toLowerCase() : "";
      if (canonical !== "true" && canonical !== "false") return undefined;
      return { der: der.boolean(canonical === "true"), canonical };
    },
    decode: (element) => readBoolean(element, element.tag),
  },
  "DER ENCODED": {
    expected: "base64 of one DER value",
    tags: [],
    jsonSchema: { type: "string", contentEncoding: "base64", pattern: `^${BYTES}$` },
    sample: "BQA=",
    encode(value) {
      const bytes = bytesOf(value);
      return bytes && { der: checkDer(bytes).der, canonical: toBase64(bytes) };
    },
    decode: (element) => toBase64(element.der),
  },
  INTEGER: {
    expected: "an integer, as a number or as decimal text",
    tags: [Tag.INTEGER],
    jsonSchema: { anyOf: [{ type: "integer" }, { type: "string", pattern: DECIMAL.source }] },
    sample: "1",
    encode(value) {
      if (!Number.isSafeInteger(value) && !(typeof value === "string" && DECIMAL.test(value)))
        return undefined;
      const number = BigInt(value as string | number);
      return { der: der.integer(number), canonical: number.toString() };
    },
    decode: (element) => readDecimal(element, element.tag),
  },
  NULL: {
    expected: "true, as a NULL has no value of its own",
    tags: [Tag.NULL],
    jsonSchema: { enum: [true, "true", ""] },
    sample: true,
    encode: (value) =>
      value === true || value === "true" || value === "" ? { der: der.NULL, canonical: "true" } : undefined,
    decode: (element) => readNull(element, element.tag) === null,
  },
  "OBJECT IDENTIFIER": {
    expected: "an OID, such as 1.3.6.1.4.1.32473.1",
    tags: [Tag.OID],
    jsonSchema: { type: "string", pattern: "^[0-2](\\.(0|[1-9][0-9]*))+$" },
    sample: "1.3.6.1.4.1.32473.1",
    encode: (value) =>
      typeof value === "string" && isOid(value) ? { der: der.oid(value), canonical: value } : undefined,
    decode: (element) => readOid(element, element.tag),
  },
  "OCTET STRING": {
    expected: "base64, or hex: and pairs of hex digits",
    tags: [Tag.OCTET_STRING],
    jsonSchema: { type: "string", contentEncoding: "base64", pattern: `^${BYTES}$` },
    sample: "AQ==",
    encode(value) {
      const bytes = bytesOf(value);
      return bytes && { der: der.octetString(bytes), canonical: toBase64(bytes) };
    },
    decode: (element) => toBase64(element.content),
  },
} as const satisfies Record<string, BasicType>;

export type BasicTypeName = keyof typeof BASIC_TYPES;

/** Throws a DerError that says what was expected. The value itself is not repeated: it may be personal. */
export function encodeBasic(name: BasicTypeName, value: unknown): EncodedValue {
  const type: BasicType = BASIC_TYPES[name];
  let detail = "";
  try {
    const encoded = type.encode(value);
    if (encoded) return encoded;
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    detail = `, but ${error.message}`;
  }
  throw new DerError(`expected ${name} (${type.expected})${detail}`);
}
