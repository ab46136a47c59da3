import { type Command, InvalidArgumentError, Option } from "commander";
import type { z } from "zod";
import type { nameConstraintsSchema } from "../../api/cas/index.js";
import type { Params } from "../../api/endpoint.js";
import type { Endpoints } from "../../api/index.js";
import { SIGNING_ALGORITHMS, type SigningAlgorithm } from "../../x509/signature.js";
import { instant, keyValue, readJsonFile, validitySpan, wholeNumber } from "../input.js";
import { asciiHost, listItems } from "../name-options.js";

type Create = Params<Endpoints["createCa"]>;
type Subtrees = Partial<Record<"dns" | "ip" | "email" | "uri", string[]>>;

export interface CertificateFlags {
  parent?: string;
  validity?: string;
  notAfter?: string;
  pathLength?: number;
  permit?: Subtrees;
  exclude?: Subtrees;
}

/** Also a list, in which a name without a kind has that of the one before. An exclusion read as one name would never apply. */
function subtree(text: string, earlier: Subtrees = {}): Subtrees {
  const subtrees = { ...earlier };
  let type: keyof Subtrees | undefined;
  for (const item of listItems(text.replace(/:\s+/g, ":"))) {
    const [, kind, name = item] = /^(dns|ip|email|uri):(.+)$/i.exec(item) ?? [];
    type = (kind?.toLowerCase() as keyof Subtrees | undefined) ?? type;
    if (type === undefined)
      throw new InvalidArgumentError(
        "Write it like dns:example.com, ip:10.0.0.0/8, email:example.com or uri:.example.com.",
      );
    subtrees[type] = [...(subtrees[type] ?? []), name.replace(/[^@]+$/, asciiHost)];
  }
  return subtrees;
}

export function addCertificateFlags(command: Command): Command {
  return command
    .option("--parent <ca>", "the CA of this gateway that signs it")
    .option("--validity <period>", "such as 10y", validitySpan)
    .option("--not-after <time>", "its end; 9999-12-31T23:59:59Z for none", instant)
    .option("--path-length <levels>", "how many levels of CA may follow it, from 0 to 3", wholeNumber)
    .option("--permit <kind:name>", "a name constraint, such as dns:example.com (repeatable)", subtree)
    .option("--exclude <kind:name>", "a name that it may not certify (repeatable)", subtree);
}

export function certificateMembers(
  flags: CertificateFlags,
): Pick<Create, "parent" | "validity" | "notAfter" | "pathLength" | "nameConstraints"> {
  const { parent, validity, notAfter, pathLength, permit: permitted, exclude: excluded } = flags;
  const nameConstraints: z.input<typeof nameConstraintsSchema> | undefined =
    permitted || excluded ? { permitted, excluded } : undefined;
  return { parent, validity, notAfter, pathLength, nameConstraints };
}

export interface SettingFlags {
  signingAlgorithm?: SigningAlgorithm;
  shortLived?: boolean;
  /** A file, or false for `--no-revocation`. */
  revocation?: string | false;
  tag?: Record<string, string>;
}

export function addRevocationFlags(command: Command): Command {
  return command
    .option("--revocation <file>", 'JSON settings, such as {"crl": {"validityDays": 2}, "ocsp": {}}')
    .option("--no-revocation", "offer neither a CRL nor OCSP");
}

export function addSettingFlags(command: Command): Command {
  const algorithm = new Option("--signing-algorithm <name>", "by default, the one that suits the key");
  return addRevocationFlags(command)
    .addOption(algorithm.choices(SIGNING_ALGORITHMS))
    .option("--short-lived", "issue for 7 days at most")
    .option("--tag <name=value>", "a tag (repeatable)", keyValue);
}

export async function revocationMember({ revocation }: SettingFlags): Promise<Create["revocation"]> {
  if (revocation === undefined) return undefined;
  return revocation === false ? {} : readJsonFile(revocation);
}

export async function settingMembers(
  flags: SettingFlags,
): Promise<Pick<Create, "signingAlgorithm" | "usageMode" | "revocation" | "tags">> {
  return {
    signingAlgorithm: flags.signingAlgorithm,
    usageMode: flags.shortLived ? "SHORT_LIVED_CERTIFICATE" : undefined,
    revocation: await revocationMember(flags),
    tags: flags.tag,
  };
}
