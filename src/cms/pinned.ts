import type { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import { badInput, type GatewayError } from "../common/errors.js";
import { inBlocks } from "./byte-stream.js";
import type { Source } from "./content.js";
import { refusalFor } from "./message.js";

const BLOCK_BYTES = 1024 * 1024;

function changed(): GatewayError {
  return badInput("cms_message_changed", "The CMS message changed while it was being read");
}

/**
 * Content is read once to check it, and again to hand it out, so that nothing unchecked is ever handed out.
 * A file can change in between: a block of a later reading leaves only if it has the digest that it had in the first.
 */
export function pinned(source: Source): () => AsyncGenerator<Buffer> {
  let known: readonly string[] | undefined;
  return async function* () {
    const digests: string[] = [];
    try {
      for await (const block of inBlocks(source(), BLOCK_BYTES)) {
        const digest = hash("sha256", block, "base64");
        if (known && known[digests.length] !== digest) throw changed();
        digests.push(digest);
        yield block;
      }
    } catch (error) {
      throw refusalFor(error);
    }
    known ??= digests;
    if (known.length !== digests.length) throw changed();
  };
}
