import { Buffer } from "node:buffer";
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { unavailable } from "../common/errors.js";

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

function masterKeyId(masterKey: string): string {
  return derive(Buffer.from(masterKey), new Uint8Array(), "master key id", 8).toString("hex");
}

/** The master key, which seals; and, during a rotation, other keys that still open. */
export class Keyring {
  readonly currentId: string;
  readonly #keys: ReadonlyMap<string, Buffer>;

  constructor(current: string, others: readonly string[] = []) {
    const keys = [current, ...others].map((key) => key.trim());
    if (keys.some((key) => key.length < MIN_MASTER_KEY_LENGTH)) {
      throw new Error(
        `CERTGATE_MASTER_KEY must have at least ${MIN_MASTER_KEY_LENGTH} characters; make one with: openssl rand -base64 32`,
      );
    }
    this.currentId = masterKeyId(current.trim());
    this.#keys = new Map(keys.map((key) => [masterKeyId(key), Buffer.from(key)]));
  }

  seal(id: string, plaintext: Uint8Array): SealedSecret {
    const sealed = seal(this.#keys.get(this.currentId) as Buffer, id, plaintext);
    return { id, masterKeyId: this.currentId, sealed };
  }

  open({ id, masterKeyId: keyId, sealed }: SealedSecret): Buffer {
    const key = this.#keys.get(keyId);
    if (!key) {
      throw unavailable(
        "master_key_wrong",
        "Wrong master key: CERTGATE_MASTER_KEY is not the key that this database was sealed with",
      );
    }
    const plaintext = unseal(key, id, sealed);
    if (!plaintext)
      throw unavailable("secret_damaged", `The sealed secret ${id} was changed or moved in the database`);
    return plaintext;
  }
}
