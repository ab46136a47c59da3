import type { Buffer } from "node:buffer";
import { generateKeyPair, type KeyObject, sign } from "node:crypto";
import { promisify } from "node:util";
import { publicKeyOf } from "../x509/public-key.js";
import { SIGNING_SCHEMES, type SigningAlgorithm } from "../x509/signature.js";
import { signPss } from "./pss.js";
import type { Signer } from "./signer.js";

/** The kinds of key we make, under AWS's names where it has one. */
export const KEY_SPECS = [
  "EC_prime256v1",
  "EC_secp384r1",
  "EC_secp521r1",
  "RSA_2048",
  "RSA_3072",
  "RSA_4096",
  "ED25519",
] as const;

export type KeySpec = (typeof KEY_SPECS)[number];

export async function generatePrivateKey(spec: KeySpec): Promise<KeyObject> {
  const generate = promisify(generateKeyPair);
  const [family, parameter = ""] = spec.split("_");
  if (family === "RSA") return (await generate("rsa", { modulusLength: Number(parameter) })).privateKey;
  if (family === "EC") return (await generate("ec", { namedCurve: parameter })).privateKey;
  // workerd insists on the options argument.
  return (await generate("ed25519", {})).privateKey;
}

/** Signs with a key held in this process. */
export function softwareSigner(privateKey: KeyObject): Signer {
  const publicKey = publicKeyOf(privateKey);
  // P-256 and Ed25519 sign in less time than a hand-over to the thread pool takes. The others would stall the event loop.
  const signsQuickly = publicKey.bits === 256;

  return {
    publicKey,
    async sign(data: Uint8Array, algorithm: SigningAlgorithm): Promise<Buffer> {
      const scheme = SIGNING_SCHEMES[algorithm];
      if (scheme.key !== publicKey.algorithm)
        throw new Error(`A ${publicKey.algorithm} key cannot sign ${algorithm}`);
      if ("pssSaltLength" in scheme)
        return signPss(privateKey, { hash: scheme.hash, saltLength: scheme.pssSaltLength }, data);
      if (signsQuickly) return sign(scheme.hash, data, privateKey);
      return new Promise((resolve, reject) => {
        sign(scheme.hash, data, privateKey, (error, signature) =>
          error ? reject(error) : resolve(signature),
        );
      });
    },
  };
}
