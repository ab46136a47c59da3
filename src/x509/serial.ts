import { Buffer } from "node:buffer";
import { randomFillSync } from "node:crypto";
import { badInput, quote } from "../common/errors.js";

const SERIAL_BYTES = 16;

// Asking the generator costs as much for one serial as for hundreds.
const pool = Buffer.alloc(256 * SERIAL_BYTES);
let used = pool.length;

/**
 * 32 hex digits with 126 random bits. The top bit is clear and the next one set, so the number is
 * positive and every tool prints it at the same length.
 */
export function randomSerial(): string {
  if (used === pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  pool[used] = ((pool[used] as number) & 0x3f) | 0x40;
  used += SERIAL_BYTES;
  return pool.toString("hex", used - SERIAL_BYTES, used);
}

/** A serial as people paste it (colons, upper case, leading zeros) in our form: lower-case hex, whole bytes. */
export function normalizeSerial(text: string): string {
  const digits = text.trim().replace(/^0x/i, "").replaceAll(":", "").toLowerCase();
  if (!/^[0-9a-f]{1,128}$/.test(digits)) {
    throw badInput("serial_invalid", `${quote(text)} is not a serial number in hex`, { field: "serial" });
  }
  const significant = digits.replace(/^0+(?=.)/, "");
  return significant.length % 2 ? `0${significant}` : significant;
}

/** `normalizeSerial` for other software's serials, which may be negative: `-05`, as OpenSSL writes them. */
export function normalizeSignedSerial(text: string): string {
  const magnitude = normalizeSerial(text.trim().replace(/^-/, ""));
  return text.trim().startsWith("-") && magnitude !== "00" ? `-${magnitude}` : magnitude;
}

/** The same form, from the content of an INTEGER. */
export function signedSerialOf(octets: Buffer): string {
  return normalizeSignedSerial(
    BigInt.asIntN(octets.length * 8, BigInt(`0x${octets.toString("hex")}`)).toString(16),
  );
}
