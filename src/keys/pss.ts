import { Buffer } from "node:buffer";
import { type KeyObject, webcrypto } from "node:crypto";
import { type HashName, webCryptoHash } from "../x509/signature.js";

const importedKeys = new WeakMap<KeyObject, Map<HashName, Promise<webcrypto.CryptoKey>>>();

/** Through WebCrypto, because workerd's `crypto.sign` ignores the padding option and signs PKCS#1 v1.5. */
export async function signPss(
  privateKey: KeyObject,
  { hash, saltLength }: { hash: HashName; saltLength: number },
  data: Uint8Array,
): Promise<Buffer> {
  const byHash = importedKeys.get(privateKey) ?? new Map<HashName, Promise<webcrypto.CryptoKey>>();
  importedKeys.set(privateKey, byHash);
  const key = byHash.get(hash) ?? importForPss(privateKey, hash);
  byHash.set(hash, key);
  return Buffer.from(await webcrypto.subtle.sign({ name: "RSA-PSS", saltLength }, await key, data));
}

function importForPss(privateKey: KeyObject, hash: HashName): Promise<webcrypto.CryptoKey> {
  const pkcs8 = privateKey.export({ type: "pkcs8", format: "der" });
  return webcrypto.subtle.importKey("pkcs8", pkcs8, { name: "RSA-PSS", hash: webCryptoHash(hash) }, false, [
    "sign",
  ]);
}
