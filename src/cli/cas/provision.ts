import { type Command, Option } from "commander";
import type { Params } from "../../api/endpoint.js";
import type { Endpoints } from "../../api/index.js";
import { createClient } from "../../client/index.js";
import { badInput } from "../../common/errors.js";
import { readCertificates } from "../../x509/certificate.js";
import { certificatesToPem } from "../../x509/pem.js";
import { connect, connectionOptions } from "../connect.js";
import { repeatable } from "../input.js";
import { KEY_TYPES, type NameOptions, subjectAttributes } from "../issuance/local-key.js";
import { commonName, subjectPair } from "../name-options.js";
import { remark } from "../output.js";
import {
  addHistoryFlags,
  checkIndex,
  describeTally,
  type HistoryFlags,
  importHistory,
  readCrlFile,
  sendHistory,
} from "./history.js";
import {
  addCertificateFlags,
  addSettingFlags,
  type CertificateFlags,
  certificateMembers,
  type SettingFlags,
  settingMembers,
} from "./options.js";
import { printCa } from "./show.js";

interface CreateFlags extends CertificateFlags, SettingFlags, NameOptions {
  root?: boolean;
  external?: boolean;
  custody?: string;
  idempotencyToken?: string;
}

async function create(flags: CreateFlags, command: Command): Promise<void> {
  if ([flags.root, flags.parent, flags.external].filter(Boolean).length !== 1)
    throw badInput("invalid_request", "Say who signs it, with one of --root, --parent and --external");
  const attributes = subjectAttributes(flags);
  if (attributes.length === 0)
    throw badInput("invalid_request", "Give the CA a name, with --cn or --subject");

  const ca = await (await connect(command)).createCa({
    type: flags.root ? "ROOT" : "SUBORDINATE",
    subject: {
      CustomAttributes: attributes.map(({ oid, value }) => ({ ObjectIdentifier: oid, Value: value })),
    },
    keySpec: flags.keyType && KEY_TYPES[flags.keyType],
    custody: flags.custody,
    idempotencyToken: flags.idempotencyToken,
    ...certificateMembers(flags),
    ...(await settingMembers(flags)),
  });
  printCa(command, ca);
  if (ca.status !== "PENDING_CERTIFICATE") return;
  remark(`Next: certgate ca csr ${ca.id} > ca.csr`);
  remark(`Have that signed, then: certgate ca install ${ca.id} ca.pem root.pem`);
}

async function pemOf(paths: readonly string[] | undefined): Promise<string> {
  const { readCertificateFiles } = await import("../cms/files.js");
  return certificatesToPem((await readCertificateFiles(paths)).map(({ der }) => der));
}

async function install(ca: string, files: string[], _flags: object, command: Command): Promise<void> {
  const certificate = await pemOf(files);
  printCa(command, await (await connect(command)).installCaCertificate({ ca, certificate }));
}

async function renew(
  ca: string,
  flags: CertificateFlags & { keepSerial?: boolean },
  command: Command,
): Promise<void> {
  const { keepSerial } = flags;
  printCa(command, await (await connect(command)).renewCa({ ca, keepSerial, ...certificateMembers(flags) }));
}

interface ImportFlags extends SettingFlags, HistoryFlags {
  key?: string;
  cert?: string[];
  passphraseFile?: string;
  custody?: string;
  keyId?: string;
}

/** The file is opened here, so its passphrase never leaves this machine. */
async function keyMembers(flags: ImportFlags): Promise<Params<Endpoints["importCa"]>> {
  const { key, cert, passphraseFile, custody, keyId: id } = flags;
  if (key === undefined && custody !== undefined && id !== undefined)
    return { key: { custody, id }, certificate: await pemOf(cert) };
  if (key === undefined || custody !== undefined || id !== undefined)
    throw badInput("invalid_request", "Give either --key, or --custody and --key-id");

  const { readOnlyIdentity } = await import("../cms/identity.js");
  const { privateKey, certificate, chain } = await readOnlyIdentity({ key: [key], cert, passphraseFile });
  return {
    privateKey: privateKey.export({ type: "pkcs8", format: "pem" }).toString(),
    certificate: certificatesToPem([certificate, ...chain].map(({ der }) => der)),
  };
}

const PRIVATE_URL = /^(?:https:|http:\/\/(?:localhost|127(?:\.\d+){3}|\[::1\])(?::\d+)?(?:\/|$))/i;

async function importCa(flags: ImportFlags, command: Command): Promise<void> {
  const crls = flags.crl && (await Promise.all(flags.crl.map(readCrlFile)));
  const members = { ...(await keyMembers(flags)), ...(await settingMembers(flags)), crls };
  const connection = await connectionOptions(command);
  if (members.privateKey !== undefined && !PRIVATE_URL.test(connection.url))
    throw badInput(
      "transport_insecure",
      `A CA's key is not sent over plain HTTP to ${connection.url}; use HTTPS`,
    );
  const [certificate] = readCertificates(members.certificate ?? "", "--cert");
  await checkIndex(certificate, flags);

  const client = createClient(connection);
  const ca = await client.importCa(members);
  printCa(command, ca);
  if (!crls && flags.index === undefined)
    remark(
      `Without --crl or --index, its CRL lacks what it revoked before. Add them with: certgate ca import-history ${ca.id}`,
    );
  if (!flags.issued && flags.index === undefined) return;
  remark(`If this stops, give the same files to: certgate ca import-history ${ca.id}`);
  remark(describeTally(await sendHistory(client, ca.id, { ...flags, crl: undefined })));
}

export function addProvisioningCommands(group: Command): void {
  const creation = group
    .command("create")
    .description("create a CA with a new key")
    .option("--cn <name>", "its common name", commonName)
    .option(
      "--subject <attribute=value>",
      "another subject attribute, such as O=Example (repeatable)",
      subjectPair,
    )
    .option("--root", "it signs itself")
    .option("--external", "an offline or foreign CA signs its CSR")
    .addOption(new Option("--key-type <type>", "p256 by default").choices(Object.keys(KEY_TYPES)))
    .option("--custody <store>", "where the key is made and kept: sealed (the default), pkcs11 or kms")
    .option("--idempotency-token <token>", "makes the command safe to run again");
  addSettingFlags(addCertificateFlags(creation)).action(create);

  group
    .command("install")
    .description("install a CA's first or renewed certificate")
    .argument("<ca>")
    .argument("<files...>", "the certificate and every CA above it, in any order")
    .action(install);

  const renewal = group
    .command("renew")
    .description("sign a new certificate for a CA's key")
    .argument("<ca>")
    .option(
      "--keep-serial",
      "for a root; the default if certificates that it issued elsewhere name its serial",
    )
    .option("--no-keep-serial", "give it a new serial even then");
  addCertificateFlags(renewal).action(renew);

  const adoption = group
    .command("import")
    .description("take over an existing CA, with its key")
    .option("--key <file>", "its private key, or a .p12 or .pfx file")
    .option("--cert <file>", "its certificate, then every CA above it (repeatable)", repeatable)
    .option("--passphrase-file <file>", "holds the key's passphrase; else CERTGATE_KEY_PASSPHRASE does")
    .option("--custody <store>", "for a key that stays in an HSM or KMS: pkcs11 or kms")
    .option("--key-id <id>", "that key's id there");
  addSettingFlags(addHistoryFlags(adoption)).action(importCa);

  const history = group
    .command("import-history")
    .description("add what a CA issued and revoked elsewhere; run it again to resume")
    .argument("<ca>");
  addHistoryFlags(history).action(importHistory);
}
