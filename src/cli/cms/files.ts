import type { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { type Command, Option } from "commander";
import { DerError } from "../../asn1/tags.js";
import { asPem } from "../../cms/armour.js";
import type { Content } from "../../cms/index.js";
import { collectMessage } from "../../cms/message.js";
import { badInput, messageOf } from "../../common/errors.js";
import { hasCode } from "../../runtime/files.js";
import {
  type Certificate,
  type CertificatePool,
  readCertificatePool,
  readCertificates,
} from "../../x509/certificate.js";
import { decodeCrl } from "../../x509/crl-reader.js";
import { readBlocks } from "../../x509/pem.js";
import { readInputFile } from "../input.js";
import { print, printable, remark } from "../output.js";
import { writeOutput } from "../output-file.js";

/** Opens the file only once it is read. `-` is standard input. */
export async function* streamFile(path: string): AsyncGenerator<Buffer> {
  try {
    yield* path === "-" ? process.stdin : createReadStream(path);
  } catch (error) {
    const reason = hasCode(error, "ENOENT") ? "no such file" : messageOf(error);
    throw badInput("file_unreadable", `Cannot read ${path}: ${reason}`);
  }
}

export function readMessageFile(path: string): Promise<Buffer> {
  return collectMessage(streamFile(path));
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

export interface MessageOutput {
  out: string;
  pem?: boolean;
  pemLabel?: string;
}

export function addMessageOutput(command: Command): Command {
  return command
    .requiredOption("--out <file>", "where to write it, or - for standard output")
    .option("--pem", "write PEM instead of DER")
    .addOption(
      new Option("--pem-label <label>", "write PEM under this label; certtool and `openssl smime` need PKCS7")
        .choices(["CMS", "PKCS7"])
        .implies({ pem: true }),
    );
}

export async function writeMessage(
  command: Command,
  message: Content,
  { out, pem, pemLabel = "CMS" }: MessageOutput,
): Promise<void> {
  await writeOutput(out, pem ? asPem(pemLabel, message) : message);
  if (out !== "-") print(command, { file: out }, () => `Wrote ${printable(out)}`);
}
