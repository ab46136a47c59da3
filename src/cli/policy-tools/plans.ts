import { createInterface } from "node:readline/promises";
import { type Command, InvalidArgumentError } from "commander";
import type { Output } from "../../api/endpoint.js";
import { type planEndpoints, SECTIONS, type Section } from "../../api/policy-tools/plans.js";
import type { CertgateClient } from "../../client/index.js";
import { badInput, conflict } from "../../common/errors.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { print, remark, wantsJson } from "../output.js";
import { readPolicyText } from "../policy-file.js";
import { writeErrorLine, writeLine } from "../terminal.js";
import { checkOnGateway, findingLines } from "./findings.js";
import { type DesiredState, readAssertions, readDesiredState, scanFolder } from "./folder.js";
import { assertionLines, newAccessLines } from "./proof-text.js";
import { counted, printableLines } from "./text.js";

type Plan = Output<(typeof planEndpoints)["planConfiguration"]>;

interface PlanFlags {
  prune?: Section[];
  failOnChange?: boolean;
}

interface ApplyFlags extends PlanFlags {
  yes?: boolean;
  plan?: string;
}

interface Planned {
  client: CertgateClient;
  desired: DesiredState & { prune: Section[] };
  plan: Plan;
}

function sections(text: string, earlier: Section[] = []): Section[] {
  const given = text.split(",").map((name) => SECTIONS.find((section) => section === name.trim()));
  if (given.includes(undefined)) throw new InvalidArgumentError(`Choose from ${SECTIONS.join(", ")}.`);
  return [...earlier, ...(given as Section[])];
}

async function makePlan(path: string, { prune = [] }: PlanFlags, command: Command): Promise<Planned> {
  const folder = await scanFolder(path);
  if (folder.guardrails === undefined && SECTIONS.every((section) => folder.entries[section].length === 0)) {
    throw badInput("folder_invalid", `${path} holds no policy, and nothing in ${SECTIONS.join("/, ")}/`);
  }
  const desired = { ...(await readDesiredState(folder)), prune };
  const client = await connect(command);
  const plan = await client.planConfiguration({ ...desired, assertions: await readAssertions(folder) });

  const changed = new Set(plan.changes.filter(({ kind }) => kind === "policy").map(({ name }) => name));
  const planned = new Set(plan.changes.filter(({ kind }) => kind === "template").map(({ name }) => name));
  for (const { name, path: file } of folder.entries.policies.filter((entry) => changed.has(entry.name))) {
    const findings = await checkOnGateway(client, { name, text: await readPolicyText(file) });
    // The gateway does not have the templates that this very plan brings.
    const standing = findings.filter(
      ({ code, message }) =>
        code !== "template_unmatched" || !planned.has(/template\/([^/"]+)/.exec(message)?.[1] ?? ""),
    );
    for (const line of findingLines(file, standing)) remark(line);
  }
  return { client, desired, plan };
}

function describePlan({ planId, changes, unchanged, refusals, newAccess, assertions }: Plan): string {
  const proved = assertions.flatMap(assertionLines);
  if (changes.length === 0)
    return printableLines([...proved, `No changes; ${unchanged} unchanged`].join("\n"));
  const count = (action: string): string =>
    `${changes.filter((change) => change.action === action).length} to ${action}`;
  return printableLines(
    [
      ...changes.map(({ action, kind, name, diff }) => `${action} ${kind} ${name}\n${diff}`),
      ...(refusals.length > 0 ? [] : newAccessLines(newAccess)),
      ...proved,
      `Plan ${planId}: ${["create", "update", "delete"].map(count).join(", ")}, ${unchanged} unchanged`,
      ...refusals.map(({ code, detail }) => `Refused: ${detail} [${code}]`),
    ].join("\n"),
  );
}

function isRefused({ refusals, assertions }: Plan): boolean {
  return refusals.length > 0 || assertions.some(({ result }) => result !== "holds");
}

async function plan(path: string, flags: PlanFlags, command: Command): Promise<void> {
  const { plan: result } = await makePlan(path, flags, command);
  if (isRefused(result) || (flags.failOnChange && result.changes.length > 0)) process.exitCode = Exit.failed;
  print(command, result, describePlan);
}

async function isConfirmed(): Promise<boolean> {
  if (!process.stdin.isTTY) {
    throw badInput(
      "confirmation_needed",
      "Nothing was applied: there is no terminal to ask. Add --yes, or --plan ID",
    );
  }
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question("Apply these changes? [y/N] ").catch(() => "");
  terminal.close();
  return /^y(es)?$/i.test(answer.trim());
}

async function apply(path: string, flags: ApplyFlags, command: Command): Promise<void> {
  const { client, desired, plan: shown } = await makePlan(path, flags, command);
  // The gateway checks the id too, but is not asked if there is nothing to apply.
  if (flags.plan !== undefined && flags.plan !== shown.planId && shown.changes.length === 0) {
    throw conflict(
      "plan_stale",
      "That plan is not today's, which changes nothing. It was applied already, or the folder or --prune differs",
    );
  }
  if (isRefused(shown)) process.exitCode = Exit.failed;
  if (isRefused(shown) || shown.changes.length === 0) return print(command, shown, describePlan);

  (wantsJson(command) ? writeErrorLine : writeLine)(describePlan(shown));
  if (!flags.yes && flags.plan === undefined && !(await isConfirmed())) {
    process.exitCode = Exit.failed;
    return remark("Nothing was applied");
  }
  const applied = await client.applyConfiguration({ ...desired, planId: flags.plan ?? shown.planId });
  print(command, applied, () => `Applied ${counted(applied.changes.length, "change")}`);
}

export function addPlanCommands(program: Command): void {
  const folderCommand = (name: string): Command =>
    program
      .command(name)
      .argument(
        "[folder]",
        `with ${SECTIONS.join("/, ")}/ or guardrails.json in it; or a folder of policies`,
        ".",
      )
      .option("--prune <kinds>", "also delete what the folder lacks, such as policies,roles", sections);
  folderCommand("plan")
    .description("show what would bring the gateway in line with a folder")
    .option("--fail-on-change", "exit with 1 if anything would change")
    .action(plan);
  folderCommand("apply")
    .description("bring the gateway in line with a folder, all at once or not at all")
    .option("--yes", "do not ask")
    .option("--plan <id>", "do not ask, and refuse unless this is still the plan")
    .action(apply);
}
