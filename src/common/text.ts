import { toBase64 } from "./bytes.js";
import { badInput } from "./errors.js";

type Encoding = "utf-8" | "utf-16le" | "utf-16be";

const strictUtf8 = new TextDecoder("utf-8", { fatal: true });

export function detectEncoding(bytes: Uint8Array): Encoding {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // Without a byte-order mark, UTF-16 shows by the zero half of its first ASCII character.
  if (first && second === 0) return "utf-16le";
  if (first === 0 && second) return "utf-16be";
  return "utf-8";
}

function isUtf32(bytes: Uint8Array): boolean {
  return bytes.length >= 4 && ((bytes[0] === 0 && bytes[1] === 0) || (bytes[2] === 0 && bytes[3] === 0));
}

/** Decodes a file however an editor saved it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array, what: string): string {
  if (isUtf32(bytes)) {
    throw badInput("text_encoding_invalid", `${what} is UTF-32 or not text; save it as UTF-8`);
  }
  const encoding = detectEncoding(bytes);
  try {
    const decoder = encoding === "utf-8" ? strictUtf8 : new TextDecoder(encoding, { fatal: true });
    return stripByteOrderMark(decoder.decode(bytes));
  } catch {
    const lenient = new TextDecoder(encoding).decode(bytes);
    const { line } = positionAt(lenient, lenient.indexOf("\ufffd"));
    throw badInput(
      "text_encoding_invalid",
      `${what} is not valid ${encoding.toUpperCase()} at line ${line}; ` +
        "it may use a legacy code page such as Windows-1252. Save it as UTF-8",
    );
  }
}

/** For formats such as PEM, where only the ASCII parts carry meaning and the rest may be anything. */
export function decodeTextLeniently(bytes: Uint8Array): string {
  return stripByteOrderMark(new TextDecoder(detectEncoding(bytes)).decode(bytes));
}

export function stripByteOrderMark(text: string): string {
  return text.charCodeAt(0) === 0xfeff ? text.replace(/^\ufeff+/, "") : text;
}

/** Whether quotes that were meant for a shell have become part of a value. */
export function isInQuotes(text: string): boolean {
  return /^["'“„‘].*["'”“’]$/s.test(text);
}

/** One-based line and column of an offset. */
export function positionAt(text: string, offset: number): { line: number; column: number } {
  const lines = text.slice(0, Math.max(offset, 0)).split(/\r\n|\r|\n/);
  return { line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
}

/** By its first four bytes. Java's own formats hold keys and certificates, but no DER that others can find. */
export function javaKeyStoreType(bytes: Uint8Array): "JKS" | "JCEKS" | undefined {
  const startsWith = (...magic: number[]): boolean => magic.every((octet, at) => bytes[at] === octet);
  if (startsWith(0xfe, 0xed, 0xfe, 0xed)) return "JKS";
  return startsWith(0xce, 0xce, 0xce, 0xce) ? "JCEKS" : undefined;
}

/** A PEM or DER file as the text that a JSON member can carry: DER becomes base64. */
export function fileAsText(bytes: Uint8Array): string {
  const isDer = bytes[0] === 0x30 && ((bytes[1] ?? 0) >= 0x80 || bytes[1] === bytes.length - 2);
  return isDer || javaKeyStoreType(bytes) ? toBase64(bytes) : decodeTextLeniently(bytes);
}
