import { Buffer, isAscii } from "node:buffer";
import { type DerElement, readDer } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { readBitStringBytes, readOid, readTime } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { parseRfc3339 } from "../common/time.js";
import { type Name, type NameAttribute, readName } from "./name.js";
import { type PublicKey, RSA, readPublicKey } from "./public-key.js";

// Nobody can issue a maker's certificate or CRL anew, so these readers take the flaws that have one possible meaning.
// The signed bytes stay as they are. What we write is held to DER by the lint, not by these.

/** Also takes an unsorted RDN, and ASCII that its string type does not allow, such as `_` or `@`. */
export function readTolerantName(element: DerElement): Name {
  const strict = tryDer(() => readName(element));
  if (strict) return strict;
  const rdns = element.children().map((rdn) => rdn.children(Tag.SET).flatMap(readAttribute));
  if (rdns.some((rdn) => rdn.length === 0)) throw new DerError("a part of the name is empty");
  return { der: element.der, rdns, attributes: rdns.flat() };
}

const NARROW_STRINGS: readonly number[] = [Tag.PRINTABLE_STRING, Tag.NUMERIC_STRING, Tag.VISIBLE_STRING];

function readAttribute(member: DerElement): readonly NameAttribute[] {
  // Bytes beyond ASCII stay refused: clients read them in different character sets.
  const widen = ({ tag, content, der: encoded }: DerElement): Buffer =>
    NARROW_STRINGS.includes(tag) && isAscii(content) ? der.element(Tag.UTF8_STRING, [content]) : encoded;
  const attribute = der.sequence(member.children().map(widen));
  return readName(readDer(der.sequence([der.setOf([attribute])]))).attributes;
}

/** X.690 §8.2.2: in BER, any octet but zero is TRUE. */
export function readTolerantBoolean({ content }: DerElement): boolean {
  if (content.length !== 1) throw new DerError("a BOOLEAN must be one octet");
  return content[0] !== 0;
}

/** The octets of an INTEGER without padding, so that a certificate and a CRL agree however each writes a serial. */
export function unpadded(octets: Buffer): Buffer {
  if (octets.length === 0) throw new DerError("an INTEGER is empty");
  let start = 0;
  while (start + 1 < octets.length && octets[start] === ((octets[start + 1] as number) < 0x80 ? 0 : 0xff))
    start++;
  return octets.subarray(start);
}

const ZONED_TIME = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(?:(\d\d)(?:\.\d{1,9})?)?(?:Z|([+-]\d\d)(\d\d))$/;

/** Also takes a time without seconds, with a fraction, or with an offset. One without a zone could mean any. */
export function readTolerantTime(element: DerElement): Date {
  try {
    return readTime(element);
  } catch (refusal) {
    if (element.tag !== Tag.UTC_TIME && element.tag !== Tag.GENERALIZED_TIME) throw refusal;
    const text = element.content.toString("latin1");
    const century = element.tag === Tag.GENERALIZED_TIME ? "" : text < "50" ? "20" : "19";
    const [, year, month, day, hour, minute, second = "00", zoneHours, zoneMinutes] =
      ZONED_TIME.exec(century + text) ?? [];
    const zone = zoneHours ? `${zoneHours}:${zoneMinutes}` : "Z";
    const time = year && parseRfc3339(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone}`);
    if (!time) throw refusal;
    return time;
  }
}

/** Small stacks write an RSA key without its NULL parameters, or its numbers without regard for the sign octet. */
export function mendRsaKey(element: DerElement): PublicKey | undefined {
  const [identifier, bits, extra] = element.children();
  const algorithm = identifier?.fields();
  if (!algorithm || !bits || extra || readOid(algorithm.next()) !== RSA) return undefined;
  algorithm.optional(Tag.NULL);
  algorithm.finish();
  const numbers = readDer(readBitStringBytes(bits)).children().map(asPositive);
  const keyBytes = der.bitString(der.sequence(numbers));
  return readPublicKey(readDer(der.sequence([der.sequence([der.oid(RSA), der.NULL]), keyBytes])));
}

function asPositive(number: DerElement): Buffer {
  return der.element(Tag.INTEGER, [
    unpadded(Buffer.concat([Buffer.of(0), number.expect(Tag.INTEGER).content])),
  ]);
}

/** `keyBytes` stay as they were signed, since key identifiers and OCSP requests hash those. */
export function readTolerantKey(element: DerElement): PublicKey {
  try {
    return readPublicKey(element);
  } catch (refusal) {
    const mended = refusal instanceof DerError && tryDer(() => mendRsaKey(element));
    if (!mended) throw refusal;
    return { ...mended, keyBytes: readBitStringBytes(element.children()[1] as DerElement) };
  }
}
