import { Buffer } from "node:buffer";
import { type BerHeader, MAX_BER_HEADER_BYTES, MAX_STREAMED_VALUES, readBerHeader } from "../asn1/ber.js";
import { CONSTRUCTED, constructedTag, contextTag, DerError, describeTag, Tag } from "../asn1/tags.js";
import { MAX_DER_DEPTH } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { type ByteStream, reading } from "./byte-stream.js";
import type { Content } from "./content.js";
import { checkMessageSize } from "./message.js";

/**
 * The way to the content, in signed and encrypted messages alike: the ContentInfo, its [0], the body,
 * and the body's first SEQUENCE (RFC 5652 §5.2, §6.1).
 */
const PATH = [Tag.SEQUENCE, constructedTag(0), Tag.SEQUENCE, Tag.SEQUENCE];
/** Each value costs time, so more of them are allowed only as they bring content. */
const CONTENT_BYTES_PER_VALUE = 128;

export interface Split {
  /** The message as it would be if its content were kept elsewhere. Nothing in it has been checked. */
  readonly frame: Buffer;
  /** Undefined if the message has no content. */
  readonly contentBytes: number | undefined;
}

/** Yields the content of a message in DER or BER, and returns all the rest. */
export function splitContent(message: Content): AsyncGenerator<Buffer, Split> {
  return reading(message, (stream) => new Splitter(stream).split());
}

interface Value extends BerHeader {
  readonly encoded: Buffer;
  readonly depth: number;
  /** Where it must have ended: by its own length, or else by that of a value around it. */
  readonly limit: number;
}

class Splitter {
  readonly #stream: ByteStream;
  #values = 0;
  #frameBytes = 0;
  #contentBytes: number | undefined;

  constructor(stream: ByteStream) {
    this.#stream = stream;
  }

  async *split(): AsyncGenerator<Buffer, Split> {
    const message = await this.#open({ depth: 0, limit: Number.MAX_SAFE_INTEGER });
    if (message.tag !== Tag.SEQUENCE)
      throw new DerError(`expected SEQUENCE, found ${describeTag(message.tag)}`);
    const frame = yield* this.#descend(message);
    if (!(await this.#stream.isAtEnd())) throw new DerError("unexpected bytes follow the value");
    return { frame, contentBytes: this.#contentBytes };
  }

  /** Gives a value on the path, without the content. */
  async *#descend(value: Value): AsyncGenerator<Buffer, Buffer> {
    const kept: Buffer[] = [];
    let wanted = PATH[value.depth];
    for (let index = 0; ; index++) {
      const member = await this.#next(value);
      if (!member) return der.element(value.tag, kept);
      if (member.tag === wanted) {
        wanted = undefined;
        kept.push(yield* this.#descend(member));
      } else if (value.depth === PATH.length && (member.tag & ~CONSTRUCTED) === contextTag(0)) {
        // Signed content follows its type under an EXPLICIT tag; encrypted content follows its cipher too.
        yield* index === 1 ? this.#explicitContent(member) : this.#pieces(member);
        await this.#expectEnd(value);
        return der.element(value.tag, kept);
      } else {
        await this.#copy(member, kept);
      }
    }
  }

  async *#explicitContent(wrapper: Value): AsyncGenerator<Buffer> {
    const octets = wrapper.tag & CONSTRUCTED ? await this.#next(wrapper) : undefined;
    if (!octets) throw new DerError("its content is not wrapped as it should be");
    yield* this.#pieces(expectOctets(octets));
    await this.#expectEnd(wrapper);
  }

  // X.690 §8.7.3
  async *#pieces(value: Value): AsyncGenerator<Buffer> {
    this.#contentBytes ??= 0;
    if (value.tag & CONSTRUCTED) {
      for (let piece = await this.#next(value); piece; piece = await this.#next(value))
        yield* this.#pieces(expectOctets(piece));
    } else {
      yield* this.#stream.take(value.length as number);
      this.#contentBytes += value.length as number;
    }
  }

  async #copy(value: Value, kept: Buffer[]): Promise<void> {
    this.#frameBytes += value.size + (value.length ?? 0);
    checkMessageSize(this.#frameBytes);
    // Copies, since a slice would keep its whole chunk alive.
    kept.push(Buffer.from(value.encoded));
    if (value.length !== undefined) {
      for await (const chunk of this.#stream.take(value.length)) kept.push(Buffer.from(chunk));
      return;
    }
    for (let member = await this.#next(value); member; member = await this.#next(value))
      await this.#copy(member, kept);
    kept.push(Buffer.alloc(2));
  }

  async #expectEnd(value: Value): Promise<void> {
    if (await this.#next(value)) throw new DerError("unexpected data follows the last field");
  }

  /** The next member of a constructed value, or nothing at its end. */
  async #next(parent: Value): Promise<Value | undefined> {
    if (parent.length !== undefined && this.#stream.position === parent.limit) return undefined;
    const member = await this.#open(parent);
    const isEndMarker = member.tag === 0 && member.size === 2 && member.length === 0;
    return isEndMarker && parent.length === undefined ? undefined : member;
  }

  async #open(parent: Pick<Value, "depth" | "limit">): Promise<Value> {
    const stream = this.#stream;
    const header = readBerHeader(await stream.peek(MAX_BER_HEADER_BYTES));
    const encoded = stream.advance(header.size);
    const end = stream.position + (header.length ?? 0);
    if (end > parent.limit) throw new DerError("the data is cut short");
    if (header.tag !== 0 && parent.depth >= MAX_DER_DEPTH)
      throw new DerError(`values nest deeper than ${MAX_DER_DEPTH} levels`);
    const maxValues = MAX_STREAMED_VALUES + Math.floor((this.#contentBytes ?? 0) / CONTENT_BYTES_PER_VALUE);
    if (++this.#values > maxValues) throw new DerError(`it has more than ${maxValues} values`);
    return {
      ...header,
      encoded,
      depth: parent.depth + 1,
      limit: header.length === undefined ? parent.limit : end,
    };
  }
}

function expectOctets(value: Value): Value {
  if ((value.tag & ~CONSTRUCTED) === Tag.OCTET_STRING) return value;
  throw new DerError(`expected OCTET STRING, found ${describeTag(value.tag)}`);
}
