import { hash } from "node:crypto";
import { chmod, mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { AdminCredentials } from "../authority/operations/bootstrap.js";
import { badInput } from "../common/errors.js";
import { isRecord, parseJson } from "../common/json.js";
import { generateMasterKey, MIN_MASTER_KEY_LENGTH, splitKeyFile } from "../keys/keyring.js";
import { hasCode, readIfPresent, writeFileAtomically } from "./files.js";

export interface CredentialsFile extends AdminCredentials {
  endpoint: string;
  /** The root to trust, when the gateway serves HTTPS with a certificate of its own. */
  caBundle?: string | undefined;
}

export async function prepareDataDirectory(dataDir: string): Promise<void> {
  await mkdir(dataDir, { recursive: true, mode: 0o700 });
  // A mounted volume may belong to someone else; each secret file is 0600 in any case.
  await chmod(dataDir, 0o700).catch((error: unknown) => {
    if (!hasCode(error, "EPERM", "EROFS")) throw error;
  });
}

export function masterKeyPath(dataDir: string): string {
  return join(dataDir, "master.key");
}

/** Undefined if there is no such file. One without a key is never replaced: a new key opens nothing. */
export async function readMasterKeyFile(dataDir: string): Promise<string | undefined> {
  const path = resolve(masterKeyPath(dataDir));
  const text = await readIfPresent(path);
  if (text === undefined) return undefined;
  // A crash can leave a file of its full length, filled with zeros.
  const isEmpty = /^[\s\0]*$/.test(text);
  if (!isEmpty && splitKeyFile(text).every(({ length }) => length >= MIN_MASTER_KEY_LENGTH)) return text;
  const state = isEmpty ? "is empty" : "is too short to hold a master key";
  throw badInput(
    "master_key_missing",
    `${path} ${state}. Restore it from your copy of the key: no other can open this gateway's CAs. ` +
      "Only if the gateway has never started, delete the file",
  );
}

export async function createMasterKeyFile(dataDir: string): Promise<string> {
  const path = masterKeyPath(dataDir);
  try {
    await writeFileAtomically(path, `${generateMasterKey()}\n`, { mode: 0o600, exclusive: true });
  } catch (error) {
    // Another instance with the same directory was quicker. Its key is the key.
    if (!hasCode(error, "EEXIST")) throw error;
  }
  return (await readIfPresent(path)) as string;
}

export function credentialsPath(dataDir: string): string {
  return join(dataDir, "credentials.json");
}

export async function readCredentials(dataDir: string): Promise<Partial<CredentialsFile> | undefined> {
  const path = credentialsPath(dataDir);
  const text = await readIfPresent(path);
  const parsed = text === undefined ? undefined : parseJson(text, path);
  return isRecord(parsed) ? parsed : undefined;
}

export function writeCredentials(dataDir: string, credentials: Partial<CredentialsFile>): Promise<void> {
  return writeFileAtomically(credentialsPath(dataDir), `${JSON.stringify(credentials, null, 2)}\n`, {
    mode: 0o600,
  });
}

/** For another admin's. The file that was there may be the only copy of a key that still works, so it is kept. */
export async function replaceCredentials(dataDir: string, credentials: CredentialsFile): Promise<void> {
  const earlier = await readIfPresent(credentialsPath(dataDir));
  if (earlier !== undefined) {
    const path = join(dataDir, `credentials-${hash("sha256", earlier).slice(0, 8)}.json`);
    await writeFileAtomically(path, earlier, { mode: 0o600 });
  }
  await writeCredentials(dataDir, credentials);
}
