import type { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import type { Command } from "commander";
import { badInput } from "../../common/errors.js";
import { print, printable } from "../output.js";
import { writeOutput } from "../output-file.js";
import {
  encodeCertificates,
  encodeTrustStore,
  type FormatFlags,
  formatOf,
  formatOption,
  legacyOption,
  readProtection,
  TRUST_STORE_PASSPHRASE,
} from "./formats.js";

export interface ExportFlags extends FormatFlags {
  out?: string;
  force?: boolean;
}

export function addExportOptions(command: Command, { offersTrustStore = true } = {}): Command {
  command
    .option(
      "--out <file>",
      `write a .pem, .der or .p7b file${offersTrustStore ? ", or a .p12 trust store for Java" : ""}`,
    )
    .addOption(formatOption("by default, what --out ends in; else pem"));
  if (!offersTrustStore) return command;
  return command
    .option(
      "--passphrase-file <file>",
      `holds the trust store's passphrase; ${TRUST_STORE_PASSPHRASE} by default`,
    )
    .addOption(legacyOption())
    .option("--force", "replace an existing .p12 file");
}

async function trustStore(pem: string, flags: ExportFlags): Promise<Buffer> {
  const { out = "-", force, passphraseFile, legacy } = flags;
  if (out !== "-" && existsSync(out) && !force)
    throw badInput("file_exists", `${out} exists, and may hold a key; choose another name, or add --force`);
  const usual = { passphrase: TRUST_STORE_PASSPHRASE, legacy };
  return encodeTrustStore(pem, passphraseFile === undefined ? usual : await readProtection(flags));
}

/** Writes certificates, given as PEM, as the flags ask. False if they ask for nothing. */
export async function exportCertificates(
  command: Command,
  pem: string,
  flags: ExportFlags,
): Promise<boolean> {
  const format = formatOf(flags, flags.out);
  if (flags.out === undefined && flags.format === undefined) return false;
  const { out = "-" } = flags;
  await writeOutput(out, await (format === "p12" ? trustStore(pem, flags) : encodeCertificates(format, pem)));
  if (out !== "-") print(command, { file: out, format }, () => `Wrote ${printable(out)}`);
  return true;
}
