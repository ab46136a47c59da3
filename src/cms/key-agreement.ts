import { Buffer } from "node:buffer";
import { createECDH, createHash, type KeyObject, webcrypto } from "node:crypto";
import { KeyAgreeRecipientInfo } from "@peculiar/asn1-cms";
import { id_ecPublicKey } from "@peculiar/asn1-ecc";
import { type DerElement, readDer } from "../asn1/reader.js";
import { readWithSchema } from "../asn1/schema.js";
import { constructedTag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import type { Certificate } from "../x509/certificate.js";
import type { Curve } from "../x509/public-key.js";
import type { HashName } from "../x509/signature.js";
import { bytesOf, encodeIssuerAndSerial, readCertificateId } from "./identifier.js";
import type { EncryptedKey } from "./key-transport.js";
import { unsupported } from "./message.js";

// RFC 5753 §7.1.4: standard, then cofactor Diffie-Hellman. On curves with cofactor 1 they are the same.
const SCHEMES: readonly { hash: HashName; oids: readonly [string, string] }[] = [
  { hash: "sha1", oids: ["1.3.133.16.840.63.0.2", "1.3.133.16.840.63.0.3"] },
  { hash: "sha224", oids: ["1.3.132.1.11.0", "1.3.132.1.14.0"] },
  { hash: "sha256", oids: ["1.3.132.1.11.1", "1.3.132.1.14.1"] },
  { hash: "sha384", oids: ["1.3.132.1.11.2", "1.3.132.1.14.2"] },
  { hash: "sha512", oids: ["1.3.132.1.11.3", "1.3.132.1.14.3"] },
];

// RFC 3565 §2.3.2
const KEY_WRAPS = [
  { keyBytes: 16, oid: "2.16.840.1.101.3.4.1.5" },
  { keyBytes: 24, oid: "2.16.840.1.101.3.4.1.25" },
  { keyBytes: 32, oid: "2.16.840.1.101.3.4.1.45" },
] as const;

// The hashes that RFC 5753 §9 pairs with each curve.
const CURVES: Readonly<Record<Curve, { name: string; hash: HashName }>> = {
  "P-256": { name: "prime256v1", hash: "sha256" },
  "P-384": { name: "secp384r1", hash: "sha384" },
  "P-521": { name: "secp521r1", hash: "sha512" },
};

interface Derivation {
  readonly hash: HashName;
  readonly wrapIdentifier: Uint8Array;
  readonly keyBytes: number;
  readonly userKeyingMaterial?: Uint8Array | undefined;
}

/** A KeyAgreeRecipientInfo with ephemeral-static ECDH (RFC 5753 §3.1). */
export async function agreeKey(
  contentKey: Uint8Array,
  recipient: Certificate,
  curve: Curve,
): Promise<Buffer> {
  const { name, hash } = CURVES[curve];
  const ephemeral = createECDH(name);
  const ephemeralPoint = ephemeral.generateKeys();
  const { oid, keyBytes } = KEY_WRAPS.find((wrap) => wrap.keyBytes === contentKey.length) ?? KEY_WRAPS[2];
  const wrapIdentifier = der.sequence([der.oid(oid)]);
  const secret = ephemeral.computeSecret(recipient.publicKey.keyBytes);

  const wrappingKey = await deriveWrappingKey(secret, { hash, wrapIdentifier, keyBytes });
  const key = await webcrypto.subtle.importKey("raw", contentKey, "AES-CBC", true, ["encrypt"]);
  const wrapped = Buffer.from(await webcrypto.subtle.wrapKey("raw", key, wrappingKey, "AES-KW"));

  const originatorKey = der.element(constructedTag(1), [
    der.sequence([der.oid(id_ecPublicKey)]),
    der.bitString(ephemeralPoint),
  ]);
  const schemeOid = SCHEMES.find((scheme) => scheme.hash === hash)?.oids[0] as string;
  return der.element(constructedTag(1), [
    der.integer(3),
    der.explicit(0, originatorKey),
    der.sequence([der.oid(schemeOid), wrapIdentifier]),
    der.sequence([der.sequence([encodeIssuerAndSerial(recipient), der.octetString(wrapped)])]),
  ]);
}

export function readAgreedKeys(element: DerElement): EncryptedKey[] {
  const info = readWithSchema(readDer(der.sequence([element.content])), KeyAgreeRecipientInfo, "a recipient");
  return Array.from(info.recipientEncryptedKeys, ({ rid, encryptedKey }) => ({
    recipient: readCertificateId({ ...rid, subjectKeyIdentifier: rid.rKeyId?.subjectKeyIdentifier }),
    prepare() {
      const derivation = readDerivation(info);
      const point = info.originator.originatorKey?.publicKey;
      if (!point)
        throw unsupported("ECDH with the sender's static key is not supported; use an ephemeral one");
      return async (privateKey: KeyObject) => {
        const wrappingKey = await deriveWrappingKey(sharedSecret(privateKey, Buffer.from(point)), derivation);
        const wrapped = bytesOf(encryptedKey);
        const key = await webcrypto.subtle.unwrapKey("raw", wrapped, wrappingKey, "AES-KW", "AES-CBC", true, [
          "decrypt",
        ]);
        return Buffer.from(await webcrypto.subtle.exportKey("raw", key));
      };
    },
  }));
}

function readDerivation({ keyEncryptionAlgorithm, ukm }: KeyAgreeRecipientInfo): Derivation {
  const { algorithm, parameters } = keyEncryptionAlgorithm;
  const scheme = SCHEMES.find(({ oids }) => oids.includes(algorithm));
  if (!scheme || !parameters) throw unsupported(`The key agreement ${algorithm} is not supported; use ECDH`);
  const wrapIdentifier = Buffer.from(parameters);
  const wrapOid = readOid(readDer(wrapIdentifier).fields().next());
  const wrap = KEY_WRAPS.find(({ oid }) => oid === wrapOid);
  if (!wrap) throw unsupported(`The key wrap ${wrapOid} is not supported; use AES key wrap`);
  return {
    hash: scheme.hash,
    wrapIdentifier,
    keyBytes: wrap.keyBytes,
    userKeyingMaterial: ukm && bytesOf(ukm),
  };
}

// `computeSecret` refuses a point that is not on the recipient's own curve. workerd has no `diffieHellman`.
function sharedSecret(privateKey: KeyObject, point: Buffer): Buffer {
  const { crv, d = "" } = privateKey.export({ format: "jwk" });
  const agreement = createECDH(CURVES[crv as Curve].name);
  agreement.setPrivateKey(Buffer.from(d, "base64url"));
  return agreement.computeSecret(point);
}

/** The X9.63 key derivation over ECC-CMS-SharedInfo (RFC 5753 §7.2), which `node:crypto` does not offer. */
function deriveWrappingKey(secret: Buffer, derivation: Derivation): Promise<webcrypto.CryptoKey> {
  const { hash, wrapIdentifier, keyBytes, userKeyingMaterial } = derivation;
  const sharedInfo = der.sequence([
    wrapIdentifier,
    userKeyingMaterial && der.explicit(0, der.octetString(userKeyingMaterial)),
    der.explicit(2, der.octetString(uint32(keyBytes * 8))),
  ]);
  // Two blocks of the shortest hash fill the longest key.
  const blocks = [1, 2].map((counter) =>
    createHash(hash).update(secret).update(uint32(counter)).update(sharedInfo).digest(),
  );
  const key = Buffer.concat(blocks).subarray(0, keyBytes);
  return webcrypto.subtle.importKey("raw", key, "AES-KW", false, ["wrapKey", "unwrapKey"]);
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
