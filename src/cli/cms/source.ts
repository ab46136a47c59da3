import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { type FileHandle, open, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ByteStream } from "../../cms/byte-stream.js";
import type { Source } from "../../cms/index.js";
import { unwritable } from "../output-file.js";
import { streamFile } from "./files.js";

const MAX_HELD_BYTES = 4 * 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;

/** A message is read more than once, and a pipe cannot be. So a long one goes to a temporary file, as it came. */
export async function withSource<T>(path: string, work: (source: Source) => Promise<T>): Promise<T> {
  const isFile = path !== "-" && (await stat(path).catch(() => undefined))?.isFile();
  if (isFile) return work(() => streamFile(path));

  const pipe = new ByteStream(streamFile(path));
  const head = await pipe.peek(MAX_HELD_BYTES);
  if (head.length < MAX_HELD_BYTES) return work(() => head);
  const name = join(tmpdir(), `certgate-${randomUUID()}`);
  const refuse = (error: unknown): never => {
    throw unwritable(name, error);
  };
  const copy = await open(name, "wx+", 0o600).catch(refuse);
  try {
    // Without a name it goes with the process, however that ends.
    await rm(name);
    for await (const chunk of pipe.rest()) await copy.writeFile(chunk).catch(refuse);
    return await work(() => fromStart(copy));
  } finally {
    await copy.close();
  }
}

async function* fromStart(file: FileHandle): AsyncGenerator<Buffer> {
  for (let position = 0; ; ) {
    const { buffer, bytesRead } = await file.read({ buffer: Buffer.alloc(CHUNK_BYTES), position });
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
