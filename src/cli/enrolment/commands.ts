import { type Command, Option } from "commander";
import type { Output } from "../../api/endpoint.js";
import { DEFAULT_LABEL, type enrolmentEndpoints, type LabelSettings } from "../../api/enrolment.js";
import { fileAsText } from "../../common/text.js";
import { readCertificates } from "../../x509/certificate.js";
import { certificatesToPem } from "../../x509/pem.js";
import { connect } from "../connect.js";
import {
  allItems,
  commandGroup,
  durationSeconds,
  keyValue,
  readInputFile,
  repeatable,
  validitySpan,
  wholeNumber,
} from "../input.js";
import { KEY_TYPES } from "../issuance/local-key.js";
import { altNames, subjectPair } from "../name-options.js";
import { fields, print, remark, table } from "../output.js";

type Api = typeof enrolmentEndpoints;

interface LabelOptions extends Pick<LabelSettings, "ca" | "template" | "validity" | "role" | "encryptKeys"> {
  value?: Record<string, string>;
  keyType?: keyof typeof KEY_TYPES;
  csrAttribute?: string[];
  copyCn?: boolean;
  expectedVersion?: number;
}

function describeLabel(label: Output<Api["getEstLabel"]>): string {
  return fields({
    Path: label.path,
    CA: label.ca ?? "default",
    Template: label.template ?? "default",
    Validity: label.validity,
    Values: label.values && JSON.stringify(label.values),
    "Copy CN": label.copyCommonName,
    Role: label.role,
    Key: label.keySpec,
    "CSR attributes": label.csrAttributes,
    "Encrypt keys": label.encryptKeys,
    Version: label.version,
  });
}

async function putLabel(name: string, options: LabelOptions, command: Command): Promise<void> {
  const {
    value: values,
    keyType,
    csrAttribute: csrAttributes,
    copyCn: copyCommonName,
    ...settings
  } = options;
  const label = {
    name,
    ...settings,
    values,
    csrAttributes,
    copyCommonName,
    keySpec: keyType && KEY_TYPES[keyType],
  };
  print(command, await (await connect(command)).putEstLabel(label), describeLabel);
}

async function listLabels(_options: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listEstLabels({ cursor }));
  print(command, { items }, () =>
    table(items, {
      NAME: (label) => label.name,
      TEMPLATE: (label) => label.template,
      VALIDITY: (label) => label.validity,
      ROLE: (label) => label.role,
      CA: (label) => label.ca,
    }),
  );
}

function addLabelCommands(est: Command): void {
  const label = est.command("label").description("choose the CA, template and role of an EST path");
  label
    .command("put")
    .description("create or replace a label")
    .argument("<name>", `\`${DEFAULT_LABEL}\` stands for the path without one`)
    .option("--ca <arn>", "the issuing CA, if not the default one")
    .option("--template <name>", "a name or ARN; EndEntityCertificate by default")
    .option("--validity <span>", "such as 90d", validitySpan)
    .option("--value <name=value>", "a value for one of the template's placeholders (repeatable)", keyValue)
    .option("--copy-cn", "add the host in a request's common name to its alternative names")
    .option("--role <name>", "the role of callers with a client certificate")
    .addOption(
      new Option("--key-type <type>", "what csrattrs asks for, and serverkeygen makes").choices(
        Object.keys(KEY_TYPES),
      ),
    )
    .option("--csr-attribute <name>", "a subject attribute or OID for csrattrs (repeatable)", repeatable)
    .option("--encrypt-keys", "return generated keys only encrypted to the client certificate")
    .option("--expected-version <number>", "refuse if someone else has saved since", wholeNumber)
    .action(putLabel);
  label
    .command("get <name>")
    .description("show a label")
    .action(async (name: string, _options: object, command: Command) =>
      print(command, await (await connect(command)).getEstLabel({ name }), describeLabel),
    );
  label.command("list").description("list labels").action(listLabels);
  label
    .command("delete <name>")
    .description("delete a label")
    .action(async (name: string, _options: object, command: Command) =>
      print(command, await (await connect(command)).deleteEstLabel({ name }), () => `Deleted label ${name}`),
    );
}

interface TokenOptions {
  label: string;
  altName?: string[];
  subject?: Record<string, string>;
  value?: Record<string, string>;
  expiresIn?: number;
}

async function createToken(device: string, options: TokenOptions, command: Command): Promise<void> {
  const { label, altName: altNames, subject, value: values, expiresIn: expiresInSeconds } = options;
  const client = await connect(command);
  const made = await client.createEnrolmentToken({
    label,
    device,
    altNames,
    subject,
    values,
    expiresInSeconds,
  });
  remark(`It works once, at ${made.path}, until ${made.expiresAt}. Its id is ${made.id}`);
  print(command, made, () => made.token);
}

