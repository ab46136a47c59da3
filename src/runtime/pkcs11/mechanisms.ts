import { Buffer } from "node:buffer";
import { readDer } from "../../asn1/reader.js";
import * as der from "../../asn1/writer.js";
import type { KeySpec } from "../../keys/software-signer.js";
import { HASH_OIDS, SIGNING_SCHEMES, type SigningAlgorithm } from "../../x509/signature.js";
import { type Attribute, CKA, CKK, CKM, type Mechanism, PSS_HASHES, PSS_PARAMETER_TYPE } from "./binding.js";

const RSA_OID = "1.2.840.113549.1.1.1";
const EC_OID = "1.2.840.10045.2.1";
const ED25519_OID = "1.3.101.112";

const CURVE_OIDS: Readonly<Partial<Record<KeySpec, string>>> = {
  EC_prime256v1: "1.2.840.10045.3.1.7",
  EC_secp384r1: "1.3.132.0.34",
  EC_secp521r1: "1.3.132.0.35",
  ED25519: ED25519_OID,
};

/** How to make a kind of key: the mechanism, and what the public template must say. */
export function generationOf(spec: KeySpec): { mechanism: Mechanism; attributes: Attribute[] } {
  const curve = CURVE_OIDS[spec];
  if (curve) {
    const mechanism = spec === "ED25519" ? CKM.EC_EDWARDS_KEY_PAIR_GEN : CKM.EC_KEY_PAIR_GEN;
    return { mechanism: { mechanism }, attributes: [{ type: CKA.EC_PARAMS, value: der.oid(curve) }] };
  }
  return {
    mechanism: { mechanism: CKM.RSA_PKCS_KEY_PAIR_GEN },
    attributes: [
      { type: CKA.MODULUS_BITS, value: Number(spec.slice("RSA_".length)) },
      { type: CKA.PUBLIC_EXPONENT, value: Buffer.of(1, 0, 1) },
    ],
  };
}

/** The mechanisms that take a digest, so that a long CRL need not travel to the token. */
export function signingOf(
  algorithm: SigningAlgorithm,
  input: Buffer,
): { mechanism: Mechanism; data: Buffer } {
  const scheme = SIGNING_SCHEMES[algorithm];
  if (scheme.key === "Ed25519") return { mechanism: { mechanism: CKM.EDDSA }, data: input };
  if (scheme.key === "EC") return { mechanism: { mechanism: CKM.ECDSA }, data: input };
  if ("pssSaltLength" in scheme) {
    const parameter = { type: PSS_PARAMETER_TYPE, ...PSS_HASHES[scheme.hash], saltLen: scheme.pssSaltLength };
    return { mechanism: { mechanism: CKM.RSA_PKCS_PSS, parameter }, data: input };
  }
  // DigestInfo, RFC 8017 §9.2
  const hashIdentifier = der.sequence([der.oid(HASH_OIDS[scheme.hash]), der.NULL]);
  return {
    mechanism: { mechanism: CKM.RSA_PKCS },
    data: der.sequence([hashIdentifier, der.octetString(input)]),
  };
}

/** A token gives ECDSA's r and s side by side; X.509 wants a SEQUENCE (RFC 3279 §2.2.3). */
export function encodeSignature(algorithm: SigningAlgorithm, signature: Buffer): Buffer {
  if (SIGNING_SCHEMES[algorithm].key !== "EC") return signature;
  const half = signature.length / 2;
  return der.sequence([signature.subarray(0, half), signature.subarray(half)].map(der.unsignedInteger));
}

const BARE_POINT_LENGTHS: readonly number[] = [32, 65, 97, 133];

/** The SubjectPublicKeyInfo of a public key object. */
export function encodePublicKey(attribute: (type: number) => Buffer): Buffer {
  // A CK_ULONG in the host's byte order, and each type that we make fits one byte.
  const keyType = Math.max(...attribute(CKA.KEY_TYPE));
  if (keyType === CKK.RSA) {
    const numbers = [CKA.MODULUS, CKA.PUBLIC_EXPONENT].map((type) => der.unsignedInteger(attribute(type)));
    return der.sequence([der.sequence([der.oid(RSA_OID), der.NULL]), der.bitString(der.sequence(numbers))]);
  }
  // Some tokens wrap the point in an OCTET STRING, and some do not.
  const stored = attribute(CKA.EC_POINT);
  const point = BARE_POINT_LENGTHS.includes(stored.length) ? stored : readDer(stored).content;
  const identifier =
    keyType === CKK.EC_EDWARDS ? [der.oid(ED25519_OID)] : [der.oid(EC_OID), attribute(CKA.EC_PARAMS)];
  return der.sequence([der.sequence(identifier), der.bitString(point)]);
}
