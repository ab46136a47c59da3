import { Buffer } from "node:buffer";
import { DerError, Tag } from "../asn1/tags.js";
import { fromBase64 } from "../common/bytes.js";
import { detectEncoding } from "../common/text.js";
import { inBlocks, reading } from "./byte-stream.js";
import type { Content, Source } from "./content.js";
import { MESSAGE_LABELS } from "./message.js";
import { readMimeHead } from "./mime.js";

// A message as text, a piece at a time. One that can be held whole goes through `readBlocks`, which forgives more.

const BYTES_PER_LINE = 48;

export async function* base64Lines(content: Content, lineEnd = "\n"): AsyncGenerator<Buffer> {
  for await (const block of inBlocks(content, 1024 * BYTES_PER_LINE))
    yield Buffer.from(block.toString("base64").replace(/.{1,64}/g, `$&${lineEnd}`));
}

export async function* asPem(label: string, message: Content): AsyncGenerator<Buffer> {
  yield Buffer.from(`-----BEGIN ${label}-----\n`);
  yield* base64Lines(message);
  yield Buffer.from(`-----END ${label}-----\n`);
}

/** Windows PowerShell saves redirected text as UTF-16. All else passes unchanged. */
export function withoutUtf16(message: Content): AsyncGenerator<Buffer> {
  return reading(message, async function* (stream) {
    const encoding = detectEncoding(await stream.peek(2));
    if (encoding === "utf-8") return yield* stream.rest();
    const decoder = new TextDecoder(encoding);
    for await (const chunk of stream.rest()) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  });
}

/** The DER or BER in a message that starts with `head`, if its form is one that can be decoded as it is read. */
export function streamedMessage(source: Source, head: Buffer): Source | undefined {
  if (isBinary(head)) return source;
  const { bodyAt } = readMimeHead(head);
  const from = (start: number): AsyncGenerator<Buffer> =>
    reading(source(), async function* (stream) {
      await stream.peek(start);
      stream.advance(start);
      yield* stream.rest();
    });
  if (bodyAt > 0 && isBinary(head.subarray(bodyAt + 1))) return () => from(bodyAt + 1);

  const text = head.toString("latin1");
  const label = MESSAGE_LABELS.find((known) => new RegExp(`-----BEGIN ${known}-----\\s`).test(text));
  if (label !== undefined) return () => decodeBase64(pemBody(source(), label));
  // The base64 of a SEQUENCE with a long length.
  return /^\s*MI[A-Za-z0-9+/=\s]*$/.test(text.slice(bodyAt)) ? () => decodeBase64(from(bodyAt)) : undefined;
}

/** No text starts so: a long-form length cannot follow "0" in UTF-8. */
export function isBinary([tag, length = 0]: Uint8Array): boolean {
  return tag === Tag.SEQUENCE && length >= 0x80 && length <= 0x88;
}

function pemBody(text: Content, label: string): AsyncGenerator<Buffer> {
  const [begin, end] = [`-----BEGIN ${label}-----`, `-----END ${label}-----`];
  return reading(text, async function* (stream) {
    await stream.skipPast(begin);
    yield* stream.before(end);
    if (!(await stream.skipPast(end)))
      throw new DerError(`the line "${end}" is missing; is the file cut short?`);
    if (await stream.skipPast(begin))
      throw new DerError("the file holds several messages; give one at a time");
  });
}

async function* decodeBase64(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const decode = (text: string, isLast: boolean): Buffer => {
    const bytes = isLast || !text.endsWith("=") ? fromBase64(text) : undefined;
    if (!bytes) throw new DerError("its base64 is damaged");
    return bytes;
  };
  let held = "";
  for await (const chunk of chunks) {
    const text = held + chunk.toString("latin1").replace(/\s+/g, "");
    // The last group stays, since only it may be padded.
    const ready = Math.max(0, Math.ceil(text.length / 4) - 1) * 4;
    held = text.slice(ready);
    yield decode(text.slice(0, ready), false);
  }
  yield decode(held, true);
}
