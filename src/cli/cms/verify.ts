import { type Command, Option } from "commander";
import { type AttributeDescription, describeAttribute } from "../../cms/custom-attributes.js";
import {
  createReceipt,
  type VerifiedMessage,
  type VerifiedSigner,
  verifyDetached,
  verifyReceipt,
  verifyStream,
} from "../../cms/index.js";
import { refusingMalformed } from "../../cms/message.js";
import { openMessage } from "../../cms/open.js";
import { formatTime } from "../../common/time.js";
import { formatName } from "../../x509/name.js";
import { fields, print, remark } from "../output.js";
import { writeOutput } from "../output-file.js";
import { customAttributeFields } from "./attributes.js";
import { addMessageOutput, type MessageOutput, readMessageFile, streamFile, writeMessage } from "./files.js";
import { addIdentityOptions, type IdentityOptions, readOnlyIdentity } from "./identity.js";
import { asSigner } from "./sign.js";
import { withSource } from "./source.js";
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
  signedAttributes: AttributeDescription[];
}

/** The content goes to `contentOut`, if that is given, only once all has been checked. */
async function verifyFile(path: string, flags: TrustFlags, contentOut?: string): Promise<VerifiedMessage> {
  const trust = await readTrust(flags);
  if (flags.content !== undefined)
    return warned(await verifyDetached(await readMessageFile(path), streamFile(flags.content), trust));
  return withSource(path, async (message) => {
    const { content, ...verified } = warned(await verifyStream(message, trust));
    if (contentOut !== undefined) await writeOutput(contentOut, content);
    return verified;
  });
}

function summarize({
  certificate,
  signingTime,
  receiptRequest,
  signedAttributes,
}: VerifiedSigner): SignerSummary {
  return {
    subject: formatName(certificate.subject),
    serial: certificate.serial,
    issuer: formatName(certificate.issuer),
    signingTime: signingTime && formatTime(signingTime),
    receiptTo: receiptRequest?.to.map(({ value }) => value),
    signedAttributes: signedAttributes.map(describeAttribute),
  };
}

function describeSigner({
  subject,
  serial,
  issuer,
  signingTime,
  receiptTo,
  signedAttributes,
}: SignerSummary): string {
  return fields({
    "Signed by": subject,
    Serial: serial,
    Issuer: issuer,
    "Claimed time": signingTime,
    "Receipt to": receiptTo,
    ...customAttributeFields(signedAttributes),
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
  const { receiptFor } = options;
  if (receiptFor !== undefined) {
    const { frame: original } = await refusingMalformed(() => withSource(receiptFor, openMessage));
    const verified = await verifyReceipt(await readMessageFile(path), {
      ...(await readTrust(options)),
      original,
    });
    return report(command, "receipt", warned(verified).signers);
  }
  const { signers } = await verifyFile(path, options, options.out);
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
