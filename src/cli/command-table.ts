import type { Command } from "commander";

export type AddCommands = (program: Command) => void;

/** The first words of the commands that a module adds or adds to, and how to load it. */
type Entry = readonly [words: readonly string[], load: () => Promise<AddCommands>];

/** In the order of `--help`. */
export const COMMAND_TABLE: readonly Entry[] = [
  [["serve", "init"], async () => (await import("./operations/serve.js")).addServerCommands],
  [["issue"], async () => (await import("./issuance/commands.js")).addIssueCommands],
  [["inspect", "cert"], async () => (await import("./certificates/commands.js")).addCertificateCommands],
  [["policy"], async () => (await import("./iam/policies.js")).addPolicyCommands],
  [["user", "group", "key", "whoami"], async () => (await import("./iam/users.js")).addUserCommands],
  [["template"], async () => (await import("./templates/commands.js")).addTemplateCommands],
  [["ca"], async () => (await import("./cas/commands.js")).addCaCommands],
  [["role", "provider"], async () => (await import("./iam/roles.js")).addRoleCommands],
  [["renew"], async () => (await import("./issuance/renew/commands.js")).addRenewCommands],
  [
    ["revoke", "hold", "release"],
    async () => (await import("./revocation/commands.js")).addRevocationCommands,
  ],
  [["audit"], async () => (await import("./audit/commands.js")).addAuditCommands],
  [["limit"], async () => (await import("./limits/commands.js")).addLimitCommands],
  [["expiring"], async () => (await import("./operations/expiring.js")).addOperationsCommands],
  [["master-key"], async () => (await import("./custody/master-key.js")).addMasterKeyCommands],
  [["backup", "restore"], async () => (await import("./custody/backup.js")).addBackupCommands],
  [["batch"], async () => (await import("./batches/commands.js")).addBatchCommands],
  [["est", "trust-anchor"], async () => (await import("./enrolment/commands.js")).addEnrolmentCommands],
  [["cms"], async () => (await import("./cms/commands.js")).addCmsCommands],
  [["policy"], async () => (await import("./policy-tools/commands.js")).addPolicyToolCommands],
  [["plan", "apply"], async () => (await import("./policy-tools/plans.js")).addPlanCommands],
  [["console"], async () => (await import("./console/commands.js")).addConsoleCommands],
  [["network"], async () => (await import("./networks/commands.js")).addNetworkCommands],
];

/** Loads what the command `word` needs. Any other word, or none, loads all: help and suggestions need the whole tree. */
export function loadCommands(word?: string): Promise<AddCommands[]> {
  const needed = COMMAND_TABLE.filter(([words]) => word !== undefined && words.includes(word));
  return Promise.all((needed.length > 0 ? needed : COMMAND_TABLE).map(([, load]) => load()));
}