async function listTokens({ label }: { label: string }, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listEnrolmentTokens({ label, cursor }));
  print(command, { items }, () =>
    table(items, {
      ID: (token) => token.id,
      DEVICE: (token) => token.device,
      EXPIRES: (token) => token.expiresAt,
      "USED FOR": (token) => token.serial,
    }),
  );
}

function addTokenCommands(est: Command): void {
  const token = est.command("token").description("single-use enrolment tokens");
  const subcommand = (usage: string, description: string): Command =>
    token.command(usage).description(description).option("--label <name>", "the EST label", DEFAULT_LABEL);
  subcommand("create <device>", "print a token that gets this device one certificate")
    .option("--alt-name <name>", "a further alternative name that it may ask for (repeatable)", altNames)
    .option(
      "--subject <attribute=value>",
      "a further subject attribute, such as O=Example (repeatable)",
      (text: string, earlier?: Record<string, string>) => keyValue(subjectPair(text).join(), earlier),
    )
    .option("--value <name=value>", "a value for one of the template's placeholders (repeatable)", keyValue)
    .option("--expires-in <span>", "such as 2h or 30d; a day by default", durationSeconds)
    .action(createToken);
  subcommand("list", "list the tokens that have not expired").action(listTokens);
  subcommand("delete <id>", "withdraw a token").action(
    async (id: string, { label }: { label: string }, command: Command) =>
      print(
        command,
        await (await connect(command)).deleteEnrolmentToken({ label, id }),
        () => `Withdrew token ${id}`,
      ),
  );
}

function printAnchor(command: Command, anchor: Output<Api["getTrustAnchor"]>): void {
  for (const warning of anchor.warnings) remark(`Warning: ${warning}`);
  print(command, anchor, () =>
    fields({
      ARN: anchor.arn,
      Subject: anchor.subject,
      "SHA-256": anchor.fingerprint,
      Expires: anchor.notAfter,
      Revocation: anchor.revocation,
      CRLs: anchor.crls.map(
        ({ issuer, entries, nextUpdate }) => `${issuer} (${entries} listed, until ${nextUpdate})`,
      ),
    }),
  );
}

async function putAnchor(
  name: string,
  file: string,
  options: { revocation?: "crl" | "none"; expectedVersion?: number },
  command: Command,
): Promise<void> {
  // Read here first, so that a private key in the same file never leaves this machine.
  const certificates = certificatesToPem(
    readCertificates(await readInputFile(file), file).map(({ der }) => der),
  );
  printAnchor(command, await (await connect(command)).putTrustAnchor({ name, certificates, ...options }));
}

async function putCrl(name: string, file: string, _options: object, command: Command): Promise<void> {
  const crl = fileAsText(await readInputFile(file));
  printAnchor(command, await (await connect(command)).putTrustAnchorCrl({ name, crl }));
}

async function listAnchors(_options: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listTrustAnchors({ cursor }));
  print(command, { items }, () =>
    table(items, {
      NAME: (anchor) => anchor.name,
      SUBJECT: (anchor) => anchor.subject,
      EXPIRES: (anchor) => anchor.notAfter,
      WARNINGS: (anchor) => anchor.warnings,
    }),
  );
}

function addAnchorCommands(program: Command): void {
  const anchor = commandGroup(
    program,
    "trust-anchor",
    "manage manufacturers' CAs, which trust policies can name",
  );
  anchor
    .command("put")
    .description("import a CA without its key")
    .argument("<name>")
    .argument("<file>", "its certificate, with any intermediates below it")
    .addOption(
      new Option("--revocation <mode>", "crl, the default, refuses what no current CRL covers").choices([
        "crl",
        "none",
      ]),
    )
    .option("--expected-version <number>", "refuse if someone else has saved since", wholeNumber)
    .action(putAnchor);
  anchor
    .command("crl <name> <file>")
    .description("upload a CRL of the anchor or an intermediate")
    .action(putCrl);
  anchor
    .command("get <name>")
    .description("show a trust anchor and its CRLs")
    .action(async (name: string, _options: object, command: Command) =>
      printAnchor(command, await (await connect(command)).getTrustAnchor({ name })),
    );
  anchor.command("list").description("list trust anchors").action(listAnchors);
  anchor
    .command("delete <name>")
    .description("delete a trust anchor")
    .action(async (name: string, _options: object, command: Command) =>
      print(
        command,
        await (await connect(command)).deleteTrustAnchor({ name }),
        () => `Deleted trust anchor ${name}`,
      ),
    );
}

export function addEnrolmentCommands(program: Command): void {
  const est = commandGroup(program, "est", "set up enrolment over EST");
  addLabelCommands(est);
  addTokenCommands(est);
  addAnchorCommands(program);
}
