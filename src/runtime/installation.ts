import { type AdminCredentials, bootstrap } from "../authority/operations/bootstrap.js";
import { CHECKS } from "../authority/operations/checks.js";
import { badInput, messageOf } from "../common/errors.js";
import type { Log } from "../common/log.js";
import { isInQuotes } from "../common/text.js";
import { Gateway } from "../core/gateway.js";
import type { Keyring } from "../keys/keyring.js";
import { type Database, driverError, isOutage } from "../store/database.js";
import { GroupedLedger } from "../store/grouped-ledger.js";
import { directLedger } from "../store/ledger.js";
import { migrate } from "../store/migrate.js";
import { connectPostgres } from "../store/postgres.js";
import { sampleSecrets } from "../store/secrets.js";
import {
  createMasterKeyFile,
  masterKeyPath,
  prepareDataDirectory,
  readMasterKeyFile,
  replaceCredentials,
} from "./data-directory.js";
import { KEPT_QUOTES } from "./environment.js";
import { nodeCustodians } from "./node-custodians.js";
import { readMigrations } from "./package-files.js";
import { type Environment, keyringOf, readSettings, type Settings } from "./settings.js";

/** Opens the configured database with its schema brought up to date. */
export async function openDatabase(settings: Settings): Promise<Database> {
  await prepareDataDirectory(settings.CERTGATE_DATA_DIR);
  const url = settings.DATABASE_URL;
  if (url === undefined) {
    // Loaded only here: a gateway on Postgres should not pay for the WebAssembly.
    const { openEmbeddedDatabase } = await import("./embedded.js");
    const database = await openEmbeddedDatabase(settings.CERTGATE_DATA_DIR);
    await closingOnError(database, () => migrate(database.queries, readMigrations()));
    return database;
  }

  const unhurried = connectPostgres(url, { maxConnections: 1, queryTimeoutSeconds: 0 });
  try {
    await migrate(unhurried.queries, readMigrations());
  } catch (error) {
    const problem = isOutage(error)
      ? "Cannot reach the database at DATABASE_URL"
      : "Cannot migrate the database";
    throw new Error(`${problem}: ${messageOf(driverError(error))}`);
  } finally {
    await unhurried.close();
  }
  return connectPostgres(url);
}

export async function closingOnError<T>(
  resource: { close(): Promise<void> },
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    await resource.close();
    throw error;
  }
}

/** A key is made only for a database that has nothing sealed yet. */
export async function loadKeyring(settings: Settings, database: Database): Promise<Keyring> {
  const path = masterKeyPath(settings.CERTGATE_DATA_DIR);
  // In this order: an instance that shares our directory writes its key before it seals anything.
  const isInUse = (await sampleSecrets(database.queries)).length > 0;
  if (!isInUse && isInQuotes(settings.CERTGATE_MASTER_KEY ?? ""))
    throw badInput("setting_invalid", `CERTGATE_MASTER_KEY: ${KEPT_QUOTES}`);
  const known = settings.CERTGATE_MASTER_KEY ?? (await readMasterKeyFile(settings.CERTGATE_DATA_DIR));
  if (known === undefined && isInUse) {
    throw new Error(
      `This database is sealed with a master key. Set CERTGATE_MASTER_KEY, or put the key in ${path}`,
    );
  }
  return keyringOf(settings, known ?? (await createMasterKeyFile(settings.CERTGATE_DATA_DIR)));
}

export interface InstallationOptions {
  env: Environment;
  /** Where clients reach the API, for credentials.json. */
  endpoint: string;
  publicUrl: string;
  log: Log;
}

export interface Installation {
  gateway: Gateway;
  /** Whether this call set the database up. */
  isNew: boolean;
}

/** Opens the database, and sets it up if it is empty. Close `gateway.database` when done. */
export async function openInstallation({
  env,
  endpoint,
  publicUrl,
  log,
}: InstallationOptions): Promise<Installation> {
  const settings = readSettings(env);
  const database = await openDatabase(settings);
  return closingOnError(database, async () => {
    const gateway = new Gateway({
      checks: CHECKS,
      database,
      publicUrl,
      log,
      keyring: await loadKeyring(settings, database),
      ledger: new GroupedLedger(directLedger(database.queries)),
      custodians: await nodeCustodians(env),
    });
    const isNew = await bootstrap(gateway, {
      region: settings.CERTGATE_REGION,
      account: settings.CERTGATE_ACCOUNT,
      keepCredentials: (credentials: AdminCredentials) =>
        replaceCredentials(settings.CERTGATE_DATA_DIR, { endpoint, ...credentials }),
    });
    await gateway.secrets.checkMasterKey();
    return { gateway, isNew };
  });
}
