import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import type { HashName, SignatureScheme } from "../x509/signature.js";

/** Bytes, or a stream of them (Node's or the web's), which is read once and never held whole. */
export type Content = Uint8Array | AsyncIterable<Uint8Array>;

/** Gives the same bytes from their start each time it is called, such as `() => createReadStream(path)`. */
export type Source = () => Content;

export async function* chunksOf(content: Content): AsyncGenerator<Uint8Array> {
  if (content instanceof Uint8Array) yield content;
  else yield* content;
}

export async function collect(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const all: Uint8Array[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

/** Ed25519 signs the attributes whole, and they hold a SHA-512 digest of the content (RFC 8419 §3.1). */
export function contentHash(scheme: SignatureScheme): HashName {
  return scheme.hash ?? "sha512";
}

export interface Digests {
  update(chunk: Uint8Array): void;
  finish(): (hash: HashName) => Buffer;
}

export function startDigests(hashNames: readonly HashName[]): Digests {
  const hashes = [...new Set(hashNames)].map((name) => ({ name, hash: createHash(name) }));
  return {
    update(chunk) {
      for (const { hash } of hashes) hash.update(chunk);
    },
    finish() {
      const digests = new Map(hashes.map(({ name, hash }) => [name, hash.digest()]));
      return (name) => digests.get(name) as Buffer;
    },
  };
}

/** Reads the content once, for all the digests and for `observe`. */
export async function digestContent(
  content: Content,
  hashNames: readonly HashName[],
  observe?: (chunk: Uint8Array) => void,
): Promise<(hash: HashName) => Buffer> {
  const digests = startDigests(hashNames);
  for await (const chunk of chunksOf(content)) {
    digests.update(chunk);
    observe?.(chunk);
  }
  return digests.finish();
}
