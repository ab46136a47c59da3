/** Identifier octets of the universal types. SEQUENCE and SET include the constructed bit. */
export const Tag = {
  BOOLEAN: 0x01,
  INTEGER: 0x02,
  BIT_STRING: 0x03,
  OCTET_STRING: 0x04,
  NULL: 0x05,
  OID: 0x06,
  ENUMERATED: 0x0a,
  UTF8_STRING: 0x0c,
  NUMERIC_STRING: 0x12,
  PRINTABLE_STRING: 0x13,
  TELETEX_STRING: 0x14,
  IA5_STRING: 0x16,
  UTC_TIME: 0x17,
  GENERALIZED_TIME: 0x18,
  VISIBLE_STRING: 0x1a,
  UNIVERSAL_STRING: 0x1c,
  BMP_STRING: 0x1e,
  SEQUENCE: 0x30,
  SET: 0x31,
} as const;

export const TagClass = { UNIVERSAL: 0x00, APPLICATION: 0x40, CONTEXT: 0x80, PRIVATE: 0xc0 } as const;
export const CLASS_MASK = 0xc0;
export const CONSTRUCTED = 0x20;
/** In the low five bits, it announces that the tag number follows in further octets. */
export const HIGH_TAG = 0x1f;

/** The identifier octet of primitive `[n]`, for n below 31. */
export function contextTag(number: number): number {
  return TagClass.CONTEXT | number;
}

/** The identifier octet of constructed `[n]`, for n below 31. */
export function constructedTag(number: number): number {
  return TagClass.CONTEXT | CONSTRUCTED | number;
}

export function describeTag(tag: number): string {
  const universal = Object.entries(Tag).find(([, value]) => value === tag);
  if (universal) return universal[0].replace("_", " ");
  return (tag & CLASS_MASK) === TagClass.CONTEXT ? `[${tag & HIGH_TAG}]` : `tag 0x${tag.toString(16)}`;
}

/** Bytes that are not the DER we expected, or a value DER cannot hold. Callers add which field it was. */
export class DerError extends Error {
  override readonly name = "DerError";
}
