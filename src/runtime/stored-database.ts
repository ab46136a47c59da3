import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { badInput, conflict, messageOf, notFound } from "../common/errors.js";
import type { Keyring } from "../keys/keyring.js";
import { type Database, driverError, isOutage } from "../store/database.js";
import { connectPostgres } from "../store/postgres.js";
import { masterKeyPath, prepareDataDirectory, readMasterKeyFile } from "./data-directory.js";
import { keyringOf, type Settings } from "./settings.js";

interface Purpose {
  /** Whether a missing embedded database is made. */
  mayCreate: boolean;
  /** What to do about a gateway that has the embedded database locked. */
  whenLocked: string;
}

/** Runs `work` on the configured database as it is: not migrated, not set up, and with no time limit. */
export async function withStoredDatabase<T>(
  settings: Settings,
  purpose: Purpose,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const url = settings.DATABASE_URL;
  const database =
    url === undefined
      ? await openEmbedded(settings.CERTGATE_DATA_DIR, purpose)
      : connectPostgres(url, { maxConnections: 1, queryTimeoutSeconds: 0 });
  try {
    return await work(database);
  } catch (error) {
    if (url === undefined || !isOutage(error)) throw error;
    throw new Error(`Cannot use the database at DATABASE_URL: ${messageOf(driverError(error))}`);
  } finally {
    await database.close();
  }
}

async function openEmbedded(dataDir: string, { mayCreate, whenLocked }: Purpose): Promise<Database> {
  if (!mayCreate && !existsSync(join(dataDir, "db"))) {
    const advice = "Set CERTGATE_DATA_DIR or DATABASE_URL";
    throw notFound("database_missing", `There is no embedded database in ${resolve(dataDir)}. ${advice}`);
  }
  await prepareDataDirectory(dataDir);
  const { openEmbeddedDatabase } = await import("./embedded.js");
  return openEmbeddedDatabase(dataDir).catch((error: unknown) => {
    if (!messageOf(error).startsWith("Another certgate")) throw error;
    throw conflict(
      "database_locked",
      `A running gateway has the database in ${resolve(dataDir)} locked. ${whenLocked}`,
    );
  });
}

/** Unlike a first start, this never makes a key. */
export async function existingKeyring(settings: Settings): Promise<Keyring> {
  const path = resolve(masterKeyPath(settings.CERTGATE_DATA_DIR));
  const key = settings.CERTGATE_MASTER_KEY ?? (await readMasterKeyFile(settings.CERTGATE_DATA_DIR));
  if (key === undefined)
    throw badInput(
      "master_key_missing",
      `The master key is needed. Set CERTGATE_MASTER_KEY, or put the key in ${path}`,
    );
  return keyringOf(settings, key);
}
