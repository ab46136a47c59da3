import fc from "fast-check";
import { GatewayError } from "../../src/common/errors.js";

/** The error that `work` throws. */
export function refusalOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error("It was accepted");
}

/** The result, or nothing after a refusal. Any other error fails the test. */
export async function unlessRefused(work) {
  try {
    return await work();
  } catch (error) {
    if (error instanceof GatewayError) return undefined;
    throw error;
  }
}

const octet = fc.oneof(
  fc.nat(255),
  fc.constantFrom(0, 1, 2, 4, 5, 6, 0x1f, 0x24, 0x30, 0x31, 0x7f, 0x80, 0x84, 0xa0, 0xff),
);

/** `original` with up to three bytes replaced, added or removed. Most edits keep lengths, to reach the inner parsers. */
export function mutationsOf(original) {
  const edit = fc.record({
    at: fc.noBias(fc.nat(original.length - 1)),
    kind: fc.constantFrom("set", "set", "set", "set", "set", "set", "insert", "remove"),
    value: octet,
  });
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => {
    const bytes = [...original];
    for (const { at, kind, value } of edits) {
      bytes.splice(at, kind === "insert" ? 0 : 1, ...(kind === "remove" ? [] : [value]));
    }
    return Buffer.from(bytes);
  });
}

export function flipBit(bytes, at) {
  const changed = Buffer.from(bytes);
  changed[at < 0 ? changed.length + at : at] ^= 1;
  return changed;
}

const utf16 = (text) => Buffer.from(text, "utf16le");

/** Ways in which people save a PEM file. */
export const SAVED_FORMS = Object.entries({
  text: (pem) => pem,
  bytes: (pem) => Buffer.from(pem),
  "base64 of PEM": (pem) => Buffer.from(pem).toString("base64"),
  "base64 of UTF-16 PEM": (pem) => utf16(`\ufeff${pem}`).toString("base64"),
  "text around": (pem) => `Subject: CN=gerät\nHere it is:\n${pem}\nRegards`,
  "Windows-1252 text around": (pem) => Buffer.from(`Grüße\n${pem}`, "latin1"),
  BOM: (pem) => Buffer.from(`\ufeff${pem}`),
  "UTF-16LE": (pem) => utf16(`\ufeff${pem.replaceAll("\n", "\r\n")}`),
  "UTF-16BE": (pem) => utf16(`\ufeff${pem}`).swap16(),
  "UTF-16 without BOM": utf16,
  CRLF: (pem) => pem.replaceAll("\n", "\r\n"),
  CR: (pem) => pem.replaceAll("\n", "\r"),
  indented: (pem) => pem.replace(/^/gm, "  \t"),
  "non-breaking spaces": (pem) => pem.replaceAll("\n", "\u00a0\n"),
  "one line": (pem) => pem.replaceAll("\n", ""),
  "one line with spaces": (pem) => pem.replaceAll("\n", " "),
  "literal \\n": (pem) => pem.replaceAll("\n", "\\n"),
  "a JSON string": (pem) => JSON.stringify(pem.replaceAll("\n", "\r\n")).replaceAll("/", "\\/"),
}).map(([form, save]) => ({ form, save }));

export const bareBase64 = (pem) => pem.replace(/-----.*-----/g, "");
export const derOf = (pem) => Buffer.from(bareBase64(pem), "base64");
