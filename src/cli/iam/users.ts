import type { Command } from "commander";
import { type CertgateClient, CertgateError } from "../../client/index.js";
import { connect } from "../connect.js";
import { allItems, commandGroup, keyValue, repeatable } from "../input.js";
import { fields, formatTags, print, table } from "../output.js";
import { addKeyCommands } from "./access-keys.js";

type User = Awaited<ReturnType<CertgateClient["getUser"]>>;

interface UserOptions {
  policy?: string[];
  group?: string[];
  tag?: Record<string, string>;
  boundary?: string;
  replace?: boolean;
  release?: boolean;
}

function describeUser({ arn, policies, groups, boundary, tags, heldBy }: User): string {
  return fields({
    User: arn,
    Policies: policies,
    Groups: groups,
    Boundary: boundary,
    Tags: formatTags(tags),
    "Held by": heldBy,
  });
}

/** What the flags leave out is kept, so that adding a policy cannot drop a boundary by accident. */
async function putUser(name: string, options: UserOptions, command: Command): Promise<void> {
  const client = await connect(command);
  const current = options.replace ? undefined : await client.getUser({ name }).catch(ignoreMissing);
  const user = await client.putUser({
    name,
    policies: options.policy ?? current?.policies,
    groups: options.group ?? current?.groups,
    tags: options.tag ?? current?.tags,
    boundary: options.boundary ?? current?.boundary,
    release: options.release,
    expectedVersion: options.replace ? undefined : (current?.version ?? 0),
  });
  print(command, user, describeUser);
}

export function ignoreMissing(error: unknown): undefined {
  if (error instanceof CertgateError && error.status === 404) return undefined;
  throw error;
}

function addUserGroup(program: Command): void {
  const user = commandGroup(program, "user", "manage users");
  user
    .command("put")
    .description("create or change a user; each flag replaces that one setting")
    .argument("<name>")
    .option("--policy <name>", "a policy to attach (repeatable)", repeatable)
    .option("--group <name>", "a group to belong to (repeatable)", repeatable)
    .option("--tag <name=value>", "a principal tag (repeatable)", keyValue)
    .option("--boundary <policy>", "a permissions boundary")
    .option("--release", "free the user and its keys from the admins who hold them")
    .option("--replace", "also clear every setting that is not given")
    .action(putUser);
  user
    .command("get")
    .description("show a user")
    .argument("<name>")
    .action(async (name: string, _options: object, command: Command) => {
      print(command, await (await connect(command)).getUser({ name }), describeUser);
    });
  user
    .command("list")
    .description("list users")
    .action(async (_options: object, command: Command) => {
      const client = await connect(command);
      const items = await allItems((cursor) => client.listUsers({ cursor }));
      print(command, { items }, () =>
        table(items, {
          NAME: (item) => item.name,
          POLICIES: (item) => item.policies,
          GROUPS: (item) => item.groups,
          BOUNDARY: (item) => item.boundary,
          TAGS: (item) => formatTags(item.tags),
        }),
      );
    });
  user
    .command("delete")
    .description("delete a user and its keys")
    .argument("<name>")
    .action(async (name: string, _options: object, command: Command) => {
      print(command, await (await connect(command)).deleteUser({ name }), () => `Deleted user ${name}`);
    });
}

function addGroupGroup(program: Command): void {
  const group = commandGroup(program, "group", "manage groups of users");
  group
    .command("put")
    .description("create a group, or replace its policies")
    .argument("<name>")
    .option("--policy <name>", "a policy to attach (repeatable)", repeatable)
    .action(async (name: string, options: { policy?: string[] }, command: Command) => {
      const saved = await (await connect(command)).putGroup({ name, policies: options.policy ?? [] });
      print(command, saved, () =>
        fields({ Group: saved.arn, Policies: saved.policies, Members: saved.members }),
      );
    });
  group
    .command("list")
    .description("list groups")
    .action(async (_options: object, command: Command) => {
      const client = await connect(command);
      const items = await allItems((cursor) => client.listGroups({ cursor }));
      print(command, { items }, () =>
        table(items, {
          NAME: (item) => item.name,
          POLICIES: (item) => item.policies,
          MEMBERS: (item) => item.members,
        }),
      );
    });
  group
    .command("delete")
    .description("delete a group that has no members")
    .argument("<name>")
    .action(async (name: string, _options: object, command: Command) => {
      print(command, await (await connect(command)).deleteGroup({ name }), () => `Deleted group ${name}`);
    });
}

export function addUserCommands(program: Command): void {
  addUserGroup(program);
  addGroupGroup(program);
  addKeyCommands(program);
  program
    .command("whoami")
    .description("show whom the credentials belong to")
    .action(async (_options: object, command: Command) => {
      print(
        command,
        await (await connect(command)).whoAmI(),
        ({ arn, sessionArn, policies, boundary, tags, heldBy }) =>
          fields({
            Caller: arn,
            Session: sessionArn,
            Policies: policies,
            Boundary: boundary,
            Tags: formatTags(tags),
            "Held by": heldBy,
          }),
      );
    });
}
