import { Buffer } from "node:buffer";
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { unavailable } from "../common/errors.js";
import { isInQuotes } from "../common/text.js";

export interface SealedSecret {
  id: string;
  /** Says which master key sealed it, and reveals nothing about that key. */
  masterKeyId: string;
  sealed: Buffer;
}

export const MIN_MASTER_KEY_LENGTH = 32;

const FORMAT = 1;
const SALT_BYTES = 32;
const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

function derive(keyMaterial: Uint8Array, salt: Uint8Array, purpose: string, length: number): Buffer {
  return Buffer.from(hkdfSync("sha256", keyMaterial, salt, `certgate ${purpose}`, length));
}

function cipherInputs(keyMaterial: Uint8Array, salt: Uint8Array): [key: Buffer, nonce: Buffer] {
  const derived = derive(keyMaterial, salt, "seal", KEY_BYTES + NONCE_BYTES);
  return [derived.subarray(0, KEY_BYTES), derived.subarray(KEY_BYTES)];
}

/**
 * AES-256-GCM under a key and nonce that HKDF derives from a fresh salt: format, salt, tag, ciphertext.
 * It opens only with the same `binding`, so a sealed value cannot be moved to another row or use.
 */
export function seal(keyMaterial: Uint8Array, binding: string, plaintext: Uint8Array): Buffer {
  const salt = randomBytes(SALT_BYTES);
  const cipher = createCipheriv("aes-256-gcm", ...cipherInputs(keyMaterial, salt));
  cipher.setAAD(Buffer.from(binding));
  const ciphertext = Buffer.concat([cipher.update(plaintext), cipher.final()]);
  return Buffer.concat([Uint8Array.of(FORMAT), salt, cipher.getAuthTag(), ciphertext]);
}

/** Undefined if the key or binding is wrong, or the bytes were changed. */
export function unseal(keyMaterial: Uint8Array, binding: string, sealed: Buffer): Buffer | undefined {
  const tagStart = 1 + SALT_BYTES;
  if (sealed[0] !== FORMAT || sealed.length < tagStart + TAG_BYTES) return undefined;
  const decipher = createDecipheriv(
    "aes-256-gcm",
    ...cipherInputs(keyMaterial, sealed.subarray(1, tagStart)),
  );
  decipher.setAAD(Buffer.from(binding));
  decipher.setAuthTag(sealed.subarray(tagStart, tagStart + TAG_BYTES));
  try {
    return Buffer.concat([decipher.update(sealed.subarray(tagStart + TAG_BYTES)), decipher.final()]);
  } catch {
    return undefined;
  }
}

export function generateMasterKey(): string {
  return randomBytes(32).toString("base64");
}

export function masterKeyId(masterKey: string): string {
  return derive(Buffer.from(masterKey), new Uint8Array(), "master key id", 8).toString("hex");
}

/** In the middle of a rotation, master.key names the outgoing key on a further line that starts so. */
const PREVIOUS_KEY_LINE = /\r?\nprevious: /;

export function splitKeyFile(text: string): [current: string, ...previous: string[]] {
  return text.split(PREVIOUS_KEY_LINE).map((key) => key.trim()) as [string, ...string[]];
}

export function joinKeyFile(keys: readonly string[]): string {
  return `${keys.join("\nprevious: ")}\n`;
}

/** The master key and, during a rotation, other keys. */
export class Keyring {
  readonly currentId: string;
  readonly #keys: ReadonlyMap<string, Buffer>;

  /** `current` may be the whole text of master.key. */
  constructor(current: string, others: readonly string[] = []) {
    const own = splitKeyFile(current);
    const keys = [...own, ...others.map((key) => key.trim())];
    const short = keys.findIndex((key) => key.length < MIN_MASTER_KEY_LENGTH);
    if (short !== -1) {
      const setting = short < own.length ? "CERTGATE_MASTER_KEY" : "Each of CERTGATE_OTHER_MASTER_KEYS";
      throw new Error(
        `${setting} must have at least ${MIN_MASTER_KEY_LENGTH} characters; make one with: openssl rand -base64 32`,
      );
    }
    this.currentId = masterKeyId(own[0]);
    this.#keys = new Map(keys.map((key) => [masterKeyId(key), Buffer.from(key)]));
  }

  get ids(): string[] {
    return [...this.#keys.keys()];
  }

  has(keyId: string): boolean {
    return this.#keys.has(keyId);
  }

  require(keyId: string): void {
    this.#key(keyId);
  }

  seal(id: string, plaintext: Uint8Array, keyId: string = this.currentId): SealedSecret {
    return { id, masterKeyId: keyId, sealed: seal(this.#key(keyId), id, plaintext) };
  }

  open({ id, masterKeyId: keyId, sealed }: SealedSecret): Buffer {
    const plaintext = unseal(this.#key(keyId), id, sealed);
    if (!plaintext)
      throw unavailable("secret_damaged", `The sealed secret ${id} was changed or moved in the database`);
    return plaintext;
  }

  #key(keyId: string): Buffer {
    const key = this.#keys.get(keyId);
    if (!key) {
      const hasQuotes = [...this.#keys.values()].some((given) => isInQuotes(given.toString()));
      throw unavailable(
        "master_key_wrong",
        `Wrong master key: this database needs the key with the id ${keyId}. Give it in CERTGATE_MASTER_KEY ` +
          "(without which the data directory's master.key is used) or in CERTGATE_OTHER_MASTER_KEYS" +
          (hasQuotes
            ? ". A key that was given has quotes around it, as docker --env-file keeps them; remove those"
            : ""),
      );
    }
    return key;
  }
}
