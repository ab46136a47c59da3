import type { Buffer } from "node:buffer";
import { GatewayError, unavailable } from "../common/errors.js";
import type { PublicKey } from "../x509/public-key.js";
import { SIGNING_SCHEMES, type SigningAlgorithm, verifySignature } from "../x509/signature.js";
import type { Signer } from "./signer.js";

/** A key store's own words may name accounts and paths, so they go to the log and not to the caller. */
export function signerFailure(detail: string, cause: unknown): GatewayError {
  if (cause instanceof GatewayError) return cause;
  return unavailable("signer_unavailable", `${detail}; the gateway's log has the cause`, {
    cause,
    retryAfterSeconds: 1,
  });
}

/**
 * Verifies each signature that comes from outside. That stops a key swapped behind its id, and a
 * faulty RSA signature, from which the private key could be worked out.
 */
export function checkedSigner(outside: Signer, publicKey: PublicKey): Signer {
  return {
    publicKey,
    async sign(data: Uint8Array, algorithm: SigningAlgorithm): Promise<Buffer> {
      const signature = await outside.sign(data, algorithm).catch((cause: unknown) => {
        throw signerFailure("The key store could not sign", cause);
      });
      if (!verifySignature({ key: publicKey, scheme: SIGNING_SCHEMES[algorithm], data, signature })) {
        throw unavailable(
          "signature_invalid",
          "The key store's signature does not verify under the CA's public key, and was dropped",
        );
      }
      return signature;
    },
  };
}
