import type { Command } from "commander";
import { badInput, conflict } from "../../common/errors.js";
import { addExportOptions, type ExportFlags, exportCertificates } from "../certificates/export.js";
import { connect } from "../connect.js";
import { allItems, commandGroup, keyValue, repeatable, wholeNumber } from "../input.js";
import { formatTags, print } from "../output.js";
import { readPolicyFile } from "../policy-file.js";
import { writeParts } from "../terminal.js";
import { addRevocationFlags, revocationMember, type SettingFlags } from "./options.js";
import { addProvisioningCommands } from "./provision.js";
import { hierarchyTable, printCa } from "./show.js";

type Action<Flags = object> = (ca: string, flags: Flags, command: Command) => Promise<void>;

async function list(_flags: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listCas({ cursor }));
  print(command, { items }, () => hierarchyTable(items));
}

function calling(method: "getCa" | "restoreCa" | "setDefaultCa"): Action {
  return async (ca, _flags, command) => printCa(command, await (await connect(command))[method]({ ca }));
}

function settingStatus(status: "ACTIVE" | "DISABLED"): Action {
  return async (ca, _flags, command) =>
    printCa(command, await (await connect(command)).updateCa({ ca, status }));
}

const update: Action<SettingFlags> = async (ca, flags, command) => {
  const revocation = await revocationMember(flags);
  if (!revocation) throw badInput("invalid_request", "Give --revocation or --no-revocation");
  printCa(command, await (await connect(command)).updateCa({ ca, revocation }));
};

const remove: Action<{ restorableDays?: number }> = async (ca, flags, command) => {
  printCa(command, await (await connect(command)).deleteCa({ ca, ...flags }));
};

const csr: Action = async (ca, _flags, command) => {
  print(command, await (await connect(command)).getCaCsr({ ca }), (reply) => reply.csr.trimEnd());
};

const certificate: Action<ExportFlags & { chain?: boolean }> = async (ca, flags, command) => {
  const { certificate: own, chain = "" } = await (await connect(command)).getCa({ ca });
  if (own === undefined) throw conflict("ca_state_invalid", "This CA has no certificate yet");
  const pem = flags.chain ? own + chain : own;
  if (!(await exportCertificates(command, pem, flags)))
    print(command, { certificate: own, chain }, () => pem.trimEnd());
};

const tag: Action<{ set?: Record<string, string>; remove?: string[] }> = async (ca, flags, command) => {
  const client = await connect(command);
  const { tags } = await (flags.set || flags.remove ? client.tagCa({ ca, ...flags }) : client.getCa({ ca }));
  print(command, { tags }, () => formatTags(tags ?? {}).join("\n"));
};

const policy: Action<{ put?: string; delete?: boolean }> = async (ca, flags, command) => {
  if (flags.put && flags.delete) throw badInput("invalid_request", "Give --put or --delete, not both");
  const client = await connect(command);
  if (flags.delete) return print(command, await client.deleteCaPolicy({ ca }), () => "Removed the policy");
  if (flags.put === undefined)
    return print(command, await client.getCaPolicy({ ca }), ({ document }) =>
      JSON.stringify(document, null, 2),
    );
  const saved = await client.putCaPolicy({ ca, document: await readPolicyFile(flags.put) });
  print(command, saved, () => `Saved the policy as version ${saved.version}`);
};

const report: Action<{ csv?: boolean; id?: string }> = async (ca, flags, command) => {
  const client = await connect(command);
  const id = flags.id ?? (await client.createCaReport({ ca, format: flags.csv ? "CSV" : "JSON" })).id;
  const { body } = await client.send("downloadCaReport", { ca, id });
  await writeParts(body?.pipeThrough(new TextDecoderStream()) ?? []);
};

async function trustBundle(flags: ExportFlags, command: Command): Promise<void> {
  const reply = await (await connect(command)).getTrustBundle();
  if (!(await exportCertificates(command, reply.bundle, flags)))
    print(command, reply, ({ bundle }) => bundle.trimEnd());
}

export function addCaCommands(program: Command): void {
  const group = commandGroup(program, "ca", "manage certificate authorities");
  const onCa = (name: string, description: string): Command =>
    group.command(name).description(description).argument("<ca>", "an id, an ARN, or default");

  group.command("list").description("show the hierarchy").action(list);
  onCa("get", "show a CA").action(calling("getCa"));
  addProvisioningCommands(group);
  onCa("csr", "print a CA's CSR, for its parent to sign").action(csr);
  addExportOptions(onCa("certificate", "print a CA's certificate"))
    .option("--chain", "and those above it")
    .action(certificate);
  onCa("set-default", "use this CA for requests that name none").action(calling("setDefaultCa"));
  onCa("disable", "stop a CA from issuing; its CRL and OCSP go on").action(settingStatus("DISABLED"));
  onCa("enable", "let a disabled CA issue again").action(settingStatus("ACTIVE"));
  addRevocationFlags(onCa("update", "replace a CA's revocation settings")).action(update);
  onCa("delete", "delete a CA that is not active")
    .option("--restorable-days <days>", "from 7 to 30, the default; then its key is destroyed", wholeNumber)
    .action(remove);
  onCa("restore", "restore a deleted CA").action(calling("restoreCa"));
  onCa("tag", "show or change a CA's tags")
    .option("--set <name=value>", "add or change a tag (repeatable)", keyValue)
    .option("--remove <name>", "remove a tag (repeatable)", repeatable)
    .action(tag);
  onCa("policy", "show or change a CA's resource policy")
    .option("--put <file>", "save this IAM document")
    .option("--delete", "remove the policy")
    .action(policy);
  onCa("report", "print an audit report of all that a CA has issued")
    .option("--csv", "as CSV, not JSON")
    .option("--id <id>", "one that was made earlier, as through the AWS API")
    .action(report);
  addExportOptions(
    group
      .command("trust-bundle")
      .description("print the roots that clients should trust, or write a trust store"),
  ).action(trustBundle);
}
