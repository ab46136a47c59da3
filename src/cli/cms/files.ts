import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import type { Command } from "commander";
import { DerError } from "../../asn1/tags.js";
import { MAX_CONTENT_BYTES, MAX_MESSAGE_BYTES } from "../../cms/index.js";
import { badInput, messageOf, tooLarge } from "../../common/errors.js";
import { hasCode, writeFileAtomically } from "../../runtime/files.js";
import {
  type Certificate,
  type CertificatePool,
  readCertificatePool,
  readCertificates,
} from "../../x509/certificate.js";
import { decodeCrl } from "../../x509/crl-reader.js";
import { readBlocks, toPem } from "../../x509/pem.js";
import { readInputFile } from "../input.js";
import { print, printable, remark } from "../output.js";
import { writeExact } from "../terminal.js";

/** Opens the file only once it is read. `-` is standard input. */
export async function* streamFile(path: string): AsyncGenerator<Buffer> {
  try {
    yield* path === "-" ? process.stdin : createReadStream(path);
  } catch (error) {
    const reason = hasCode(error, "ENOENT") ? "no such file" : messageOf(error);
    throw badInput("file_unreadable", `Cannot read ${path}: ${reason}`);
  }
}

async function readUpTo(path: string, limit: number, advice = ""): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of streamFile(path)) {
    size += chunk.length;
    if (size > limit)
      throw tooLarge("cms_too_large", `${path} is larger than ${limit / 2 ** 20} MiB${advice}`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function readContentFile(path: string, advice?: string): Promise<Buffer> {
  return readUpTo(path, MAX_CONTENT_BYTES, advice);
}

export function readMessageFile(path: string): Promise<Buffer> {
  return readUpTo(path, MAX_MESSAGE_BYTES);
}

export async function readCertificateFiles(paths: readonly string[] = []): Promise<Certificate[]> {
  const lists = await Promise.all(
    paths.map(async (path) => readCertificates(await readInputFile(path), path)),
  );
  return lists.flat();
}

/** For bundles, where one certificate that cannot be used must not spoil the others. */
export async function readPoolFiles(paths: readonly string[] = []): Promise<CertificatePool> {
  const pools = await Promise.all(
    paths.map(async (path) => readCertificatePool(await readInputFile(path), path)),
  );
  const certificates = pools.flatMap((pool) => pool.certificates);
  const unusable = pools.flatMap((pool) => pool.unusable);
  if (unusable[0] && certificates.length === 0) throw unusable[0].refusal;
  for (const { refusal } of unusable) remark(`Warning: one certificate is left out. ${refusal.message}`);
  return { certificates, unusable };
}

export async function readCrlFiles(paths: readonly string[] = []): Promise<Buffer[]> {
  const lists = await Promise.all(paths.map(async (path) => crlsIn(await readInputFile(path), path)));
  return lists.flat();
}

function crlsIn(bytes: Buffer, path: string): Buffer[] {
  try {
    const crls = readBlocks(bytes).filter(({ label }) => label === undefined || label === "X509 CRL");
    if (crls.length === 0) throw new DerError("it holds no CRL");
    for (const { der } of crls) decodeCrl(der);
    return crls.map(({ der }) => der);
  } catch (error) {
    throw error instanceof DerError
      ? badInput("cms_crl_invalid", `${path} is not a readable CRL: ${error.message}`)
      : error;
  }
}

/** Runs before each subcommand, so that a slip in `--out` cannot replace an image or a key. */
export async function refuseOverwritingInput(_group: Command, command: Command): Promise<void> {
  const { out, ...others } = command.opts();
  const identify = async (path: string): Promise<string | undefined> => {
    const file = await stat(path, { bigint: true }).catch(() => undefined);
    return file && `${file.dev}:${file.ino}`;
  };
  const target = typeof out === "string" ? await identify(out) : undefined;
  if (target === undefined) return;
  const inputs = [...command.args, ...Object.values(others).flat()].filter(
    (value) => typeof value === "string",
  );
  if ((await Promise.all(inputs.map(identify))).includes(target)) {
    throw badInput("file_exists", `${out} is also an input; choose another name for --out`);
  }
}

/** Writes the whole file or nothing. `-` is standard output. */
export async function writeOutput(
  path: string,
  bytes: Buffer,
  options: { mode?: number } = {},
): Promise<void> {
  if (path === "-") return writeExact(bytes);
  try {
    await writeFileAtomically(path, bytes, options);
  } catch (error) {
    const reason = hasCode(error, "ENOENT") ? "no such folder" : messageOf(error);
    throw badInput("file_unwritable", `Cannot write ${path}: ${reason}`);
  }
}

export interface MessageOutput {
  out: string;
  pem?: boolean;
}

export function addMessageOutput(command: Command): Command {
  return command
    .requiredOption("--out <file>", "where to write it, or - for standard output")
    .option("--pem", "write PEM instead of DER");
}

export async function writeMessage(
  command: Command,
  message: Buffer,
  { out, pem }: MessageOutput,
): Promise<void> {
  await writeOutput(out, pem ? Buffer.from(toPem("CMS", message)) : message);
  if (out !== "-") print(command, { file: out }, () => `Wrote ${printable(out)}`);
}
