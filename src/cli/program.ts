import { Command } from "commander";
import { printableText } from "../common/printable.js";
import { VERSION } from "../common/version.js";
import { addAuditCommands } from "./audit/commands.js";
import { addBatchCommands } from "./batches/commands.js";
import { addCaCommands } from "./cas/commands.js";
import { addCertificateCommands } from "./certificates/commands.js";
import { addCmsCommands } from "./cms/commands.js";
import { addConsoleCommands } from "./console/commands.js";
import { addCustodyCommands } from "./custody/commands.js";
import { addEnrolmentCommands } from "./enrolment/commands.js";
import { EXIT_CODES_HELP } from "./exit.js";
import { addPolicyCommands } from "./iam/policies.js";
import { addRoleCommands } from "./iam/roles.js";
import { addUserCommands } from "./iam/users.js";
import { addIssueCommands } from "./issuance/commands.js";
import { addRenewCommands } from "./issuance/renew/commands.js";
import { addLimitCommands } from "./limits/commands.js";
import { addNetworkCommands } from "./networks/commands.js";
import { addOperationsCommands } from "./operations/expiring.js";
import { addServerCommands } from "./operations/serve.js";
import { addPolicyToolCommands } from "./policy-tools/commands.js";
import { addRevocationCommands } from "./revocation/commands.js";
import { addTemplateCommands } from "./templates/commands.js";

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
  addLimitCommands,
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
    .configureOutput({ outputError: (text, write) => write(printableText(text)) })
    .showHelpAfterError("(add --help for usage)")
    .addHelpText("after", `${CONNECTION_HELP}\n${EXIT_CODES_HELP}`)
    .exitOverride();
  for (const addCommands of COMMAND_GROUPS) addCommands(program);
  return program;
}
