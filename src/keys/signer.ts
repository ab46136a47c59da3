import type { Buffer } from "node:buffer";
import { type CsrContent, encodeCsrBody } from "../x509/csr.js";
import type { PublicKey } from "../x509/public-key.js";
import { defaultSigningAlgorithm, encodeSignedObject, type SigningAlgorithm } from "../x509/signature.js";

/** A private key, wherever it is kept. */
export interface Signer {
  readonly publicKey: PublicKey;
  /** Hashes and signs `data`. An ECDSA signature is DER, as X.509 wants it. */
  sign(data: Uint8Array, algorithm: SigningAlgorithm): Promise<Buffer>;
}

/** Signs the body of a request, certificate or CRL, and wraps it with its signature. */
export async function signObject(
  signer: Signer,
  body: Uint8Array,
  algorithm: SigningAlgorithm,
): Promise<Buffer> {
  return encodeSignedObject(body, algorithm, await signer.sign(body, algorithm));
}

export function createCsr(
  signer: Signer,
  content: Omit<CsrContent, "publicKey">,
  algorithm: SigningAlgorithm = defaultSigningAlgorithm(signer.publicKey),
): Promise<Buffer> {
  return signObject(signer, encodeCsrBody({ ...content, publicKey: signer.publicKey }), algorithm);
}
