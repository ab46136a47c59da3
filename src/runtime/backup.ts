import { randomBytes } from "node:crypto";
import { createReadStream, existsSync } from "node:fs";
import { open, rename, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { restoreBackup } from "../authority/custody/backup.js";
import { badInput, conflict, messageOf } from "../common/errors.js";
import { backUp } from "../store/backup/dump.js";
import type { BackupSummary } from "../store/backup/format.js";
import { checkBackup, type RestoreOptions, type RestoreSummary } from "../store/backup/restore.js";
import { hasCode, syncPath } from "./files.js";
import { readMigrations } from "./package-files.js";
import type { Settings } from "./settings.js";
import { existingKeyring, withStoredDatabase } from "./stored-database.js";

/** Stands for standard input or output. */
const STANDARD_STREAM = "-";

export interface Destination {
  path: string;
  /** Replace a file that is there. */
  force: boolean;
}

/** Refuses before any work is done. */
export async function checkDestination({ path, force }: Destination): Promise<void> {
  if (path === STANDARD_STREAM) {
    if (process.stdout.isTTY)
      throw badInput("file_unwritable", "A backup is binary; redirect it or name a file");
    return;
  }
  if (!existsSync(dirname(path))) throw badInput("file_unwritable", `There is no folder ${dirname(path)}`);
  if (!existsSync(path)) return;
  if (!(await stat(path)).isFile())
    throw badInput("file_unwritable", `${path} is not a plain file; name one, or - for standard output`);
  if (!force) throw conflict("file_exists", `${path} exists; choose another name, or add --force`);
}

/** The file gets its name only once it is whole and on disk. */
export async function saveBackup(path: string, content: AsyncIterable<Uint8Array>): Promise<void> {
  if (path === STANDARD_STREAM) return pipeline(content, process.stdout, { end: false });
  const draft = join(dirname(path), `.${basename(path)}.${randomBytes(6).toString("hex")}.partial`);
  try {
    const handle = await open(draft, "wx", 0o600);
    await writeFile(handle, content)
      .then(() => handle.sync())
      .finally(() => handle.close());
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  await syncPath(dirname(path));
}

export function backUpDirectly(settings: Settings, path: string): Promise<BackupSummary> {
  const purpose = { mayCreate: false, whenLocked: "Add --online to have it make the backup, or stop it" };
  return withStoredDatabase(settings, purpose, async ({ queries }) =>
    backUp(queries, {
      keyring: await existingKeyring(settings),
      now: new Date(),
      save: (file) => saveBackup(path, file),
    }),
  );
}

async function* readBackup(path: string): AsyncGenerator<Uint8Array> {
  try {
    yield* path === STANDARD_STREAM ? process.stdin : createReadStream(path);
  } catch (error) {
    const problem = hasCode(error, "ENOENT") ? "no such file" : messageOf(error);
    throw badInput("file_unreadable", `Cannot read ${path}: ${problem}`);
  }
}

async function restoreOptions(settings: Settings, path: string): Promise<RestoreOptions> {
  return { file: readBackup(path), keyring: await existingKeyring(settings), migrations: readMigrations() };
}

export async function checkBackupFile(settings: Settings, path: string): Promise<RestoreSummary> {
  return checkBackup(await restoreOptions(settings, path));
}

export async function restoreBackupFile(settings: Settings, path: string): Promise<RestoreSummary> {
  // A pipe can be read only once. What cannot be checked first is checked before the commit, like any file.
  const isPipe = path === STANDARD_STREAM || (existsSync(path) && (await stat(path)).isFIFO());
  if (!isPipe) await checkBackupFile(settings, path);
  const options = await restoreOptions(settings, path);
  const purpose = { mayCreate: true, whenLocked: "Restore into a new data directory" };
  return withStoredDatabase(settings, purpose, ({ queries }) => restoreBackup(queries, options));
}
