import type { Command } from "commander";
import { badInput } from "../../common/errors.js";
import { compilePolicy, type Policy } from "../../policy/index.js";
import {
  compareDenies,
  comparePolicies,
  type ExampleRequest,
  finish,
  type PolicyComparison,
} from "../../policy/proof/index.js";
import { Exit } from "../exit.js";
import { print, printable, remark } from "../output.js";
import { readPolicyFile } from "../policy-file.js";
import { aboutFile, type EntryFile, entryName, isFolder, scanFolder } from "./folder.js";

export interface CompareFlags {
  each?: boolean;
  budget?: number;
}

interface Versions<Version> {
  existing: Version;
  proposed: Version;
}

/** `besideOthers`: the example is newly allowed only to a holder whom another policy allows it. */
type NamedComparison = PolicyComparison & { name: string; besideOthers?: boolean };

const EXIT_CODES = { noNewAccess: 0, newAccess: Exit.failed, unknown: Exit.undecided } as const;

async function policyFilesIn(folder: string): Promise<EntryFile[]> {
  const { entries, guardrails } = await scanFolder(folder);
  // Attaching a policy grants access without changing any, so "no new access" would mislead.
  if (guardrails !== undefined || [entries.users, entries.groups, entries.roles].flat().length > 0) {
    const advice = "Compare its policies/ folder with --each, or see certgate plan";
    throw badInput(
      "folder_invalid",
      `${folder} also says who holds which policy, which is not compared. ${advice}`,
    );
  }
  return entries.policies;
}

async function readPolicies(path: string): Promise<Policy[]> {
  const files = (await isFolder(path)) ? await policyFilesIn(path) : [{ name: entryName(path), path }];
  const policies: Policy[] = [];
  for (const file of files) {
    const document = await readPolicyFile(file.path);
    policies.push(aboutFile(file.path, () => compilePolicy(document, { name: file.name })));
  }
  return policies;
}

/** Values are quoted, so that the empty string and a list of one can be told. */
export function exampleLines({ action, resource, context }: ExampleRequest): string[] {
  const keys = Object.entries(context).map(([key, value]) => `  ${key} = ${JSON.stringify(value)}`);
  return [`  ${action} on ${resource}`, ...keys];
}

function linesOf(comparison: PolicyComparison, besideOthers = false): string[] {
  if (comparison.result === "noNewAccess") return ["No new access."];
  if (comparison.result === "unknown") return [`Could not decide. ${comparison.reason}.`];
  const heading = besideOthers ? "No longer denies, for example:" : "New access, for example:";
  return [heading, ...exampleLines(comparison.example)];
}

function compareAsSets(
  { existing, proposed }: Versions<Policy[]>,
  { budget }: CompareFlags,
  command: Command,
): void {
  const comparison = comparePolicies(existing, proposed, { budget });
  process.exitCode = EXIT_CODES[comparison.result];
  print(command, comparison, () => linesOf(comparison).map(printable).join("\n"));
  if (comparison.result !== "noNewAccess") return;
  if (existing.length > 1 || proposed.length > 1) {
    remark("That is for a caller who holds all these policies. To compare them one by one, add --each.");
  } else if (finish(compareDenies(existing, proposed, budget)).result === "newAccess") {
    remark("It denies less, though, so a caller with other policies could gain. To see what, add --each.");
  }
}

/** If no policy allows more or denies less, nobody gains, whichever of them they hold. */
function compareOne(
  name: string,
  { existing, proposed }: Versions<Policy[]>,
  { budget }: CompareFlags,
): NamedComparison {
  const alone = comparePolicies(existing, proposed, { budget });
  if (alone.result === "newAccess") return { name, ...alone };
  const denies = finish(compareDenies(existing, proposed, budget));
  if (denies.result === "newAccess") return { name, ...denies, besideOthers: true };
  return { name, ...(alone.result === "unknown" ? alone : denies) };
}

function pairByName({ existing, proposed }: Versions<Policy[]>): [string, Versions<Policy[]>][] {
  const names = [...new Set([...existing, ...proposed].map(({ name }) => name))].sort();
  return names.map((name) => {
    const isNamed = (policy: Policy): boolean => policy.name === name;
    return [name, { existing: existing.filter(isNamed), proposed: proposed.filter(isNamed) }];
  });
}

function reportEach(items: readonly NamedComparison[], command: Command): void {
  const worstFirst = ["newAccess", "unknown"] as const;
  const result = worstFirst.find((each) => items.some((item) => item.result === each)) ?? "noNewAccess";
  process.exitCode = EXIT_CODES[result];
  const linesOfItem = (item: NamedComparison): string[] => {
    const [verdict, ...example] = linesOf(item, item.besideOthers);
    return [`${item.name}: ${verdict}`, ...example];
  };
  print(command, { result, items }, () => items.flatMap(linesOfItem).map(printable).join("\n"));
}

export async function compareFiles(
  paths: Versions<string>,
  flags: CompareFlags,
  command: Command,
): Promise<void> {
  const versions = {
    existing: await readPolicies(paths.existing),
    proposed: await readPolicies(paths.proposed),
  };
  // Or a wrong path would pass in CI for ever.
  if (versions.proposed.length === 0) throw badInput("folder_invalid", `${paths.proposed} holds no policy`);
  if (!flags.each) return compareAsSets(versions, flags, command);

  const areFiles = !(await isFolder(paths.existing)) && !(await isFolder(paths.proposed));
  const pairs = areFiles ? [[entryName(paths.proposed), versions] as const] : pairByName(versions);
  reportEach(
    pairs.map(([name, pair]) => compareOne(name, pair, flags)),
    command,
  );
}
