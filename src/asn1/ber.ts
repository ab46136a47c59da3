import { Buffer } from "node:buffer";
import { asBuffer } from "../common/bytes.js";
import { type DerElement, readDer } from "./reader.js";
import { CONSTRUCTED, DerError, HIGH_TAG, Tag } from "./tags.js";
import { MAX_DER_DEPTH } from "./values.js";

/** Room for a CRL of 100,000 entries. */
const MAX_DEFINITE_VALUES = 1_000_000;
/** Rewriting takes memory for each value. */
export const MAX_STREAMED_VALUES = 100_000;

/** A refusal that reading the same bytes as BER would not cure. */
class LimitError extends DerError {}

/**
 * Reads a container that may be BER, as streaming senders and Windows write it. Lengths are made definite
 * and minimal, and nothing else changes, so the signed DER inside keeps its bytes. Read strings with `readOctets`.
 */
export function readBer(bytes: Uint8Array): DerElement {
  try {
    const element = readDer(bytes);
    checkLengths(element, 1, { values: 0 });
    return element;
  } catch (error) {
    if (!(error instanceof DerError) || error instanceof LimitError) throw error;
    return readDer(new LengthRewriter(asBuffer(bytes)).rewrite());
  }
}

function checkLimits(depth: number, values: number, maxValues: number): void {
  if (depth > MAX_DER_DEPTH) throw new LimitError(`values nest deeper than ${MAX_DER_DEPTH} levels`);
  if (values > maxValues) throw new LimitError(`it has more than ${maxValues} values`);
}

function checkLengths(element: DerElement, depth: number, seen: { values: number }): void {
  checkLimits(depth, ++seen.values, MAX_DEFINITE_VALUES);
  if (!element.isConstructed) return;
  for (const fields = element.fields(element.tag); fields.hasMore; )
    checkLengths(fields.next(), depth + 1, seen);
}

/**
 * Not asn1js, which decodes every value it passes, content included: one long OID costs it seconds, and what a message
 * carries counts against its limit on values. It also lets a value overrun the one that holds it.
 */
class LengthRewriter {
  readonly #source: Buffer;
  readonly #output: Uint8Array[] = [];
  #position = 0;
  #values = 0;

  constructor(source: Buffer) {
    this.#source = source;
  }

  rewrite(): Buffer {
    this.#copyValue(this.#source.length, 1);
    const leftOver = this.#source.length - this.#position;
    if (leftOver > 0) throw new DerError(`${leftOver} unexpected bytes follow the value`);
    return Buffer.concat(this.#output);
  }

  /** Copies the value that must end by `limit`, and gives its new size. */
  #copyValue(limit: number, depth: number): number {
    checkLimits(depth, ++this.#values, MAX_STREAMED_VALUES);
    const header = readBerHeader(this.#source.subarray(this.#position, limit));
    const identifier = this.#take(header.size, limit).subarray(0, header.identifierSize);
    const stated = header.length;
    if ((stated ?? 0) > limit - this.#position) throw new DerError("the data is cut short");
    const lengthSlot = this.#output.push(identifier, identifier) - 1;

    let length = 0;
    if (stated === undefined) {
      while (!this.#skipEndMarker(limit)) length += this.#copyValue(limit, depth + 1);
    } else if (!(header.tag & CONSTRUCTED)) {
      length = stated;
      this.#output.push(this.#take(stated, limit));
    } else {
      const end = this.#position + stated;
      while (this.#position < end) length += this.#copyValue(end, depth + 1);
    }
    const lengthOctets = encodeLength(length);
    this.#output[lengthSlot] = lengthOctets;
    return identifier.length + lengthOctets.length + length;
  }

  #take(count: number, limit: number): Buffer {
    if (count > limit - this.#position) throw new DerError("the data is cut short");
    this.#position += count;
    return this.#source.subarray(this.#position - count, this.#position);
  }

  #skipEndMarker(limit: number): boolean {
    const isMarker = this.#source[this.#position] === 0 && this.#source[this.#position + 1] === 0;
    if (isMarker) this.#take(2, limit);
    return isMarker;
  }
}

export interface BerHeader {
  /** The first identifier octet. */
  readonly tag: number;
  readonly identifierSize: number;
  readonly size: number;
  /** Undefined for the indefinite form. */
  readonly length: number | undefined;
}

/** The longest tag that the strict reader takes, and the longest length there can be. */
export const MAX_BER_HEADER_BYTES = 6 + 128;

/** The tag and length at the start of `bytes` (X.690 §8.1.2, §8.1.3). The strict reader checks the tag number later. */
export function readBerHeader(bytes: Uint8Array): BerHeader {
  let size = 0;
  const nextOctet = (): number => {
    if (size >= bytes.length) throw new DerError("the data is cut short");
    return bytes[size++] as number;
  };
  const tag = nextOctet();
  for (let hasMore = (tag & HIGH_TAG) === HIGH_TAG; hasMore; ) hasMore = nextOctet() >= 0x80;
  const identifierSize = size;
  const first = nextOctet();
  if (first === 0x80) {
    if (!(tag & CONSTRUCTED)) throw new DerError("a simple value has an indefinite length");
    return { tag, identifierSize, size, length: undefined };
  }
  let length = first < 0x80 ? first : 0;
  for (let left = first - 0x80; left > 0; left--) length = length * 256 + nextOctet();
  return { tag, identifierSize, size, length };
}

export function encodeLength(length: number): Uint8Array {
  const octets: number[] = [];
  for (let rest = length; rest > 0; rest >>>= 8) octets.unshift(rest & 0xff);
  return length < 0x80 ? Uint8Array.of(length) : Uint8Array.of(0x80 | octets.length, ...octets);
}

/** The bytes of an OCTET STRING from `readBer`, which may come in pieces (X.690 §8.7.3). */
export function readOctets(element: DerElement, tag: number = Tag.OCTET_STRING): Buffer {
  if (!element.isConstructed) return element.expect(tag).content;
  // The pieces' headers leave room to spare, and nothing is kept for each piece.
  const joined = Buffer.alloc(element.content.length);
  let length = 0;
  for (const pieces = element.fields(tag | CONSTRUCTED); pieces.hasMore; ) {
    length += readOctets(pieces.next()).copy(joined, length);
  }
  return joined.subarray(0, length);
}
