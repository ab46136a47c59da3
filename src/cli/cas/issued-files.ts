import type { Buffer } from "node:buffer";
import { opendir, stat } from "node:fs/promises";
import { join } from "node:path";
import { badInput, GatewayError } from "../../common/errors.js";
import { findCertificates, MAX_CERTIFICATE_FILE_BYTES } from "../../x509/certificate.js";
import { readInputFile, unreadableFile } from "../input.js";
import { readLines } from "./text-lines.js";

/** `source` names its file, and its place there if there are several. */
export type Found = { source: string; der: Buffer } | { source: string; fault: GatewayError };

/** What is read inside a folder. Keys and requests often lie beside the certificates. */
const CERTIFICATE_FILE = /^[^.].*\.(?:pem|crt|cer|cert|der|p7b|p7c)$/i;

/** Every certificate in these files and folders, one at a time. Nothing else in a file, such as a key, comes out. */
export async function* findIssued(paths: readonly string[]): AsyncGenerator<Found> {
  for (const path of paths) {
    const entry = await stat(path).catch((error: unknown) => Promise.reject(unreadableFile(path, error)));
    yield* entry.isDirectory() ? inFolder(path) : inFile(path);
  }
}

async function* inFolder(folder: string): AsyncGenerator<Found> {
  const entries = await opendir(folder).catch((error: unknown) =>
    Promise.reject(unreadableFile(folder, error)),
  );
  for await (const entry of entries) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) yield* inFolder(path);
    else if (CERTIFICATE_FILE.test(entry.name)) yield* inFile(path);
  }
}

async function* inFile(path: string): AsyncGenerator<Found> {
  try {
    const entry = await stat(path).catch((error: unknown) => Promise.reject(unreadableFile(path, error)));
    // The files are read more than once, which a pipe would not survive.
    if (!entry.isFile()) throw badInput("file_unreadable", `${path} is not an ordinary file`);
    if (entry.size > MAX_CERTIFICATE_FILE_BYTES) return yield* inLargeFile(path);
    const all = findCertificates(await readInputFile(path), "It");
    yield* all.map((der, place) => ({
      source: all.length > 1 ? `${path}, certificate ${place + 1}` : path,
      der,
    }));
  } catch (fault) {
    if (!(fault instanceof GatewayError)) throw fault;
    yield { source: path, fault };
  }
}

const BEGIN = /-----BEGIN (?:X509 )?CERTIFICATE-----/;
const END = /-----END (?:X509 )?CERTIFICATE-----/;

async function* inLargeFile(path: string): AsyncGenerator<Found> {
  let count = 0;
  let block = "";
  for await (const line of readLines(path)) {
    // Files joined without a last newline have one block's end and the next one's start on one line.
    for (const piece of line.split(/(?=-----BEGIN )/)) {
      if (BEGIN.test(piece) && block !== "") yield inBlock(block, `${path}, certificate ${++count}`);
      if (BEGIN.test(piece)) block = `${piece}\n`;
      else if (block !== "") block += `${piece}\n`;
      if (block === "" || (!END.test(piece) && block.length <= MAX_CERTIFICATE_FILE_BYTES)) continue;
      yield inBlock(block, `${path}, certificate ${++count}`);
      block = "";
    }
  }
  if (block !== "") yield inBlock(block, `${path}, certificate ${++count}`);
  if (count === 0)
    throw badInput(
      "certificate_too_large",
      `A file of over ${MAX_CERTIFICATE_FILE_BYTES} bytes must hold PEM certificates`,
    );
}

function inBlock(block: string, source: string): Found {
  try {
    return { source, der: findCertificates(block, "It")[0] };
  } catch (fault) {
    if (!(fault instanceof GatewayError)) throw fault;
    return { source, fault };
  }
}
