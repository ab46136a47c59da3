import type { Buffer } from "node:buffer";
import { createPrivateKey, type KeyObject, randomUUID } from "node:crypto";
import { badInput, quote, unavailable } from "../../common/errors.js";
import type { SealedSecret } from "../../keys/keyring.js";
import type { Signer } from "../../keys/signer.js";
import { generatePrivateKey, type KeySpec, softwareSigner } from "../../keys/software-signer.js";
import { cachedPer } from "../../store/config.js";
import type { Gateway } from "../gateway.js";

/** Where a private key is: `sealed` in the database, or with a custodian such as `pkcs11` or `kms`. */
export interface KeyReference {
  custody: string;
  id: string;
}

/** Keeps keys outside the database. */
export interface KeyCustodian {
  /** Makes a key and returns its id. */
  create(spec: KeySpec): Promise<string>;
  open(id: string): Promise<Signer>;
}

export type KeyCustodians = Readonly<Record<string, KeyCustodian>>;

export interface NewKey {
  reference: KeyReference;
  signer: Signer;
  /** To be saved in the same edit as whatever refers to the key. */
  secret: SealedSecret | undefined;
}

const SEALED = "sealed";

export function sealKey(gateway: Gateway, privateKey: KeyObject): NewKey {
  const id = `private-key/${randomUUID()}`;
  const secret = gateway.secrets.seal(id, privateKey.export({ type: "pkcs8", format: "der" }));
  return { reference: { custody: SEALED, id }, signer: softwareSigner(privateKey), secret };
}

export async function createKey(gateway: Gateway, spec: KeySpec, custody: string = SEALED): Promise<NewKey> {
  if (custody === SEALED) return sealKey(gateway, await generatePrivateKey(spec));
  const custodian = Object.hasOwn(gateway.custodians, custody) ? gateway.custodians[custody] : undefined;
  if (!custodian)
    throw badInput("custody_unknown", `This gateway has no key store ${quote(custody)} configured`);
  const reference = { custody, id: await custodian.create(spec) };
  return { reference, signer: await openSigner(gateway, reference), secret: undefined };
}

const signerOf = cachedPer((pkcs8: Buffer) =>
  softwareSigner(createPrivateKey({ key: pkcs8, format: "der", type: "pkcs8" })),
);

/** May query the database, so never call it inside a transaction. */
export async function openSigner(gateway: Gateway, { custody, id }: KeyReference): Promise<Signer> {
  if (custody === SEALED) return signerOf(await gateway.secrets.open(id));
  const custodian = gateway.custodians[custody];
  if (!custodian)
    throw unavailable("signer_unavailable", `This instance has no key store ${quote(custody)} configured`);
  return custodian.open(id);
}
