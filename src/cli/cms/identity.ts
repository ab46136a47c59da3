import type { KeyObject } from "node:crypto";
import type { Command } from "commander";
import { badInput } from "../../common/errors.js";
import { readPkcs12 } from "../../keys/pkcs12.js";
import { readPrivateKey } from "../../keys/private-key-file.js";
import type { Certificate } from "../../x509/certificate.js";
import { publicKeyOf } from "../../x509/public-key.js";
import { readInputFile, readPassphrase, repeatable } from "../input.js";
import { readCertificateFiles } from "./files.js";

export interface IdentityOptions {
  key: string[];
  cert?: string[];
  passphraseFile?: string;
}

export interface Identity {
  readonly privateKey: KeyObject;
  readonly certificate: Certificate;
  /** The other certificates that came with it. */
  readonly chain: readonly Certificate[];
}

export function addIdentityOptions(command: Command): Command {
  return command
    .requiredOption("--key <file>", "your private key, or a .p12 or .pfx file", repeatable)
    .option("--cert <file>", "its certificate, with any intermediates", repeatable)
    .option("--passphrase-file <file>", "holds the key's passphrase; else CERTGATE_KEY_PASSPHRASE does");
}

/** One for each `--key`. A key finds its certificate by its public half, so the order of the files does not matter. */
export async function readIdentities(options: IdentityOptions): Promise<Identity[]> {
  const passphrase = await readPassphrase(options.passphraseFile);
  const given = await readCertificateFiles(options.cert);
  return Promise.all(options.key.map((path) => readIdentity(path, passphrase, given)));
}

export async function readOnlyIdentity(options: IdentityOptions): Promise<Identity> {
  const [identity, ...others] = await readIdentities(options);
  if (!identity || others.length > 0) throw badInput("invalid_request", "Give --key once");
  return identity;
}

async function readIdentity(
  path: string,
  passphrase: string | undefined,
  given: Certificate[],
): Promise<Identity> {
  const bytes = await readInputFile(path);
  const { privateKey, certificates } = /\.(?:p12|pfx)$/i.test(path)
    ? await readPkcs12(bytes, passphrase ?? "")
    : { privateKey: readPrivateKey(bytes, passphrase), certificates: [] };

  const known = [...given, ...certificates];
  if (known.length === 0) throw badInput("invalid_request", `Give the certificate for ${path} with --cert`);
  const { keyBytes } = publicKeyOf(privateKey);
  const certificate = known.find(({ publicKey }) => publicKey.keyBytes.equals(keyBytes));
  if (!certificate)
    throw badInput("key_mismatch", `None of the given certificates is for the key in ${path}`);
  return { privateKey, certificate, chain: known.filter((other) => other !== certificate) };
}
