import { Command } from "commander";
import { VERSION } from "../common/version.js";
import { addAuditCommands } from "./commands/audit.js";
import { addBatchCommands } from "./commands/batches.js";
import { addCaCommands } from "./commands/cas.js";
import { addCertificateCommands } from "./commands/certificates.js";
import { addCmsCommands } from "./commands/cms.js";
import { addConsoleCommands } from "./commands/console.js";
import { addCustodyCommands } from "./commands/custody.js";
import { addEnrolmentCommands } from "./commands/enrolment.js";
import { addIssueCommands } from "./commands/issue.js";
import { addNetworkCommands } from "./commands/networks.js";
import { addOperationsCommands } from "./commands/operations.js";
import { addPolicyCommands } from "./commands/policies.js";
import { addPolicyToolCommands } from "./commands/policy-tools.js";
import { addRenewCommands } from "./commands/renew.js";
import { addRevocationCommands } from "./commands/revocation.js";
import { addRoleCommands } from "./commands/roles.js";
import { addServerCommands } from "./commands/serve.js";
import { addTemplateCommands } from "./commands/templates.js";
import { addUserCommands } from "./commands/users.js";
import { EXIT_CODES_HELP } from "./exit.js";

const COMMAND_GROUPS: readonly ((program: Command) => void)[] = [
  addServerCommands,
  addIssueCommands,
  addCertificateCommands,
  addPolicyCommands,
  addUserCommands,
  addTemplateCommands,
  addCaCommands,
  addRoleCommands,
  addRenewCommands,
  addRevocationCommands,
  addAuditCommands,
  addOperationsCommands,
  addCustodyCommands,
  addBatchCommands,
  addEnrolmentCommands,
  addCmsCommands,
  addPolicyToolCommands,
  addConsoleCommands,
  addNetworkCommands,
];

const CONNECTION_HELP = `
Finding the gateway:
  CERTGATE_URL and CERTGATE_TOKEN, or else credentials.json in CERTGATE_DATA_DIR (.certgate).
  CERTGATE_CA_BUNDLE names a PEM file to trust for HTTPS.`;

export function createProgram(): Command {
  const program = new Command("certgate")
    .description("A private certificate authority behind IAM policies")
    .version(VERSION)
    .option("--json", "print results and errors as JSON")
    .option("--url <url>", "the gateway's address")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("(add --help for usage)")
    .addHelpText("after", `${CONNECTION_HELP}\n${EXIT_CODES_HELP}`)
    .exitOverride();
  for (const addCommands of COMMAND_GROUPS) addCommands(program);
  return program;
}
