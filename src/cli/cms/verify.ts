import type { Buffer } from "node:buffer";
import { type Command, Option } from "commander";
import {
  createReceipt,
  type VerifiedMessage,
  type VerifiedSigner,
  verifyAttached,
  verifyDetached,
  verifyReceipt,
} from "../../cms/index.js";
import { formatTime } from "../../common/time.js";
import { formatName } from "../../x509/name.js";
import { fields, print, remark } from "../output.js";
import {
  addMessageOutput,
  type MessageOutput,
  readMessageFile,
  streamFile,
  writeMessage,
  writeOutput,
} from "./files.js";
import { addIdentityOptions, type IdentityOptions, readOnlyIdentity } from "./identity.js";
import { asSigner } from "./sign.js";
import { addTrustOptions, readTrust, type TrustFlags } from "./trust.js";

interface Options extends TrustFlags {
  receiptFor?: string;
  out?: string;
}

interface SignerSummary {
  subject: string;
  serial: string;
  issuer: string;
  signingTime: string | undefined;
  receiptTo: string[] | undefined;
}

async function verifyFile(path: string, flags: TrustFlags): Promise<VerifiedMessage & { content?: Buffer }> {
  const message = await readMessageFile(path);
  const trust = await readTrust(flags);
  return warned(
    await (flags.content === undefined
      ? verifyAttached(message, trust)
      : verifyDetached(message, streamFile(flags.content), trust)),
  );
}

function summarize({ certificate, signingTime, receiptRequest }: VerifiedSigner): SignerSummary {
  return {
    subject: formatName(certificate.subject),
    serial: certificate.serial,
    issuer: formatName(certificate.issuer),
    signingTime: signingTime && formatTime(signingTime),
    receiptTo: receiptRequest?.to.map(({ value }) => value),
  };
}

function describeSigner({ subject, serial, issuer, signingTime, receiptTo }: SignerSummary): string {
  return fields({
    "Signed by": subject,
    Serial: serial,
    Issuer: issuer,
    "Claimed time": signingTime,
    "Receipt to": receiptTo,
  });
}

function warningsOf(signers: readonly VerifiedSigner[]): string[] {
  return [...new Set(signers.flatMap(({ warnings }) => warnings))];
}

function warned<Verified extends { signers: readonly VerifiedSigner[] }>(verified: Verified): Verified {
  for (const warning of warningsOf(verified.signers)) remark(`Warning: ${warning}`);
  return verified;
}

function report(command: Command, what: string, signers: readonly VerifiedSigner[]): void {
  const summaries = signers.map(summarize);
  print(command, { valid: true, signers: summaries, warnings: warningsOf(signers) }, () =>
    [`The ${what} is valid.`, ...summaries.map(describeSigner)].join("\n\n"),
  );
}

async function verify(path: string, options: Options, command: Command): Promise<void> {
  if (options.receiptFor !== undefined) {
    const original = await readMessageFile(options.receiptFor);
    const verified = await verifyReceipt(await readMessageFile(path), {
      ...(await readTrust(options)),
      original,
    });
    return report(command, "receipt", warned(verified).signers);
  }
  const { content, signers } = await verifyFile(path, options);
  if (content && options.out !== undefined) await writeOutput(options.out, content);
  if (options.out !== "-") report(command, "signature", signers);
}

async function receipt(
  path: string,
  options: TrustFlags & IdentityOptions & MessageOutput,
  command: Command,
): Promise<void> {
  const identity = await readOnlyIdentity(options);
  const signer = { ...asSigner(identity), certificates: identity.chain };
  await writeMessage(command, await createReceipt(await verifyFile(path, options), signer), options);
}

export function addVerify(group: Command): void {
  addTrustOptions(
    group.command("verify").description("check a signed message or a receipt, and its signers' chains"),
  )
    .addOption(
      new Option("--out <file>", "write the message's content here, or - for standard output").conflicts(
        "content",
      ),
    )
    .addOption(
      new Option(
        "--receipt-for <file>",
        "the message is a receipt; check that it answers this one",
      ).conflicts(["content", "contentType", "out"]),
    )
    .action(verify);
}

export function addReceipt(group: Command): void {
  const command = group
    .command("receipt")
    .description("verify a message that asks for a receipt, and sign one");
  addMessageOutput(addIdentityOptions(addTrustOptions(command))).action(receipt);
}
