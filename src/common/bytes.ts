import { Buffer } from "node:buffer";

/** Views bytes as a Buffer without copying them. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function toHex(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("hex");
}

export function toBase64(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("base64");
}

export function sameBytes(left: Uint8Array, right: Uint8Array): boolean {
  return Buffer.compare(left, right) === 0;
}

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** Decodes base64, ignoring white space. Unlike `Buffer.from`, it does not skip stray characters. */
export function fromBase64(text: string): Buffer | undefined {
  // Most text has only line feeds to lose, and is as it would be encoded again. Seeing that costs less than a regex.
  const usual = text.replaceAll("\n", "");
  const bytes = Buffer.from(usual, "base64");
  if (bytes.toString("base64") === usual) return bytes;

  const compact = text.replace(/\s+/g, "");
  const wellPadded = compact.endsWith("=") ? compact.length % 4 === 0 : compact.length % 4 !== 1;
  return wellPadded && BASE64.test(compact) ? Buffer.from(compact, "base64") : undefined;
}
