import { readdir, readFile, rm } from "node:fs/promises";
import { resolve } from "node:path";
import { type RotationStep, rotateMasterKey } from "../authority/custody/master-key.js";
import { CHECKS } from "../authority/operations/checks.js";
import { badInput } from "../common/errors.js";
import { Gateway } from "../core/gateway.js";
import { runAsSystem } from "../core/run.js";
import { generateMasterKey, joinKeyFile, masterKeyId, splitKeyFile } from "../keys/keyring.js";
import { rotateToTheEnd } from "../keys/rotation.js";
import type { Database } from "../store/database.js";
import { migrate } from "../store/migrate.js";
import { masterKeyPath } from "./data-directory.js";
import { writeFileAtomically } from "./files.js";
import { readMigrations } from "./package-files.js";
import type { Settings } from "./settings.js";
import { existingKeyring, withStoredDatabase } from "./stored-database.js";

export interface KeyFileRotation extends RotationStep {
  masterKeyFile: string;
  /** Where the old keys are now. Earlier backups need them. */
  retiredKeyFiles: string[];
}

const SECRETS_PER_COMMIT = 200;

/**
 * Replaces the key in master.key. After each step the file holds every key that the database needs,
 * so the gateway starts after a crash at any point, and running this again finishes the same rotation.
 */
export function rotateKeyFile(settings: Settings): Promise<KeyFileRotation> {
  // Only the embedded database's lock proves that no instance is running without the new key.
  if (settings.DATABASE_URL !== undefined || settings.CERTGATE_MASTER_KEY !== undefined) {
    throw badInput(
      "offline_rotation_unsupported",
      "--offline is for the embedded database with its key in master.key. With DATABASE_URL or CERTGATE_MASTER_KEY, " +
        "give every instance the new key in CERTGATE_MASTER_KEY and the old one in CERTGATE_OTHER_MASTER_KEYS, then rotate without --offline",
    );
  }
  return withStoredDatabase(settings, { mayCreate: false, whenLocked: "Stop it first" }, async (database) => {
    await migrate(database.queries, readMigrations());
    await gatewayOn(database, settings);

    const masterKeyFile = resolve(masterKeyPath(settings.CERTGATE_DATA_DIR));
    const saved = splitKeyFile(await readFile(masterKeyFile, "utf8"));
    const [newKey, ...oldKeys] = saved.length > 1 ? saved : [generateMasterKey(), ...saved];
    await writeKeys(masterKeyFile, [newKey, ...oldKeys]);

    const gateway = await gatewayOn(database, settings);
    const result = await rotateToTheEnd(
      (to) => runAsSystem(gateway, (call) => rotateMasterKey(call, { to, limit: SECRETS_PER_COMMIT })),
      masterKeyId(newKey),
    );
    if (result.remaining > 0) return { ...result, masterKeyFile, retiredKeyFiles: [] };

    const retiredKeyFiles: string[] = [];
    for (const key of oldKeys) {
      const path = resolve(settings.CERTGATE_DATA_DIR, `retired-${masterKeyId(key)}.key`);
      await writeKeys(path, [key]);
      retiredKeyFiles.push(path);
    }
    await writeKeys(masterKeyFile, [newKey]);
    await removeKeyDrafts(settings.CERTGATE_DATA_DIR);
    const keys = result.keys.map((key) => ({ ...key, held: key.state === "active" }));
    return { ...result, keys, masterKeyFile, retiredKeyFiles };
  });
}

/** With the keys that are in the file now. Throws unless they are this database's. */
async function gatewayOn(database: Database, settings: Settings): Promise<Gateway> {
  const gateway = new Gateway({
    checks: CHECKS,
    database,
    keyring: await existingKeyring(settings),
    publicUrl: "",
    log: () => {},
  });
  await gateway.currentConfig();
  await gateway.secrets.checkMasterKey();
  return gateway;
}

function writeKeys(path: string, keys: readonly string[]): Promise<void> {
  return writeFileAtomically(path, joinKeyFile(keys), { mode: 0o600 });
}

/** A crash in the middle of a write leaves a hidden copy of a key. */
async function removeKeyDrafts(dataDir: string): Promise<void> {
  for (const name of await readdir(dataDir)) {
    if (/^\.(?:master|retired-\w+)\.key\.[0-9a-f]{12}$/.test(name)) await rm(resolve(dataDir, name));
  }
}
