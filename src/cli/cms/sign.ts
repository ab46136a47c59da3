import { type Command, InvalidArgumentError, Option } from "commander";
import { fitsString } from "../../asn1/strings.js";
import { Tag } from "../../asn1/tags.js";
import {
  type CmsSigner,
  type SignOptions,
  signDetached,
  signMultipart,
  signStream,
} from "../../cms/index.js";
import { badInput } from "../../common/errors.js";
import { softwareSigner } from "../../keys/software-signer.js";
import { verifyChain } from "../../x509/chain.js";
import { type GeneralName, textName } from "../../x509/general-name.js";
import { SIGNING_ALGORITHMS, type SigningAlgorithm } from "../../x509/signature.js";
import { keyValue, repeatable } from "../input.js";
import { type AttributeFlags, readCustomAttributes } from "./attributes.js";
import {
  addMessageOutput,
  type MessageOutput,
  readCertificateFiles,
  readCrlFiles,
  streamFile,
  writeMessage,
} from "./files.js";
import { addIdentityOptions, type Identity, type IdentityOptions, readIdentities } from "./identity.js";
import { purposeOption } from "./trust.js";

interface Options extends IdentityOptions, MessageOutput, AttributeFlags {
  smime?: boolean;
  detached?: boolean;
  purpose?: string;
  algorithm?: SigningAlgorithm;
  include?: string[];
  crl?: string[];
  receiptTo?: GeneralName[];
  receiptFrom?: GeneralName[];
}

/** Refuses now what every verifier would refuse later: an expired certificate, or one for another purpose. */
export function asSigner({ privateKey, certificate }: Identity, purpose?: string): CmsSigner {
  verifyChain({ leaf: certificate, intermediates: [], trustAnchors: [certificate], at: new Date(), purpose });
  return { signer: softwareSigner(privateKey), certificate };
}

async function sign(path: string, options: Options, command: Command): Promise<void> {
  const { receiptTo, receiptFrom, algorithm } = options;
  if (receiptFrom && !receiptTo) throw badInput("invalid_request", "--receipt-from needs --receipt-to");
  const identities = await readIdentities(options);
  const signedAttributes = await readCustomAttributes(options);
  const signing: SignOptions = {
    signers: identities.map((identity) => ({
      ...asSigner(identity, options.purpose),
      algorithm,
      signedAttributes,
    })),
    certificates: [
      ...identities.flatMap(({ chain }) => chain),
      ...(await readCertificateFiles(options.include)),
    ],
    crls: await readCrlFiles(options.crl),
    receiptRequest: receiptTo && { to: receiptTo, from: receiptFrom },
  };
  const signWithContent = options.smime ? signMultipart : signStream;
  const message = await (options.detached ? signDetached : signWithContent)(streamFile(path), signing);
  await writeMessage(command, message, options);
}

function receiptName(text: string, earlier: GeneralName[] = []): GeneralName[] {
  if (text === "" || !fitsString(Tag.VISIBLE_STRING, text)) {
    throw new InvalidArgumentError("Write an email address, a DNS name or a URI, in ASCII.");
  }
  if (text.includes(":")) return [...earlier, textName("uri", text)];
  return [...earlier, textName(text.includes("@") ? "email" : "dns", text)];
}

export function addSign(group: Command): void {
  const command = group
    .command("sign")
    .description("sign a file; repeat --key and --cert for several signers")
    .argument("<file>", "what to sign, or - for standard input");
  addMessageOutput(addIdentityOptions(command))
    .option("--detached", "leave the content out of the signature")
    .addOption(
      new Option("--smime", "write multipart S/MIME, in which a text stays readable").conflicts([
        "detached",
        "pem",
        "pemLabel",
      ]),
    )
    .option("--attribute <oid=text>", "a signed attribute of your own (repeatable)", keyValue)
    .option("--attributes <file>", "the same as a JSON object, with values of any ASN.1 type")
    .addOption(purposeOption())
    .addOption(
      new Option("--algorithm <name>", "by default, the one that matches the key").choices(
        SIGNING_ALGORITHMS,
      ),
    )
    .option("--include <file>", "more certificates to put in the message (repeatable)", repeatable)
    .option("--crl <file>", "a CRL to put in the message (repeatable)", repeatable)
    .option(
      "--receipt-to <name>",
      "ask for a receipt, to this email address, DNS name or URI (repeatable)",
      receiptName,
    )
    .option("--receipt-from <name>", "ask only the holder of this name (repeatable)", receiptName)
    .action(sign);
}
