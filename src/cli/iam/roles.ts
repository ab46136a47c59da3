import type { Command } from "commander";
import type { CertgateClient } from "../../client/index.js";
import { badInput } from "../../common/errors.js";
import { connect } from "../connect.js";
import { allItems, commandGroup, durationSeconds, keyValue, repeatable } from "../input.js";
import { fields, formatTags, print, table } from "../output.js";
import { readPolicyFile } from "../policy-file.js";
import { addAssumeCommand } from "./assume-role.js";
import { addProviderCommands } from "./providers.js";
import { ignoreMissing } from "./users.js";

type Role = Awaited<ReturnType<CertgateClient["getRole"]>>;

interface RoleOptions {
  trustPolicy?: string;
  policy?: string[];
  tag?: Record<string, string>;
  boundary?: string;
  maxSession?: number;
  replace?: boolean;
  release?: boolean;
}

function describeRole(role: Role): string {
  return fields({
    Role: role.arn,
    Policies: role.policies,
    Boundary: role.boundary,
    Tags: formatTags(role.tags),
    "Held by": role.heldBy,
    "Longest session": `${role.maxSessionSeconds}s`,
    "Sessions revoked": role.sessionsRevokedAt,
  });
}

async function putRole(name: string, options: RoleOptions, command: Command): Promise<void> {
  const client = await connect(command);
  const current = options.replace ? undefined : await client.getRole({ name }).catch(ignoreMissing);
  const trustPolicy =
    options.trustPolicy === undefined ? current?.trustPolicy : await readPolicyFile(options.trustPolicy);
  if (!trustPolicy)
    throw badInput("invalid_request", "Say who may assume the role, with --trust-policy <file>");
  const role = await client.putRole({
    name,
    trustPolicy,
    maxSessionSeconds: options.maxSession ?? current?.maxSessionSeconds,
    boundary: options.boundary ?? current?.boundary,
    policies: options.policy ?? current?.policies,
    tags: options.tag ?? current?.tags,
    release: options.release,
    expectedVersion: options.replace ? undefined : (current?.version ?? 0),
  });
  print(command, role, describeRole);
}

async function getRole(name: string, _options: object, command: Command): Promise<void> {
  const role = await (await connect(command)).getRole({ name });
  const trust = JSON.stringify(role.trustPolicy, null, 2).split("\n");
  print(command, role, () => [describeRole(role), "Trust policy:", ...trust].join("\n"));
}

async function listRoles(_options: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listRoles({ cursor }));
  print(command, { items }, () =>
    table(items, {
      NAME: (item) => item.name,
      POLICIES: (item) => item.policies,
      BOUNDARY: (item) => item.boundary,
      TAGS: (item) => formatTags(item.tags),
    }),
  );
}

export function addRoleCommands(program: Command): void {
  const role = commandGroup(program, "role", "manage and assume roles");
  const onRole = (name: string, description: string): Command =>
    role.command(name).description(description).argument("<name>");

  onRole("put", "create or change a role; each flag replaces that one setting")
    .option("--trust-policy <file>", "the trust policy: who may assume the role")
    .option("--policy <name>", "a policy to attach (repeatable)", repeatable)
    .option("--tag <name=value>", "a principal tag (repeatable)", keyValue)
    .option("--boundary <policy>", "a permissions boundary")
    .option("--max-session <span>", "from 15m to 12h; 1h by default", durationSeconds)
    .option("--release", "free the role from the admins who hold it")
    .option("--replace", "also clear every setting that is not given")
    .action(putRole);
  onRole("get", "show a role and its trust policy").action(getRole);
  role.command("list").description("list roles").action(listRoles);
  onRole("delete", "delete a role, which ends its sessions").action(
    async (name: string, _options: object, command: Command) => {
      print(command, await (await connect(command)).deleteRole({ name }), () => `Deleted role ${name}`);
    },
  );
  onRole("revoke-sessions", "end every session of a role that has begun so far").action(
    async (name: string, _options: object, command: Command) => {
      print(command, await (await connect(command)).revokeRoleSessions({ name }), describeRole);
    },
  );
  addAssumeCommand(role);
  addProviderCommands(program);
}
