import { type Command, Option } from "commander";
import type { PolicyKind } from "../../policy/index.js";
import { commandGroup, wholeNumber } from "../input.js";
import { writeLine } from "../terminal.js";
import type { CheckFlags } from "./check.js";
import type { CompareFlags } from "./compare.js";
import { addHistoryCommands } from "./history.js";
import { addSuggestCommand } from "./suggest.js";
import { addTrialCommands } from "./trials.js";
import { addWhoCanCommand } from "./who-can.js";

function kindOption(): Option {
  return new Option("--kind <kind>", "identity by default").choices(["identity", "resource", "trust"]);
}

/** The policy engine is loaded by the actions that use it, so that `policy list` and the like start without it. */
export function addPolicyToolCommands(program: Command): void {
  const policy = commandGroup(program, "policy", "manage IAM policies");
  policy
    .command("check")
    .description("find errors and likely mistakes in policy files, or in what is stored")
    .argument("[paths...]", "files, folders, or - for standard input")
    .addOption(
      new Option("--stored", "check all that the gateway has stored").conflicts(["name", "kind", "offline"]),
    )
    .option("--name <name>", "the name it will be saved under, if not the file's")
    .addOption(kindOption())
    .option("--offline", "ask no gateway; know only the built-in templates and the folder's")
    .option("--strict", "exit with 1 on warnings too")
    .action(async (paths: string[], flags: CheckFlags, command: Command) =>
      (await import("./check.js")).checkPolicies(paths, flags, command),
    );
  policy
    .command("test")
    .description("run each policy's cases and prove the folder's assertions, with no gateway")
    .argument("[path]", "a folder, or one policy in it", ".")
    .action(async (path: string, flags: object, command: Command) =>
      (await import("./cases.js")).testPolicies(path, flags, command),
    );
  policy
    .command("compare")
    .description("prove that new policies allow nothing that old ones do not, with no gateway")
    .argument("<old>", "a policy file, a folder of them, or - for standard input")
    .argument("<new>", "the same")
    .option("--each", "compare policy by policy, whatever else their holders have, and not as one set")
    .option("--budget <steps>", "how long to search before giving up", wholeNumber)
    .addHelpText("after", "\nExits with 0 for no new access, 1 for new access, and 7 if it could not decide.")
    .action(async (existing: string, proposed: string, flags: CompareFlags, command: Command) =>
      (await import("./compare.js")).compareFiles({ existing, proposed }, flags, command),
    );
  policy
    .command("schema")
    .description("print the JSON Schema of policy documents")
    .addOption(kindOption())
    .action(async ({ kind }: { kind?: PolicyKind }) => {
      const { policyJsonSchema } = await import("../../policy/index.js");
      writeLine(JSON.stringify(policyJsonSchema(kind), null, 2));
    });
  addWhoCanCommand(policy);
  addSuggestCommand(policy);
  addTrialCommands(policy);
  addHistoryCommands(policy);
}
