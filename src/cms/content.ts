import type { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import type { HashName, SignatureScheme } from "../x509/signature.js";

/** Bytes, or a stream of them (Node's or the web's), which is read once and never held whole. */
export type Content = Uint8Array | AsyncIterable<Uint8Array>;

/** Ed25519 signs the attributes whole, and they hold a SHA-512 digest of the content (RFC 8419 §3.1). */
export function contentHash(scheme: SignatureScheme): HashName {
  return scheme.hash ?? "sha512";
}

/** Reads the content once, for all the digests and for `observe`. */
export async function digestContent(
  content: Content,
  hashNames: readonly HashName[],
  observe?: (chunk: Uint8Array) => void,
): Promise<(hash: HashName) => Buffer> {
  const hashes = [...new Set(hashNames)].map((name) => ({ name, hash: createHash(name) }));
  for await (const chunk of content instanceof Uint8Array ? [content] : content) {
    for (const { hash } of hashes) hash.update(chunk);
    observe?.(chunk);
  }
  const digests = new Map(hashes.map(({ name, hash }) => [name, hash.digest()]));
  return (name) => digests.get(name) as Buffer;
}
