import type { Command } from "commander";
import { inspectMessage, type MessageDescription } from "../../cms/index.js";
import { fields, print } from "../output.js";
import { customAttributeFields } from "./attributes.js";
import { withSource } from "./source.js";

function describeMessage(message: MessageDescription): string {
  const {
    type,
    contentType,
    contentBytes,
    cipher,
    crls,
    signers = [],
    recipients = [],
    certificates = [],
  } = message;
  const content = contentBytes === undefined ? "not in the message" : `${contentBytes} bytes`;
  return [
    fields({ Type: type, Content: `${contentType}, ${content}`, Cipher: cipher, CRLs: crls || undefined }),
    ...signers.map((signer) =>
      fields({
        Signer: signer.id,
        Digest: signer.digest,
        Signature: signer.signature,
        "Claimed time": signer.signingTime,
        "Signed attributes": signer.signedAttributes.map(({ name, oid }) => name ?? oid),
        ...customAttributeFields(signer.signedAttributes),
        "Unsigned attributes": signer.unsignedAttributes,
      }),
    ),
    ...recipients.map(({ id, keyEncryption }) => fields({ Recipient: id, "Key encryption": keyEncryption })),
    ...certificates.map(({ subject, issuer, serial, notAfter }) =>
      fields({ Certificate: subject, Issuer: issuer, Serial: serial, Expires: notAfter }),
    ),
    "Nothing was verified.",
  ].join("\n\n");
}

function printMessage(command: Command, message: MessageDescription): void {
  print(command, { verified: false, ...message }, describeMessage);
}

/** For `certgate inspect`, when a file is neither a certificate nor a CSR. */
export async function printIfMessage(command: Command, bytes: Uint8Array): Promise<boolean> {
  const message = await inspectMessage(() => bytes).catch(() => undefined);
  if (message) printMessage(command, message);
  return message !== undefined;
}

export function addInspect(group: Command): void {
  group
    .command("inspect")
    .description("show a message's signers, recipients, algorithms and attributes, without verifying it")
    .argument("<message>", "a signed or encrypted message, or - for standard input")
    .action(async (path: string, _flags: object, command: Command) =>
      printMessage(command, await withSource(path, inspectMessage)),
    );
}
