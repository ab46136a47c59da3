import { Buffer } from "node:buffer";
import { createPrivateKey, type KeyObject, randomUUID } from "node:crypto";
import { readDer } from "../../asn1/reader.js";
import { badInput, quote, unavailable } from "../../common/errors.js";
import type { Gateway } from "../../core/gateway.js";
import { checkedSigner, signerFailure } from "../../keys/checked-signer.js";
import type { KeyCustodian, KeyReference } from "../../keys/custodian.js";
import type { SealedSecret } from "../../keys/keyring.js";
import type { Signer } from "../../keys/signer.js";
import { generatePrivateKey, type KeySpec, softwareSigner } from "../../keys/software-signer.js";
import { cachedPer } from "../../store/config.js";
import { type PublicKey, readPublicKey } from "../../x509/public-key.js";
import { type Ca, chainOf } from "./record.js";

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
  const custodian = findCustodian(gateway, custody);
  if (!custodian) {
    const known = [SEALED, ...Object.keys(gateway.custodians)].join(", ");
    const detail = `This gateway has no key store ${quote(custody)} configured; it has ${known}`;
    throw badInput("custody_unknown", detail, { field: "custody" });
  }
  try {
    const id = await custodian.create(spec);
    const signer = await custodian.open(id);
    return {
      reference: { custody, id, publicKey: signer.publicKey.der.toString("base64") },
      signer: checkedSigner(signer, signer.publicKey),
      secret: undefined,
    };
  } catch (cause) {
    throw signerFailure(`The key store ${quote(custody)} could not make a key`, cause);
  }
}

function findCustodian({ custodians }: Gateway, custody: string): KeyCustodian | undefined {
  return Object.hasOwn(custodians, custody) ? custodians[custody] : undefined;
}

const signerOf = cachedPer((pkcs8: Buffer) =>
  softwareSigner(createPrivateKey({ key: pkcs8, format: "der", type: "pkcs8" })),
);

const recordedKeyOf = cachedPer(({ publicKey }: KeyReference) =>
  publicKey === undefined ? undefined : readPublicKey(readDer(Buffer.from(publicKey, "base64"))),
);

/**
 * The signer gives only signatures that verify under `expected`, by default the key that was made.
 * May query the database, so never call it inside a transaction.
 */
export async function openSigner(
  gateway: Gateway,
  reference: KeyReference,
  expected: PublicKey | undefined = recordedKeyOf(reference),
): Promise<Signer> {
  const { custody, id } = reference;
  if (custody === SEALED) {
    const signer = signerOf(await gateway.secrets.open(id));
    if (expected && !signer.publicKey.keyBytes.equals(expected.keyBytes))
      throw unavailable("signature_invalid", "The sealed key is not the key in the CA's certificate");
    return signer;
  }

  const custodian = findCustodian(gateway, custody);
  if (!custodian)
    throw unavailable("signer_unavailable", `This instance has no key store ${quote(custody)} configured`);
  if (!expected) throw unavailable("signer_unavailable", `No public key is on record for the key ${id}`);
  try {
    return checkedSigner(await custodian.open(id, expected), expected);
  } catch (cause) {
    throw signerFailure(`The key store ${quote(custody)} could not open the key`, cause);
  }
}

/** A CA's key, held to the public key in its certificate once it has one. */
export function openCaSigner(gateway: Gateway, ca: Ca): Promise<Signer> {
  return openSigner(gateway, ca.body.key, chainOf(ca)[0]?.publicKey);
}
