import type { KeySpec } from "../../keys/software-signer.js";
import type { SigningAlgorithm } from "../../x509/signature.js";

/** What the gateway and its token process say to each other. The first message is the login. */
export interface Login {
  module: string;
  /** The token's label. */
  token: string;
  pin: string;
}

/** The answer is the key's CKA_ID, its SubjectPublicKeyInfo, or the signature. */
export type TokenRequest =
  | { operation: "create"; spec: KeySpec }
  | { operation: "publicKey"; id: string }
  /** `input` is the digest, or for Ed25519 the message. */
  | { operation: "sign"; id: string; algorithm: SigningAlgorithm; input: Uint8Array };

export interface Question {
  number: number;
  request: TokenRequest;
}

export type Answer = { number: number; result: Uint8Array } | { number: number; error: string };
