import type { Buffer } from "node:buffer";
import { asBuffer } from "../common/bytes.js";
import { CLASS_MASK, CONSTRUCTED, DerError, describeTag, HIGH_TAG, Tag, TagClass } from "./tags.js";

/** One tag-length-value, as offsets into the bytes it was read from. Nothing is copied. */
export class DerElement {
  /** The first identifier octet: class, constructed bit and, below 31, the tag number. */
  readonly tag: number;
  readonly tagNumber: number;
  readonly source: Buffer;
  readonly start: number;
  readonly contentStart: number;
  readonly end: number;

  /** Reads the element at `start`, which must end at or before `limit`. */
  constructor(source: Buffer, start: number, limit: number) {
    const header = new Header(source, start, limit);
    this.tag = header.nextOctet();
    this.tagNumber = (this.tag & HIGH_TAG) === HIGH_TAG ? readHighTagNumber(header) : this.tag & HIGH_TAG;
    const length = readLength(header);
    if (length > limit - header.at) throw new DerError("the data is cut short");

    this.source = source;
    this.start = start;
    this.contentStart = header.at;
    this.end = header.at + length;
  }

  get tagClass(): number {
    return this.tag & CLASS_MASK;
  }

  get isConstructed(): boolean {
    return (this.tag & CONSTRUCTED) !== 0;
  }

  get isUniversal(): boolean {
    return this.tagClass === TagClass.UNIVERSAL;
  }

  /** The whole encoding, header included. */
  get der(): Buffer {
    return this.source.subarray(this.start, this.end);
  }

  get content(): Buffer {
    return this.source.subarray(this.contentStart, this.end);
  }

  expect(tag: number): this {
    if (this.tag !== tag) throw new DerError(`expected ${describeTag(tag)}, found ${describeTag(this.tag)}`);
    return this;
  }

  /** Reads the members of a constructed value in order. */
  fields(tag: number = Tag.SEQUENCE): DerReader {
    this.expect(tag);
    return new DerReader(this.source, this.contentStart, this.end);
  }

  children(tag: number = Tag.SEQUENCE): DerElement[] {
    return this.fields(tag).rest();
  }

  /** The single value inside an EXPLICIT tag. */
  unwrap(): DerElement {
    if (!this.isConstructed) throw new DerError(`${describeTag(this.tag)} must be constructed`);
    const inner = this.fields(this.tag);
    const element = inner.next();
    inner.finish();
    return element;
  }
}

export class DerReader {
  readonly #source: Buffer;
  readonly #end: number;
  #position: number;

  constructor(source: Buffer, start: number, end: number) {
    this.#source = source;
    this.#position = start;
    this.#end = end;
  }

  get hasMore(): boolean {
    return this.#position < this.#end;
  }

  next(tag?: number): DerElement {
    if (!this.hasMore) throw new DerError(`${tag === undefined ? "a value" : describeTag(tag)} is missing`);
    const element = new DerElement(this.#source, this.#position, this.#end);
    this.#position = element.end;
    return tag === undefined ? element : element.expect(tag);
  }

  optional(tag: number): DerElement | undefined {
    return this.hasMore && this.#source[this.#position] === tag ? this.next() : undefined;
  }

  rest(): DerElement[] {
    const elements: DerElement[] = [];
    while (this.hasMore) elements.push(this.next());
    return elements;
  }

  /** Leftover bytes could mean something to another parser, so they are an error. */
  finish(): void {
    if (this.hasMore) throw new DerError("unexpected data follows the last field");
  }
}

/** Reads exactly one element. Its contents are checked as they are read; see `checkDer` for all at once. */
export function readDer(bytes: Uint8Array): DerElement {
  const element = new DerElement(asBuffer(bytes), 0, bytes.length);
  if (element.end !== bytes.length) {
    throw new DerError(`${bytes.length - element.end} unexpected bytes follow the value`);
  }
  return element;
}

/** The octets of a tag and length, in turn. */
class Header {
  readonly source: Buffer;
  readonly limit: number;
  at: number;

  constructor(source: Buffer, start: number, limit: number) {
    this.source = source;
    this.limit = limit;
    this.at = start;
  }

  nextOctet(): number {
    if (this.at >= this.limit) throw new DerError("the data is cut short");
    return this.source[this.at++] as number;
  }
}

const MAX_TAG_NUMBER = 2 ** 31 - 1;

// X.690 §8.1.2.4: base 128, no leading zero, and only for numbers the short form cannot hold.
function readHighTagNumber(header: Header): number {
  let number = 0;
  for (let octet = 0x80; octet & 0x80; ) {
    octet = header.nextOctet();
    number = number * 128 + (octet & 0x7f);
    if (number === 0 || number > MAX_TAG_NUMBER) throw new DerError("a tag number is padded or too large");
  }
  if (number < HIGH_TAG) throw new DerError("a tag number below 31 must use the short form");
  return number;
}

// X.690 §10.1: the definite form, in the fewest octets.
function readLength(header: Header): number {
  const first = header.nextOctet();
  if (first < 0x80) return first;
  if (first === 0x80) throw new DerError("an indefinite length is BER, not DER");
  const octets = first & 0x7f;
  if (octets > 4) throw new DerError("a length is too large");
  let length = 0;
  for (let count = 0; count < octets; count++) length = length * 256 + header.nextOctet();
  if (length < 0x80 || length < 256 ** (octets - 1))
    throw new DerError("a length is not in its shortest form");
  return length;
}
