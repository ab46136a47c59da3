import { Buffer } from "node:buffer";
import { DerError } from "./tags.js";

/** Arcs may be of any size; the cap on the whole keeps big-number arithmetic cheap. */
export const MAX_OID_LENGTH = 1024;

const DOTTED = /^(?:[01]\.(?:[0-9]|[1-3][0-9])|2\.(?:0|[1-9][0-9]*))(?:\.(?:0|[1-9][0-9]*))*$/;

/** Whether the text is an OID in its one canonical spelling, so that comparing text compares OIDs. */
export function isOid(text: string): boolean {
  return text.length <= MAX_OID_LENGTH && DOTTED.test(text);
}

export function encodeOidContent(oid: string): Buffer {
  if (!isOid(oid)) throw new DerError("an OID is numbers joined by dots, such as 1.3.6.1.4.1.32473.1");
  const [first = 0n, second = 0n, ...others] = oid.split(".").map(BigInt);
  return Buffer.from([first * 40n + second, ...others].flatMap(base128));
}

export function base128(value: bigint): number[] {
  const octets = [Number(value & 0x7fn)];
  for (let rest = value >> 7n; rest > 0n; rest >>= 7n) octets.push(Number(rest & 0x7fn) | 0x80);
  return octets.reverse();
}

const LARGEST_EXACT_PREFIX = Math.floor(Number.MAX_SAFE_INTEGER / 128) - 1;

/** The same few OIDs are in every request, and a string made anew is hashed anew by each lookup. */
const recent: ({ content: Uint8Array; text: string } | undefined)[] = new Array(512);

export function decodeOidContent(source: Uint8Array, start: number, end: number): string {
  let slot = 0;
  for (let at = start; at < end; at++) slot = (slot * 31 + (source[at] as number)) % recent.length;
  const known = recent[slot];
  if (known?.content.length === end - start && isAt(known.content, source, start)) return known.text;

  const text = decodeArcs(source, start, end);
  recent[slot] = { content: Uint8Array.from(source.subarray(start, end)), text };
  return text;
}

function isAt(content: Uint8Array, source: Uint8Array, start: number): boolean {
  return content.every((octet, index) => octet === source[start + index]);
}

function decodeArcs(source: Uint8Array, start: number, end: number): string {
  if (start === end || (source[end - 1] as number) & 0x80) throw new DerError("an OID is cut short");
  if (end - start > MAX_OID_LENGTH) throw new DerError("an OID is too long");

  let text = "";
  // Plain numbers are much faster, so an arc becomes a bigint only once it outgrows them.
  let arc: number | bigint = 0;
  for (let at = start; at < end; at++) {
    const octet = source[at] as number;
    if (arc === 0 && octet === 0x80) throw new DerError("an OID arc is padded");
    arc =
      typeof arc === "number" && arc < LARGEST_EXACT_PREFIX
        ? arc * 128 + (octet & 0x7f)
        : (BigInt(arc) << 7n) | BigInt(octet & 0x7f);
    if (octet & 0x80) continue;
    text = text === "" ? firstTwoArcs(arc) : `${text}.${arc}`;
    arc = 0;
  }
  if (text.length > MAX_OID_LENGTH) throw new DerError("an OID is too long");
  return text;
}

// X.690 §8.19.4: the first two arcs share one number.
function firstTwoArcs(combined: number | bigint): string {
  if (typeof combined === "bigint") return `2.${combined - 80n}`;
  return combined < 80 ? `${Math.floor(combined / 40)}.${combined % 40}` : `2.${combined - 80}`;
}
