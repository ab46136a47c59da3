import { resolve } from "node:path";
import { type Command, Option } from "commander";
import type { BackupSummary } from "../../store/backup/format.js";
import { connect } from "../connect.js";
import { Exit } from "../exit.js";
import { fields, print, remark } from "../output.js";
import { dataDirOption, storageSettings } from "./storage.js";

// Imported on demand, so that the commands that only speak HTTP start quickly.
const loadBackupCode = () => import("../../runtime/backup.js");

function describeContent({ createdAt, tables, masterKeyIds }: BackupSummary): Parameters<typeof fields>[0] {
  const rows = Object.values(tables).reduce((sum, count) => sum + count, 0);
  return {
    "Taken at": createdAt,
    Certificates: tables.certificates,
    "Audit events": tables.audit_events,
    "In all": `${rows} rows in ${Object.keys(tables).length} tables`,
    "Master key id": masterKeyIds,
  };
}

async function backup(
  path: string,
  options: { online?: boolean; force?: boolean; dataDir?: string },
  command: Command,
): Promise<void> {
  const { backUpDirectly, checkDestination, saveBackup } = await loadBackupCode();
  await checkDestination({ path, force: options.force === true });

  // For other commands a reader that stops early is no failure. Here it means half a backup.
  if (path === "-") process.stdout.prependListener("error", () => process.exit(Exit.failed));

  let summary: BackupSummary | undefined;
  if (options.online) {
    const response = await (await connect(command)).send("createBackup", {});
    await saveBackup(path, response.body as AsyncIterable<Uint8Array>);
  } else {
    summary = await backUpDirectly(storageSettings(options), path);
  }

  if (path !== "-") {
    const file = resolve(path);
    print(command, { file, ...summary }, () =>
      fields({ Backup: file, ...(summary && describeContent(summary)) }),
    );
  }
  remark("The master key is not in the backup, and a restore needs it. Keep a copy in another place.");
}

async function restore(
  path: string,
  options: { check?: boolean; dataDir?: string },
  command: Command,
): Promise<void> {
  const { checkBackupFile, restoreBackupFile } = await loadBackupCode();
  const summary = await (options.check ? checkBackupFile : restoreBackupFile)(storageSettings(options), path);
  print(command, { restored: !options.check, ...summary }, () =>
    fields({
      Backup: options.check ? "whole, and made with this master key" : "restored",
      ...describeContent(summary),
      [options.check ? "Migrations to apply" : "Migrations applied"]: summary.migrated,
    }),
  );
  if (!options.check) {
    remark(
      `Whatever happened after ${summary.createdAt} is undone, revocations and removed keys too. Redo those before you serve: see docs/reference/backup.md.`,
    );
  }
}

export function addBackupCommands(program: Command): void {
  program
    .command("backup")
    .description("write the whole database, embedded or at DATABASE_URL, to one file")
    .argument("<file>", "- for standard output")
    .addOption(
      new Option("--online", "ask the running gateway, which has the embedded database locked").conflicts(
        "dataDir",
      ),
    )
    .option("--force", "replace the file if it exists")
    .addOption(dataDirOption())
    .action(backup);

  program
    .command("restore")
    .description("fill an empty database, embedded or at DATABASE_URL, from a backup")
    .argument("<file>", "- for standard input")
    .option("--check", "only check the file and the master key; open no database")
    .addOption(dataDirOption())
    .action(restore);
}
