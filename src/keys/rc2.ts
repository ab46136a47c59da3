import { Buffer } from "node:buffer";
import { badInput } from "../common/errors.js";

function unavailable(): never {
  throw badInput(
    "key_encryption_unsupported",
    "The file is encrypted with RC2, which needs the package node-forge; install it",
  );
}

/**
 * Decrypts RC2-CBC, which older Windows, macOS, Java and OpenSSL put around the certificates of a PKCS#12 file.
 * `node:crypto` no longer has it. Gives nothing if the padding is wrong.
 */
export async function decryptRc2(key: Buffer, iv: Buffer, ciphertext: Buffer): Promise<Buffer | undefined> {
  const { default: rc2 } = await import("node-forge/lib/rc2.js").catch(unavailable);
  const { default: util } = await import("node-forge/lib/util.js").catch(unavailable);
  const cipher = rc2.createDecryptionCipher(key.toString("latin1"), key.length * 8);
  cipher.start(iv.toString("latin1"));
  cipher.update(util.createBuffer(ciphertext.toString("latin1")));
  return cipher.finish() ? Buffer.from(cipher.output.getBytes(), "latin1") : undefined;
}
