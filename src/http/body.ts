import { Buffer } from "node:buffer";
import { badInput, GatewayError, tooLarge } from "../common/errors.js";
import { SMALL_BODY_BYTES } from "./capacity.js";
import type { HttpContext } from "./context.js";

export const DEFAULT_MAX_BODY_BYTES = 1024 * 1024;

function checkSize(size: number, maxBytes: number): void {
  if (size > maxBytes) throw tooLarge("body_too_large", `The request body is larger than ${maxBytes} bytes`);
}

/** Reads the whole body, and stops as soon as it is known to be too large. */
export async function readBody(c: HttpContext, maxBytes: number = DEFAULT_MAX_BODY_BYTES): Promise<Buffer> {
  const declared = Number(c.req.header("content-length"));
  checkSize(declared, maxBytes);
  try {
    // On Node, a stream costs more than the rest of an issuance's HTTP.
    return declared <= SMALL_BODY_BYTES
      ? Buffer.from(await c.req.raw.arrayBuffer())
      : await readStream(c, maxBytes);
  } catch (cause) {
    if (cause instanceof GatewayError) throw cause;
    throw badInput("body_incomplete", "The connection ended before the whole request arrived", { cause });
  }
}

async function readStream(c: HttpContext, maxBytes: number): Promise<Buffer> {
  const { body } = c.req.raw;
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of body?.values({ preventCancel: true }) ?? []) {
      size += chunk.length;
      checkSize(size, maxBytes);
      c.env.capacity.holdBody(size);
      chunks.push(chunk);
    }
  } catch (error) {
    // Left unread, the rest would stall the connection, and the client might never see the refusal.
    body?.pipeTo(new WritableStream()).catch(() => {});
    throw error;
  }
  return Buffer.concat(chunks);
}
