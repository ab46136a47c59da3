import type { PublicKey } from "../x509/public-key.js";
import type { Signer } from "./signer.js";
import type { KeySpec } from "./software-signer.js";

/** Where a private key is: `sealed` in the database, or with a custodian such as `pkcs11` or `kms`. */
export interface KeyReference {
  custody: string;
  id: string;
  /** For a custodian's key: its SubjectPublicKeyInfo when it was made, in base64. */
  publicKey?: string | undefined;
}

/** Keeps keys outside the database. */
export interface KeyCustodian {
  /** Makes a key and returns its id. */
  create(spec: KeySpec): Promise<string>;
  /** Given the public key, it need not look that up. Its signatures are not trusted until verified. */
  open(id: string, publicKey?: PublicKey): Promise<Signer>;
}

export type KeyCustodians = Readonly<Record<string, KeyCustodian>>;
