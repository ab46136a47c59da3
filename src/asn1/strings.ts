import { Buffer, isUtf8 } from "node:buffer";
import { DerError, describeTag, Tag } from "./tags.js";

const ALPHABETS: ReadonlyMap<number, { pattern: RegExp; allowed: string }> = new Map([
  [Tag.NUMERIC_STRING, { pattern: /^[0-9 ]*$/, allowed: "digits and spaces" }],
  [
    Tag.PRINTABLE_STRING,
    { pattern: /^[A-Za-z0-9 '()+,\-./:=?]*$/, allowed: "letters, digits, spaces and '()+,-./:=?" },
  ],
  [Tag.IA5_STRING, { pattern: /^\p{ASCII}*$/u, allowed: "ASCII characters" }],
  [Tag.VISIBLE_STRING, { pattern: /^[ -~]*$/, allowed: "printable ASCII characters" }],
]);

const WIDE_STRINGS: ReadonlySet<number> = new Set([
  Tag.UTF8_STRING,
  Tag.TELETEX_STRING,
  Tag.BMP_STRING,
  Tag.UNIVERSAL_STRING,
]);

const LONE_SURROGATE = /\p{Surrogate}/u;

export function isStringTag(tag: number): boolean {
  return ALPHABETS.has(tag) || WIDE_STRINGS.has(tag);
}

/** Whether a string type can hold the text. */
export function fitsString(tag: number, text: string): boolean {
  return ALPHABETS.get(tag)?.pattern.test(text) ?? !LONE_SURROGATE.test(text);
}

function checkAlphabet(tag: number, text: string): string {
  if (fitsString(tag, text)) return text;
  throw new DerError(`${describeTag(tag)} holds only ${ALPHABETS.get(tag)?.allowed ?? "valid Unicode"}`);
}

/** The content octets of a UTF8String or one of the ASCII string types. */
export function encodeStringContent(tag: number, text: string): Buffer {
  if (tag !== Tag.UTF8_STRING && !ALPHABETS.has(tag)) throw new DerError(`cannot write ${describeTag(tag)}`);
  return Buffer.from(checkAlphabet(tag, text), "utf8");
}

export function decodeStringContent(tag: number, content: Buffer): string {
  switch (tag) {
    case Tag.UTF8_STRING:
      if (!isUtf8(content)) throw new DerError("a UTF8 STRING is not valid UTF-8");
      return content.toString("utf8");
    case Tag.BMP_STRING:
      if (content.length % 2) throw new DerError("a BMP STRING has an odd length");
      return checkAlphabet(tag, Buffer.from(content).swap16().toString("utf16le"));
    case Tag.UNIVERSAL_STRING:
      return checkAlphabet(tag, decodeUcs4(content));
    case Tag.TELETEX_STRING:
      // Latin-1, as OpenSSL and Go read it.
      return content.toString("latin1");
    default:
      if (!ALPHABETS.has(tag)) throw new DerError(`expected a string, found ${describeTag(tag)}`);
      return checkAlphabet(tag, content.toString("latin1"));
  }
}

function decodeUcs4(content: Buffer): string {
  if (content.length % 4) throw new DerError("a UNIVERSAL STRING is cut short");
  let text = "";
  for (let at = 0; at < content.length; at += 4) {
    const codePoint = content.readUInt32BE(at);
    if (codePoint > 0x10ffff) throw new DerError("a UNIVERSAL STRING is not valid Unicode");
    text += String.fromCodePoint(codePoint);
  }
  return text;
}
