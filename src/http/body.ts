import { Buffer } from "node:buffer";
import { badInput, type GatewayError, tooLarge } from "../common/errors.js";
import type { HttpContext } from "./context.js";

export const DEFAULT_MAX_BODY_BYTES = 1024 * 1024;

function bodyTooLarge(maxBytes: number): GatewayError {
  return tooLarge("body_too_large", `The request body is larger than ${maxBytes} bytes`);
}

/** Reads the whole body, and stops as soon as it is known to be too large. */
export async function readBody(c: HttpContext, maxBytes: number = DEFAULT_MAX_BODY_BYTES): Promise<Buffer> {
  const declared = c.req.header("content-length");
  if (Number(declared) > maxBytes) throw bodyTooLarge(maxBytes);
  try {
    if (declared !== undefined) return Buffer.from(await c.req.raw.arrayBuffer());

    const chunks: Uint8Array[] = [];
    let size = 0;
    const { body } = c.req.raw;
    for await (const chunk of body?.values({ preventCancel: true }) ?? []) {
      size += chunk.length;
      if (size > maxBytes) break;
      chunks.push(chunk);
    }
    if (size <= maxBytes) return Buffer.concat(chunks);
    // Left unread, the rest would stall the connection, and the client might never see the refusal.
    body?.pipeTo(new WritableStream()).catch(() => {});
  } catch (cause) {
    throw badInput("body_incomplete", "The connection ended before the whole request arrived", { cause });
  }
  throw bodyTooLarge(maxBytes);
}
