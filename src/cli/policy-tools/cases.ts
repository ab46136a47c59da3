import { dirname } from "node:path";
import type { Command } from "commander";
import { badInput, GatewayError } from "../../common/errors.js";
import { compilePolicy, type PolicyCaseResult, runPolicyCases } from "../../policy/index.js";
import { Exit } from "../exit.js";
import { readJsonFile } from "../input.js";
import { print, printable } from "../output.js";
import { readPolicyFile } from "../policy-file.js";
import { proveFolder } from "./assertions.js";
import { aboutFile, type EntryFile, entryName, isFolder, scanFolder } from "./folder.js";
import { assertionLines } from "./proof-text.js";
import { counted } from "./text.js";

interface Suite {
  name: string;
  policy: EntryFile | undefined;
  cases: EntryFile | undefined;
}

interface SuiteResult {
  name: string;
  /** Why its cases could not be run. */
  error?: string;
  cases: PolicyCaseResult[];
}

async function findSuites(path: string): Promise<Suite[]> {
  const isOneFile = /\.json$/i.test(path) && !(await isFolder(path));
  const { entries, cases } = await scanFolder(isOneFile ? dirname(path) : path);
  const names = new Set([...entries.policies, ...cases].map(({ name }) => name));
  return [...names]
    .filter((name) => !isOneFile || name === entryName(path))
    .map((name) => ({
      name,
      policy: entries.policies.find((file) => file.name === name),
      cases: cases.find((file) => file.name === name),
    }));
}

async function runCases({ name, policy, cases }: Suite): Promise<PolicyCaseResult[]> {
  if (!policy) throw badInput("cases_invalid", `${cases?.path}: there is no ${name}.json beside it`);
  const document = await readPolicyFile(policy.path);
  if (!cases) {
    aboutFile(policy.path, () => compilePolicy(document, { name, strict: true }));
    return [];
  }
  const file = await readJsonFile(cases.path);
  return aboutFile(cases.path, () => runPolicyCases(document, file, name));
}

/** One broken file must not hide the results of the others. */
async function runSuite(suite: Suite): Promise<SuiteResult> {
  try {
    return { name: suite.name, cases: await runCases(suite) };
  } catch (error) {
    if (error instanceof GatewayError) return { name: suite.name, error: error.message, cases: [] };
    throw error;
  }
}

function describeSuite({ name, error, cases }: SuiteResult): string[] {
  if (error !== undefined) return [`FAIL  ${name}: ${error}`];
  if (cases.length === 0) return [`none  ${name}: no ${name}.cases.json`];
  const failed = cases.filter(({ passed }) => !passed);
  if (failed.length === 0) return [`ok    ${name}: ${counted(cases.length, "case")}`];
  return failed.flatMap((each) => [
    `FAIL  ${name}: ${each.name}: expected ${each.expected}, got ${each.decision.decision}`,
    `      ${each.explanation}`,
  ]);
}

export async function testPolicies(path: string, _options: object, command: Command): Promise<void> {
  const suites = await findSuites(path);
  const assertions = (await isFolder(path)) ? await proveFolder(await scanFolder(path)) : [];
  // Or a wrong path would pass in CI for ever.
  if (assertions.length === 0 && !suites.some(({ cases }) => cases))
    throw badInput("cases_missing", `Found no NAME.cases.json for ${path}`);
  const items: SuiteResult[] = [];
  for (const suite of suites) items.push(await runSuite(suite));

  const outcomes = [
    ...items.flatMap(({ cases }) => cases.map(({ passed }) => passed)),
    ...assertions.map(({ result }) => result === "holds"),
  ];
  const passed = outcomes.filter(Boolean).length;
  const failed = outcomes.length - passed + items.filter(({ error }) => error !== undefined).length;
  if (failed > 0) process.exitCode = Exit.failed;
  print(command, { passed, failed, items, assertions }, () =>
    [
      ...items.flatMap(describeSuite),
      ...assertions.flatMap(assertionLines),
      `${passed} passed, ${failed} failed`,
    ]
      .map(printable)
      .join("\n"),
  );
}
