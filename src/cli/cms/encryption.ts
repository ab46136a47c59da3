import { type Command, Option } from "commander";
import { CIPHER_NAMES, type CipherName, decryptStream, encryptStream } from "../../cms/index.js";
import { badInput } from "../../common/errors.js";
import type { Certificate } from "../../x509/certificate.js";
import { sameName } from "../../x509/name.js";
import { repeatable } from "../input.js";
import { print, printable, remark } from "../output.js";
import { writeOutput } from "../output-file.js";
import {
  addMessageOutput,
  type MessageOutput,
  readCertificateFiles,
  streamFile,
  writeMessage,
} from "./files.js";
import { addIdentityOptions, type IdentityOptions, readOnlyIdentity } from "./identity.js";
import { withSource } from "./source.js";

interface EncryptFlags extends MessageOutput {
  to: string[];
  cipher: CipherName;
}

interface DecryptFlags extends IdentityOptions {
  out: string;
  requireAuthenticated?: boolean;
}

/** The file may hold a whole chain, in any order. The recipient is the one certificate that issued no other. */
async function readRecipient(path: string): Promise<Certificate> {
  const all = await readCertificateFiles([path]);
  const [leaf, ...others] = all.filter(
    (one) => !all.some((other) => other !== one && sameName(other.issuer, one.subject)),
  );
  if (!leaf || others.length > 0)
    throw badInput("invalid_request", `${path} must hold one recipient; repeat --to for more`);
  return leaf;
}

async function encryptFile(path: string, flags: EncryptFlags, command: Command): Promise<void> {
  const recipients = await Promise.all(flags.to.map(readRecipient));
  await writeMessage(command, encryptStream(streamFile(path), { recipients, cipher: flags.cipher }), flags);
}

async function decryptFile(path: string, flags: DecryptFlags, command: Command): Promise<void> {
  const { out, requireAuthenticated } = flags;
  const identity = await readOnlyIdentity(flags);
  const facts = await withSource(path, async (message) => {
    const { content, ...others } = await decryptStream(message, { ...identity, requireAuthenticated });
    await writeOutput(out, content, { mode: 0o600 });
    return others;
  });
  if (!facts.authenticated)
    remark("Warning: the message uses AES-CBC, which does not show changes made on the way");
  if (out !== "-") print(command, { file: out, ...facts }, () => `Wrote ${printable(out)}`);
}

export function addEncrypt(group: Command): void {
  const command = group
    .command("encrypt")
    .description("encrypt a file to one or more certificates")
    .argument("<file>", "what to encrypt, or - for standard input")
    .requiredOption("--to <file>", "a recipient's RSA or EC certificate (repeatable)", repeatable)
    .addOption(
      new Option("--cipher <name>", "only GCM shows changes").choices(CIPHER_NAMES).default("aes-256-gcm"),
    );
  addMessageOutput(command).action(encryptFile);
}

export function addDecrypt(group: Command): void {
  addIdentityOptions(group.command("decrypt").description("decrypt a message with your key"))
    .argument("<message>", "the encrypted message, or - for standard input")
    .requiredOption("--out <file>", "where to write the content, or - for standard output")
    .option("--require-authenticated", "refuse AES-CBC")
    .action(decryptFile);
}
