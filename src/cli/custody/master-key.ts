import { type Command, Option } from "commander";
import type { MasterKeyStatus, RotationStep } from "../../authority/custody/master-key.js";
import { badInput } from "../../common/errors.js";
import { rotateToTheEnd } from "../../keys/rotation.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { print, remark, table } from "../output.js";
import { dataDirOption, storageSettings } from "./storage.js";

const ADVICE = {
  active: "seals new secrets",
  standby: "not used yet; once every instance has it, run: certgate master-key rotate",
  draining: "still needed; to finish, run: certgate master-key rotate",
  retired: "can be removed from the settings; backups made before the rotation need it",
} as const;

function describeStatus({ keys }: MasterKeyStatus): string {
  return table(keys, {
    ID: ({ id }) => id,
    STATE: ({ state }) => state,
    SECRETS: ({ secrets }) => secrets,
    HELD: ({ held }) => (held ? "yes" : "no"),
    NOTE: ({ state, held }) => (state === "retired" && !held ? "only older backups need it" : ADVICE[state]),
  });
}

function report(command: Command, result: RotationStep): void {
  print(command, result, () => `Resealed ${result.resealed} secrets\n${describeStatus(result)}`);
  if (result.remaining === 0) return;
  remark(`The rotation is not finished. These secrets are damaged: ${result.damaged.join(", ")}`);
  process.exitCode = Exit.failed;
}

interface RotateOptions {
  offline?: boolean;
  to?: string;
  dataDir?: string;
}

async function rotateOffline(options: RotateOptions, command: Command): Promise<void> {
  const { rotateKeyFile } = await import("../../runtime/key-file-rotation.js");
  const result = await rotateKeyFile(storageSettings(options));
  report(command, result);
  remark(`The new key is in ${result.masterKeyFile}. Keep a copy, and take a new backup.`);
  for (const path of result.retiredKeyFiles)
    remark(
      `The old key is in ${path}. Move it off this machine, or delete it with the backups that need it.`,
    );
}

async function rotate(options: RotateOptions, command: Command): Promise<void> {
  if (options.offline) return rotateOffline(options, command);
  if (options.dataDir !== undefined) throw badInput("invalid_request", "--data-dir goes with --offline");
  const client = await connect(command);
  const result = await rotateToTheEnd((to) => client.rotateMasterKey({ to }), options.to);
  report(command, result);
  if (result.resealed === 0 && result.keys.filter(({ held }) => held).length === 1) {
    remark(
      "The gateway has no other key to rotate to. Set a new CERTGATE_MASTER_KEY, with the old one in " +
        "CERTGATE_OTHER_MASTER_KEYS; or, if the key is in master.key, stop the gateway and add --offline.",
    );
  }
}

export function addMasterKeyCommands(program: Command): void {
  const group = program
    .command("master-key")
    .description("rotate the key that seals CA keys and other secrets");
  group
    .command("status")
    .description("show which master keys are in use, and which can be removed")
    .action(async (_options: object, command: Command) =>
      print(command, await (await connect(command)).getMasterKeyStatus(), describeStatus),
    );
  group
    .command("rotate")
    .description("reseal every secret under the new master key; safe to interrupt and to run again")
    .addOption(
      new Option("--to <id>", "the key's id, if not the gateway's CERTGATE_MASTER_KEY").conflicts("offline"),
    )
    .option("--offline", "with the gateway stopped: make a new key and put it in master.key")
    .addOption(dataDirOption())
    .action(rotate);
}
