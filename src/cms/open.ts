import { Buffer } from "node:buffer";
import { isBinary, streamedMessage, withoutUtf16 } from "./armour.js";
import { headOf } from "./byte-stream.js";
import type { Source } from "./content.js";
import { checkMessageSize, collectMessage, findMessage, type MessageInput } from "./message.js";
import { canonicalText, readMimeHead } from "./mime.js";
import { splitMultipart } from "./multipart.js";
import { type Split, splitContent } from "./split.js";

/** A message up to this size is decoded whole. */
const HEAD_BYTES = 1024 * 1024;

export interface OpenedMessage extends Split {
  /** Unchecked. None if it is detached; two for multipart S/MIME, whose line endings may have changed on the way. */
  readonly readings: readonly Source[];
}

export function sourceOf(message: MessageInput): Source {
  checkMessageSize(message.length);
  const bytes = typeof message === "string" ? Buffer.from(message) : message;
  return () => bytes;
}

/** Reads a message of any form and size to its end, and keeps all but the content. Throws DerError. */
export async function openMessage(given: Source): Promise<OpenedMessage> {
  const source = (): AsyncGenerator<Buffer> => withoutUtf16(given());
  const head = await headOf(source(), HEAD_BYTES);
  const boundary = isBinary(head) ? undefined : readMimeHead(head).boundary;
  if (boundary !== undefined) {
    const signedPart = (): AsyncGenerator<Buffer, Buffer> => splitMultipart(source(), boundary);
    const { result, size } = await finish(signedPart());
    return {
      frame: findMessage(result),
      contentBytes: size,
      readings: [signedPart, () => canonicalText(signedPart())],
    };
  }

  const streamed = head.length === HEAD_BYTES ? streamedMessage(source, head) : undefined;
  const binary =
    streamed ?? sourceOf(findMessage(head.length < HEAD_BYTES ? head : await collectMessage(source())));
  const { result } = await finish(splitContent(binary()));
  return { ...result, readings: result.contentBytes === undefined ? [] : [() => splitContent(binary())] };
}

async function finish<Result>(
  chunks: AsyncGenerator<Buffer, Result>,
): Promise<{ result: Result; size: number }> {
  for (let size = 0; ; ) {
    const step = await chunks.next();
    if (step.done) return { result: step.value, size };
    size += step.value.length;
  }
}
