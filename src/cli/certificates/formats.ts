import { Buffer } from "node:buffer";
import type { KeyObject } from "node:crypto";
import { extname } from "node:path";
import { type Command, Option } from "commander";
import { badInput } from "../../common/errors.js";
import type { Pkcs12Protection } from "../../keys/pkcs12-writer.js";
import { readBlocks } from "../../x509/pem.js";
import { readPassphrase } from "../input.js";
import { remark } from "../output.js";

// The encoders are loaded on demand: most commands that offer these formats write PEM.

const EXTENSIONS = {
  pem: [".crt", ".pem", ".cer"],
  der: [".der"],
  p7b: [".p7b", ".p7c"],
  p12: [".p12", ".pfx"],
} as const;

export type Format = keyof typeof EXTENSIONS;
const FORMATS = Object.keys(EXTENSIONS) as Format[];

export interface FormatFlags {
  format?: Format | undefined;
  legacy?: boolean | undefined;
  passphraseFile?: string | undefined;
}

/** The custom, for a file that holds no secret. */
export const TRUST_STORE_PASSPHRASE = "changeit";

export function formatOption(description: string): Option {
  return new Option("--format <format>", description).choices(FORMATS);
}

export function legacyOption(): Option {
  return new Option(
    "--legacy",
    "protect PKCS#12 with 3DES and SHA-1, for old Windows, macOS, Android and Java",
  );
}

export function addFormatOptions(
  command: Command,
  description = "by default, what --out ends in; else pem",
): Command {
  return command
    .addOption(formatOption(description))
    .option("--passphrase-file <file>", "holds the passphrase for PKCS#12; else CERTGATE_KEY_PASSPHRASE does")
    .addOption(legacyOption());
}

export function formatNamedBy(path: string): Format | undefined {
  const extension = extname(path).toLowerCase();
  return FORMATS.find((format) => EXTENSIONS[format].some((known) => known === extension));
}

export function usualExtension(format: Format): string {
  return EXTENSIONS[format][0];
}

/** Refuses a passphrase that would protect nothing, lest a key be taken for encrypted. */
export function formatOf({ format, legacy, passphraseFile }: FormatFlags, out?: string): Format {
  const named = out === undefined ? undefined : formatNamedBy(out);
  // A .cer or .crt file is as often DER as PEM.
  if (format && named && named !== format && !(named === "pem" && format === "der"))
    throw badInput("invalid_request", `${out} is a name for the format ${named}, but --format is ${format}`);
  const chosen = format ?? named ?? "pem";
  if (chosen !== "p12" && (legacy || passphraseFile !== undefined))
    throw badInput("invalid_request", "A passphrase and --legacy are only for PKCS#12; add --format p12");
  return chosen;
}

export async function readProtection({ passphraseFile, legacy }: FormatFlags): Promise<Pkcs12Protection> {
  const passphrase = await readPassphrase(passphraseFile);
  if (!passphrase) {
    const advice =
      passphraseFile === undefined
        ? "give --passphrase-file, or set CERTGATE_KEY_PASSPHRASE"
        : `the first line of ${passphraseFile} is empty`;
    throw badInput("passphrase_required", `A PKCS#12 file needs a passphrase: ${advice}`);
  }
  if (/[^ -~]/.test(passphrase)) remark("Warning: Java may refuse a passphrase that is not printable ASCII");
  if (passphrase !== passphrase.trim())
    remark("Warning: the passphrase starts or ends with a space, which counts");
  return { passphrase, legacy };
}

function certificatesIn(pem: string): Buffer[] {
  return readBlocks(pem).map(({ der }) => der);
}

export async function encodeCertificates(format: Exclude<Format, "p12">, pem: string): Promise<Buffer> {
  if (format === "pem") return Buffer.from(pem);
  const certificates = certificatesIn(pem);
  if (format === "p7b") return (await import("../../cms/signed-data.js")).certificatesOnly(certificates);
  const [only, ...others] = certificates;
  if (only && others.length === 0) return only;
  throw badInput(
    "invalid_request",
    `A DER file holds one certificate, and there are ${certificates.length}; use .p7b`,
  );
}

/** `chain` is PEM, with the key's own certificate first. */
export async function encodeKeyStore(
  { chain, ...entry }: { name: string; privateKey: KeyObject; chain: string },
  protection: Pkcs12Protection,
): Promise<Buffer> {
  const { writeKeyStore } = await import("../../keys/pkcs12-writer.js");
  return writeKeyStore({ ...entry, certificates: certificatesIn(chain) }, protection);
}

export async function encodeTrustStore(pem: string, protection: Pkcs12Protection): Promise<Buffer> {
  return (await import("../../keys/pkcs12-writer.js")).writeTrustStore(certificatesIn(pem), protection);
}
