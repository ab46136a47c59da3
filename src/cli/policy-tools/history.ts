import type { Command } from "commander";
import { connect } from "../connect.js";
import { allItems, wholeNumber } from "../input.js";
import { print, table } from "../output.js";
import { printableLines } from "./text.js";

async function history(name: string, _options: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listPolicyVersions({ name, cursor }));
  print(command, { items }, () =>
    table(items, {
      VERSION: ({ version, deleted }) => (deleted ? `${version} (deleted)` : version),
      SAVED: ({ savedAt }) => savedAt,
      BY: ({ savedBy }) => savedBy,
    }),
  );
}

async function diff(name: string, versions: { from?: number; to?: number }, command: Command): Promise<void> {
  const result = await (await connect(command)).diffPolicy({ name, ...versions });
  print(command, result, () => printableLines(result.diff));
}

async function rollback(
  name: string,
  version: number,
  options: { expectedVersion?: number },
  command: Command,
): Promise<void> {
  const saved = await (await connect(command)).rollbackPolicy({ name, version, ...options });
  print(
    command,
    saved,
    () => `Saved version ${version} of policy ${name} again, as version ${saved.version}`,
  );
}

export function addHistoryCommands(policy: Command): void {
  policy.command("history").description("list a policy's versions").argument("<name>").action(history);
  policy
    .command("diff")
    .description("compare two versions of a policy; by default, show the last change")
    .argument("<name>")
    .option("--from <version>", "the one before --to by default", wholeNumber)
    .option("--to <version>", "the newest by default", wholeNumber)
    .action(diff);
  policy
    .command("rollback")
    .description("save an earlier version again, as a new version")
    .argument("<name>")
    .argument("<version>", "the version to go back to", wholeNumber)
    .option("--expected-version <number>", "refuse if someone else has saved since", wholeNumber)
    .action(rollback);
}
