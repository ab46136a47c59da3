import type { KeyObject } from "node:crypto";
import { type Command, Option } from "commander";
import { DerError } from "../../asn1/tags.js";
import { badInput } from "../../common/errors.js";
import { generatePrivateKey, type KeySpec } from "../../keys/software-signer.js";
import type { CsrContent } from "../../x509/csr.js";
import { makeExtension, subjectAltName } from "../../x509/extensions.js";
import { ipName, textName } from "../../x509/general-name.js";
import { buildName } from "../../x509/name.js";
import { AttributeOid } from "../../x509/oids.js";
import { commonName, dnsNames, emailAddresses, ipAddresses, subjectPair, uris } from "../name-options.js";

export const KEY_TYPES = {
  p256: "EC_prime256v1",
  p384: "EC_secp384r1",
  p521: "EC_secp521r1",
  rsa2048: "RSA_2048",
  rsa3072: "RSA_3072",
  rsa4096: "RSA_4096",
  ed25519: "ED25519",
} as const satisfies Record<string, KeySpec>;

export interface NameOptions {
  cn?: string | undefined;
  subject?: string[] | undefined;
  dns?: string[] | undefined;
  ip?: string[] | undefined;
  uri?: string[] | undefined;
  email?: string[] | undefined;
  keyType?: keyof typeof KEY_TYPES | undefined;
}

export function addNameOptions(command: Command): Command {
  return command
    .option("--cn <name>", "the subject's common name", commonName)
    .option(
      "--subject <attribute=value>",
      "another subject attribute, such as O=Example (repeatable)",
      subjectPair,
    )
    .option("--dns <name>", "a DNS name, or a list of them (repeatable)", dnsNames)
    .option("--ip <address>", "an IP address (repeatable)", ipAddresses)
    .option("--uri <uri>", "a URI, such as a SPIFFE ID (repeatable)", uris)
    .option("--email <address>", "an email address (repeatable)", emailAddresses)
    .addOption(
      new Option("--key-type <type>", "the kind of key to make; p256 by default").choices(
        Object.keys(KEY_TYPES),
      ),
    );
}

/** The common name, or failing that the first name of any kind. */
export function firstName({
  cn,
  dns = [],
  uri = [],
  email = [],
  ip = [],
  subject = [],
}: NameOptions): string | undefined {
  return cn ?? [...dns, ...uri, ...email, ...ip, ...subject][0];
}

/** Reads `O=Example` pairs, with the common name last. */
export function subjectAttributes({ cn, subject = [] }: NameOptions): { oid: string; value: string }[] {
  const known: Readonly<Record<string, string>> = AttributeOid;
  const pairs = cn === undefined ? subject : [...subject, `CN=${cn}`];
  return pairs.map((pair) => {
    const [, name = "", value] = /^([\w.]+)=(.*)$/s.exec(pair) ?? [];
    const oid = Object.hasOwn(known, name) ? known[name] : /^[\d.]+$/.test(name) ? name : undefined;
    if (oid !== undefined && value !== undefined) return { oid, value };
    throw badInput(
      "invalid_request",
      `--subject takes attribute=value, with an OID or one of ${Object.keys(known).join(", ")}`,
    );
  });
}

/** Makes a key, which stays on this machine, and a CSR for it. Both are PEM. */
export async function makeKeyAndCsr(options: NameOptions): Promise<{ key: string; csr: string }> {
  const key = await generatePrivateKey(KEY_TYPES[options.keyType ?? "p256"]);
  return { key: key.export({ type: "pkcs8", format: "pem" }).toString(), csr: await csrFor(key, options) };
}

export async function csrFor(key: KeyObject, options: NameOptions): Promise<string> {
  const content = requestedNames(options);
  const { signRequest } = await import("./pkcs10.js");
  return signRequest(key, content);
}

/** Throws for a name that no request could hold. */
export function requestedNames(options: NameOptions): Omit<CsrContent, "publicKey"> {
  try {
    const names = [
      ...(["dns", "uri", "email"] as const).flatMap((type) =>
        (options[type] ?? []).map((text) => textName(type, text)),
      ),
      ...(options.ip ?? []).map(ipName),
    ];
    const extensions = names.length > 0 ? [makeExtension(subjectAltName, names)] : [];
    return { subject: buildName(subjectAttributes(options)), extensions };
  } catch (error) {
    throw error instanceof DerError
      ? badInput("invalid_request", `A name is not valid: ${error.message}`)
      : error;
  }
}
