import { Buffer } from "node:buffer";
import { DerError } from "../asn1/tags.js";
import { type ByteStream, reading } from "./byte-stream.js";
import type { Content } from "./content.js";
import { collectMessage } from "./message.js";

const CARRIAGE_RETURN = 0x0d;

/** Yields the signed part of a multipart/signed message (RFC 1847 §2.1) as it stands, and returns the other part. */
export function splitMultipart(message: Content, boundary: string): AsyncGenerator<Buffer, Buffer> {
  const delimiter = `\n--${boundary}`;
  return reading(message, async function* (stream) {
    const usesCrlf = await startPart(stream, delimiter);
    // The line break before a delimiter belongs to it. OpenSSL writes a bare line feed, also after binary content.
    const part = stream.before(delimiter);
    yield* usesCrlf ? withoutLastReturn(part) : part;
    await startPart(stream, delimiter);
    const signature = await collectMessage(stream.before(delimiter));
    if (!(await stream.skipPast(delimiter))) throw cutShort();
    if ((await stream.peek(2)).toString() !== "--")
      throw new DerError("it has a third part, which is not signed");
    return signature;
  });
}

function cutShort(): DerError {
  return new DerError("a part or a boundary line is missing; is the file cut short?");
}

/** Passes a delimiter's line, and says whether that ends in CRLF. */
async function startPart(stream: ByteStream, delimiter: string): Promise<boolean> {
  if (!(await stream.skipPast(delimiter))) throw cutShort();
  const [lineEnd] = /^[ \t]*\r*\n/.exec((await stream.peek(100)).toString("latin1")) ?? [];
  if (lineEnd === undefined) throw cutShort();
  stream.advance(lineEnd.length);
  return lineEnd.endsWith("\r\n");
}

async function* withoutLastReturn(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let last: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (chunk.length === 0) continue;
    yield last;
    last = chunk;
  }
  yield last.at(-1) === CARRIAGE_RETURN ? last.subarray(0, -1) : last;
}
