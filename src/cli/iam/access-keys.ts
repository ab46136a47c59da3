import type { Command } from "commander";
import type { CertgateClient } from "../../client/index.js";
import { connect } from "../connect.js";
import { allItems, commandGroup, durationSeconds, instant } from "../input.js";
import { fields, print, table } from "../output.js";

type NewKey = Awaited<ReturnType<CertgateClient["createAccessKey"]>>;

interface NewKeyOptions {
  expires?: string;
  grace?: number;
  tokenOnly?: boolean;
}

function printNewKey(command: Command, key: NewKey, { tokenOnly }: NewKeyOptions): void {
  print(command, key, () =>
    tokenOnly
      ? key.token
      : fields({
          Token: key.token,
          "Access key id": key.accessKeyId,
          "Secret access key": key.secretAccessKey,
          Expires: key.expiresAt,
          Note: "the token and the secret are shown only now",
        }),
  );
}

async function create(name: string, options: NewKeyOptions, command: Command): Promise<void> {
  printNewKey(
    command,
    await (await connect(command)).createAccessKey({ name, expiresAt: options.expires }),
    options,
  );
}

async function rotate(
  name: string,
  accessKeyId: string,
  options: NewKeyOptions,
  command: Command,
): Promise<void> {
  const input = { name, accessKeyId, graceSeconds: options.grace, expiresAt: options.expires };
  printNewKey(command, await (await connect(command)).rotateAccessKey(input), options);
}

async function list(name: string, _options: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listAccessKeys({ name, cursor }));
  print(command, { items }, () =>
    table(items, {
      ID: (key) => key.accessKeyId,
      STATUS: (key) => key.status,
      CREATED: (key) => key.createdAt,
      EXPIRES: (key) => key.expiresAt,
      "HELD BY": (key) => key.heldBy?.map((arn) => arn.replace(/^.*:/, "")),
    }),
  );
}

export function addKeyCommands(program: Command): void {
  const key = commandGroup(program, "key", "manage users' access keys");
  const onKey = (name: string, description: string): Command =>
    key.command(name).description(description).argument("<user>").argument("<access-key-id>");
  const makingKey = (command: Command): Command =>
    command
      .option("--expires <time>", "a time, a date, or a span from now such as 90d", instant)
      .option("--token-only", "print just the bearer token");

  makingKey(key.command("create").description("make a key").argument("<user>")).action(create);
  makingKey(onKey("rotate", "make a new key, and let the old one expire"))
    .option(
      "--grace <span>",
      "how long the old key still works, such as 24h; no time by default",
      durationSeconds,
    )
    .action(rotate);
  key.command("list").description("list a user's keys").argument("<user>").action(list);

  for (const [verb, status] of [
    ["disable", "disabled"],
    ["enable", "active"],
  ] as const) {
    onKey(verb, `${verb} a key`).action(
      async (name: string, accessKeyId: string, _options: object, command: Command) => {
        const updated = await (await connect(command)).updateAccessKey({ name, accessKeyId, status });
        print(command, updated, () => `The key ${accessKeyId} is ${status}`);
      },
    );
  }
  onKey("expire", "set when a key expires")
    .requiredOption("--at <time>", "a time, a date, or a span from now such as 90d", instant)
    .action(async (name: string, accessKeyId: string, options: { at: string }, command: Command) => {
      const updated = await (await connect(command)).updateAccessKey({
        name,
        accessKeyId,
        expiresAt: options.at,
      });
      print(command, updated, () => `The key ${accessKeyId} expires at ${updated.expiresAt}`);
    });
  onKey("delete", "delete a key").action(
    async (name: string, accessKeyId: string, _options: object, command: Command) => {
      print(
        command,
        await (await connect(command)).deleteAccessKey({ name, accessKeyId }),
        () => `Deleted key ${accessKeyId}`,
      );
    },
  );
}
