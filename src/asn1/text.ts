import { toHex } from "../common/bytes.js";
import { formatTime } from "../common/time.js";
import type { DerElement } from "./reader.js";
import { isStringTag } from "./strings.js";
import { DerError, Tag } from "./tags.js";
import { readBoolean, readInteger, readOid, readString, readTime } from "./values.js";

/** Converting between binary and decimal takes more than linear time, so numbers have a bound. */
export const MAX_INTEGER_DIGITS = 10_000;
const MAX_INTEGER_OCTETS = Math.ceil((MAX_INTEGER_DIGITS * Math.log2(10)) / 8) + 1;

/** What `read` gives, or nothing if it meets bytes that are not the DER it expects. */
export function tryDer<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof DerError) return undefined;
    throw error;
  }
}

export function readDecimal(element: DerElement, tag: number = Tag.INTEGER): string {
  if (element.content.length > MAX_INTEGER_OCTETS) throw new DerError("an INTEGER is too large");
  return readInteger(element, tag).toString();
}

/** A string, number, boolean, OID or time as text; nothing for any other value. */
export function plainText(element: DerElement): string | undefined {
  const { tag } = element;
  return tryDer(() => {
    if (isStringTag(tag)) return readString(element);
    if (tag === Tag.INTEGER || tag === Tag.ENUMERATED) return readDecimal(element, tag);
    if (tag === Tag.BOOLEAN) return String(readBoolean(element));
    if (tag === Tag.OID) return readOid(element);
    return tag === Tag.UTC_TIME || tag === Tag.GENERALIZED_TIME ? formatTime(readTime(element)) : undefined;
  });
}

/** Any value as text: `#` and the hex of its encoding where it has no plain form, as in RFC 4514. */
export function elementText(element: DerElement): string {
  const text = plainText(element);
  return text === undefined || text.includes("\0") ? `#${toHex(element.der)}` : text;
}
