import { type Command, Option } from "commander";
import { type PolicyKind, policyJsonSchema } from "../../policy/index.js";
import { commandGroup } from "../input.js";
import { writeLine } from "../terminal.js";
import { testPolicies } from "./cases.js";
import { checkFiles } from "./findings.js";
import { addHistoryCommands } from "./history.js";
import { addPlanCommands } from "./plans.js";
import { addTrialCommands } from "./trials.js";

function kindOption(): Option {
  return new Option("--kind <kind>", "identity by default").choices(["identity", "resource", "trust"]);
}

export function addPolicyToolCommands(program: Command): void {
  const policy = commandGroup(program, "policy", "manage IAM policies");
  policy
    .command("check")
    .description("find errors and likely mistakes in policy files")
    .argument("<paths...>", "files, folders, or - for standard input")
    .option("--name <name>", "the name it will be saved under, if not the file's")
    .addOption(kindOption())
    .option("--offline", "ask no gateway; know only the built-in templates and the folder's")
    .option("--strict", "exit with 1 on warnings too")
    .action(checkFiles);
  policy
    .command("test")
    .description("run the cases kept beside each policy, with no gateway")
    .argument("[path]", "a folder, or one policy in it", ".")
    .action(testPolicies);
  policy
    .command("schema")
    .description("print the JSON Schema of policy documents")
    .addOption(kindOption())
    .action(({ kind }: { kind?: PolicyKind }) => writeLine(JSON.stringify(policyJsonSchema(kind), null, 2)));
  addTrialCommands(policy);
  addHistoryCommands(policy);
  addPlanCommands(program);
}
