import { type Command, InvalidArgumentError, Option } from "commander";
import { isOid } from "../../asn1/oid.js";
import type { VerifyOptions } from "../../cms/index.js";
import { didYouMean } from "../../common/suggest.js";
import { parseRfc3339 } from "../../common/time.js";
import { PurposeOid } from "../../x509/oids.js";
import { instant, repeatable } from "../input.js";
import { readCrlFiles, readPoolFiles } from "./files.js";

export interface TrustFlags {
  trust: string[];
  include?: string[];
  crl?: string[];
  requireCrls?: boolean;
  at?: Date;
  purpose?: string;
  contentType?: string;
  content?: string;
}

function purpose(text: string): string {
  if (Object.hasOwn(PurposeOid, text) || isOid(text)) return text;
  throw new InvalidArgumentError(
    `It is neither a known usage nor an OID${didYouMean(text, Object.keys(PurposeOid))}`,
  );
}

function time(text: string): Date {
  const parsed = parseRfc3339(instant(text));
  if (!parsed) throw new InvalidArgumentError("Write it like 2030-01-31 or 2030-01-31T12:00:00Z.");
  return parsed;
}

export function purposeOption(): Option {
  return new Option(
    "--purpose <usage>",
    "an extended key usage that each signer must have, such as codeSigning",
  ).argParser(purpose);
}

export function addTrustOptions(command: Command): Command {
  return command
    .argument("<message>", "the signed message, or - for standard input")
    .requiredOption(
      "--trust <file>",
      "certificates to trust: roots, intermediates or signers (repeatable)",
      repeatable,
    )
    .option("--content <file>", "the content of a detached signature")
    .addOption(purposeOption())
    .option("--include <file>", "untrusted certificates that the message leaves out (repeatable)", repeatable)
    .option("--crl <file>", "a current CRL to check against (repeatable)", repeatable)
    .option("--require-crls", "refuse an intermediate CA that no --crl covers, instead of warning")
    .option("--at <time>", "check the certificates' dates at this time instead of now", time)
    .option("--content-type <oid>", "the content's type, if it is not plain data");
}

export async function readTrust(flags: TrustFlags): Promise<VerifyOptions> {
  const [trusted, included] = [await readPoolFiles(flags.trust), await readPoolFiles(flags.include)];
  return {
    trustAnchors: trusted.certificates,
    certificates: included.certificates,
    unusable: [...trusted.unusable, ...included.unusable],
    crls: await readCrlFiles(flags.crl),
    requireCrls: flags.requireCrls,
    at: flags.at,
    purpose: flags.purpose,
    contentType: flags.contentType,
  };
}
