import { Buffer } from "node:buffer";
import { DerError } from "../asn1/tags.js";
import { asBuffer } from "../common/bytes.js";
import { type Content, chunksOf } from "./content.js";

const NOTHING = Buffer.alloc(0);

/** Reads a stream by lengths and markers, whatever the size of its chunks. */
export class ByteStream {
  /** How many bytes have been taken. */
  position = 0;
  readonly #chunks: AsyncGenerator<Uint8Array>;
  #waiting: Buffer = NOTHING;

  constructor(content: Content) {
    this.#chunks = chunksOf(content);
  }

  /** The next bytes, without taking them. Fewer only at the end. */
  async peek(count: number): Promise<Buffer> {
    if (this.#waiting.length < count) {
      const parts = this.#waiting.length > 0 ? [this.#waiting] : [];
      for (let size = this.#waiting.length; size < count; ) {
        const { done, value } = await this.#chunks.next();
        if (done) break;
        parts.push(asBuffer(value));
        size += value.length;
      }
      this.#waiting = parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
    }
    return this.#waiting.subarray(0, count);
  }

  /** Takes bytes that `peek` has shown. */
  advance(count: number): Buffer {
    const taken = this.#waiting.subarray(0, count);
    this.#waiting = this.#waiting.subarray(count);
    this.position += taken.length;
    return taken;
  }

  async isAtEnd(): Promise<boolean> {
    return (await this.peek(1)).length === 0;
  }

  async *take(count: number): AsyncGenerator<Buffer> {
    for (const end = this.position + count; this.position < end; ) {
      if (await this.isAtEnd()) throw new DerError("the data is cut short");
      yield this.advance(end - this.position);
    }
  }

  async *rest(): AsyncGenerator<Buffer> {
    while (!(await this.isAtEnd())) yield this.advance(this.#waiting.length);
  }

  /** Takes what comes before `marker`, or all that is left. The marker stays. */
  async *before(marker: string): AsyncGenerator<Buffer> {
    while ((await this.peek(marker.length)).length === marker.length) {
      const at = this.#waiting.indexOf(marker, 0, "latin1");
      yield this.advance(at === -1 ? this.#waiting.length - marker.length + 1 : at);
      if (at !== -1) return;
    }
    yield* this.rest();
  }

  /** Drops all up to the end of `marker`. False if there is none. */
  async skipPast(marker: string): Promise<boolean> {
    await sizeOf(this.before(marker));
    return this.advance(marker.length).length > 0;
  }

  async close(): Promise<void> {
    await this.#chunks.return(undefined);
  }
}

/** Runs `read` over a stream, and closes that however the reading ends. */
export async function* reading<Result>(
  content: Content,
  read: (stream: ByteStream) => AsyncGenerator<Buffer, Result>,
): AsyncGenerator<Buffer, Result> {
  const stream = new ByteStream(content);
  try {
    return yield* read(stream);
  } finally {
    await stream.close();
  }
}

/** The first bytes of a stream, which is then closed. */
export async function headOf(content: Content, count: number): Promise<Buffer> {
  const stream = new ByteStream(content);
  return stream.peek(count).finally(() => stream.close());
}

/** Reads a stream to its end, and keeps nothing. */
export async function sizeOf(chunks: AsyncIterable<Uint8Array>): Promise<number> {
  let size = 0;
  for await (const chunk of chunks) size += chunk.length;
  return size;
}

/** The same bytes in blocks of one size. Only the last can be shorter. */
export function inBlocks(content: Content, size: number): AsyncGenerator<Buffer> {
  return reading(content, async function* (stream) {
    while ((await stream.peek(size)).length > 0) yield stream.advance(size);
  });
}
