import type { Command } from "commander";
import { connect } from "../connect.js";
import { allItems, commandGroup, jsonObjectIn, wholeNumber } from "../input.js";
import { print, remark, table } from "../output.js";
import { readPolicyText } from "../policy-file.js";

async function put(
  name: string,
  file: string,
  options: { expectedVersion?: number },
  command: Command,
): Promise<void> {
  const { checkOnGateway, findingLines } = await import("../policy-tools/findings.js");
  const text = await readPolicyText(file);
  const document = jsonObjectIn(text, file);
  const client = await connect(command);
  const findings = await checkOnGateway(client, { name, text });
  for (const line of findingLines(file, findings)) remark(line);
  const saved = await client.putPolicy({ name, document, ...options });
  print(command, { ...saved, findings }, () => `Saved policy ${saved.name} as version ${saved.version}`);
}

async function get(name: string, options: { at?: number }, command: Command): Promise<void> {
  const policy = await (await connect(command)).getPolicy({ name, version: options.at });
  print(command, policy, () => JSON.stringify(policy.document, null, 2));
}

async function list(_options: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listPolicies({ cursor }));
  print(command, { items }, () =>
    table(items, {
      NAME: (policy) => policy.name,
      VERSION: (policy) => policy.version,
      SAVED: (policy) => policy.savedAt,
      "USED BY": (policy) => policy.usedBy,
    }),
  );
}

async function remove(name: string, _options: object, command: Command): Promise<void> {
  print(command, await (await connect(command)).deletePolicy({ name }), () => `Deleted policy ${name}`);
}

async function guardrails(policies: string[], options: { clear?: boolean }, command: Command): Promise<void> {
  const client = await connect(command);
  const result =
    policies.length > 0 || options.clear
      ? await client.putGuardrails({ policies })
      : await client.getGuardrails();
  print(command, result, () => `Guardrails: ${result.policies.join(", ") || "none"}`);
}

export function addPolicyCommands(program: Command): void {
  const policy = commandGroup(program, "policy", "manage IAM policies");
  policy
    .command("put")
    .description("save a policy as a new version, and print what the checks find")
    .argument("<name>")
    .argument("<file>", "an IAM JSON document, or - for standard input")
    .option("--expected-version <number>", "refuse if someone else has saved since", wholeNumber)
    .action(put);
  policy
    .command("get")
    .description("print a policy's document")
    .argument("<name>")
    .option("--at <version>", "an earlier version", wholeNumber)
    .action(get);
  policy.command("list").description("list policies and who uses them").action(list);
  policy.command("delete").description("delete a policy that nothing uses").argument("<name>").action(remove);
  policy
    .command("guardrails")
    .description("show or set the policies that bind every caller")
    .argument("[names...]", "together they must allow whatever anyone is to do")
    .option("--clear", "remove all guardrails")
    .action(guardrails);
}
