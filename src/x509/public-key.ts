import type { Buffer } from "node:buffer";
import { createPublicKey, getCurves, hash, type JsonWebKey, KeyObject, subtle } from "node:crypto";
import { type DerElement, readDer } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { readBitStringBytes, readIntegerOctets, readNull, readOid } from "../asn1/values.js";
import { badInput, type GatewayError } from "../common/errors.js";

export type Curve = "P-256" | "P-384" | "P-521";

type NamedCurve =
  | { readonly algorithm: "EC"; readonly curve: Curve }
  | { readonly algorithm: "Brainpool" | "secp256k1"; readonly curve: string };

interface RsaNumbers {
  readonly modulus: Buffer;
  readonly exponent: Buffer;
}

/** We sign with, and encrypt to, only `RSA`, `EC` and `Ed25519`. The other kinds are verified and certified. */
export type PublicKey = {
  /** The SubjectPublicKeyInfo, byte for byte. */
  readonly der: Buffer;
  /** The content of its BIT STRING, which key identifiers hash. */
  readonly keyBytes: Buffer;
  readonly bits: number;
} & (
  | (RsaNumbers & { readonly algorithm: "RSA" })
  | (RsaNumbers & { readonly algorithm: "RSA-PSS"; readonly pssParameters: DerElement | undefined })
  | (NamedCurve & { readonly x: Buffer; readonly y: Buffer })
  | { readonly algorithm: "Ed25519" }
  | { readonly algorithm: "Ed448" }
);

export type KeyAlgorithm = PublicKey["algorithm"];

const FAMILIES = {
  RSA: "RSA",
  "RSA-PSS": "RSA",
  EC: "EC",
  Brainpool: "EC",
  secp256k1: "EC",
  Ed25519: "Ed25519",
  Ed448: "Ed448",
} as const satisfies Record<KeyAlgorithm, string>;

/** The kinds of key that share their signature algorithms. */
export type KeyFamily = (typeof FAMILIES)[KeyAlgorithm];

export function keyFamily({ algorithm }: PublicKey): KeyFamily {
  return FAMILIES[algorithm];
}

export const RSA_PSS = "1.2.840.113549.1.1.10";
export const RSA = "1.2.840.113549.1.1.1";
const EC = "1.2.840.10045.2.1";

const CURVES = new Map<string, NamedCurve & { bits: number }>([
  ["1.2.840.10045.3.1.7", { algorithm: "EC", curve: "P-256", bits: 256 }],
  ["1.3.132.0.34", { algorithm: "EC", curve: "P-384", bits: 384 }],
  ["1.3.132.0.35", { algorithm: "EC", curve: "P-521", bits: 521 }],
  ["1.3.132.0.10", { algorithm: "secp256k1", curve: "secp256k1", bits: 256 }],
  ["1.3.36.3.3.2.8.1.1.7", { algorithm: "Brainpool", curve: "brainpoolP256r1", bits: 256 }],
  ["1.3.36.3.3.2.8.1.1.9", { algorithm: "Brainpool", curve: "brainpoolP320r1", bits: 320 }],
  ["1.3.36.3.3.2.8.1.1.11", { algorithm: "Brainpool", curve: "brainpoolP384r1", bits: 384 }],
  ["1.3.36.3.3.2.8.1.1.13", { algorithm: "Brainpool", curve: "brainpoolP512r1", bits: 512 }],
]);

const EDWARDS_KEYS = new Map<string, { algorithm: "Ed25519" | "Ed448"; bits: number; length: number }>([
  ["1.3.101.112", { algorithm: "Ed25519", bits: 256, length: 32 }],
  ["1.3.101.113", { algorithm: "Ed448", bits: 448, length: 57 }],
]);

const UNSUPPORTED_NAMES: ReadonlyMap<string, string> = new Map([
  ["1.2.840.10040.4.1", "DSA"],
  ["1.2.840.10046.2.1", "Diffie-Hellman"],
  ["1.2.840.113549.1.1.7", "RSA restricted to OAEP"],
  ["1.3.101.110", "X25519"],
  ["1.3.101.111", "X448"],
  ["1.2.156.10197.1.301", "SM2"],
  ["1.2.643.2.2.19", "GOST R 34.10-2001"],
  ["1.2.643.7.1.1.1.1", "GOST R 34.10-2012"],
  ["1.2.643.7.1.1.1.2", "GOST R 34.10-2012"],
  ["1.3.132.0.33", "P-224"],
  ["1.2.840.10045.3.1.1", "P-192"],
  ["1.3.36.3.3.2.8.1.1.1", "brainpoolP160r1"],
  ["1.3.36.3.3.2.8.1.1.3", "brainpoolP192r1"],
  ["1.3.36.3.3.2.8.1.1.5", "brainpoolP224r1"],
  ["1.3.36.3.3.2.8.1.1.8", "brainpoolP256t1"],
  ["1.3.36.3.3.2.8.1.1.10", "brainpoolP320t1"],
  ["1.3.36.3.3.2.8.1.1.12", "brainpoolP384t1"],
  ["1.3.36.3.3.2.8.1.1.14", "brainpoolP512t1"],
  ["2.16.840.1.101.3.4.3.17", "ML-DSA-44"],
  ["2.16.840.1.101.3.4.3.18", "ML-DSA-65"],
  ["2.16.840.1.101.3.4.3.19", "ML-DSA-87"],
]);

/** The name of a key's algorithm or curve, if we know one. */
export function keyKindName(oid: string): string | undefined {
  return CURVES.get(oid)?.curve ?? EDWARDS_KEYS.get(oid)?.algorithm ?? UNSUPPORTED_NAMES.get(oid);
}

function unsupported(kind: string): GatewayError {
  return badInput(
    "key_unsupported",
    `Unsupported key type: ${UNSUPPORTED_NAMES.get(kind) ?? kind}. ` +
      "Use RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519",
  );
}

export function readPublicKey(element: DerElement): PublicKey {
  const fields = element.fields();
  const identifier = fields.next().fields();
  const keyBytes = readBitStringBytes(fields.next());
  fields.finish();
  const oid = readOid(identifier.next());
  const parameters = identifier.hasMore ? identifier.next() : undefined;
  identifier.finish();

  if (oid === EC) return readEcKey(element.der, keyBytes, parameters);
  const encoded = { der: element.der, keyBytes };
  if (oid === RSA_PSS)
    return {
      algorithm: "RSA-PSS",
      pssParameters: parameters?.expect(Tag.SEQUENCE),
      ...readRsaNumbers(keyBytes),
      ...encoded,
    };
  if (oid === RSA) {
    if (!parameters) throw new DerError("the RSA key lacks its NULL parameters (RFC 3279 §2.3.1)");
    readNull(parameters);
    return { algorithm: "RSA", ...readRsaNumbers(keyBytes), ...encoded };
  }
  const edwards = EDWARDS_KEYS.get(oid);
  if (!edwards) throw unsupported(oid);
  const { algorithm, bits, length } = edwards;
  if (parameters || keyBytes.length !== length) throw new DerError(`the ${algorithm} key is malformed`);
  return { algorithm, bits, ...encoded };
}

function readEcKey(der: Buffer, keyBytes: Buffer, parameters: DerElement | undefined): PublicKey {
  if (parameters?.tag !== Tag.OID) throw unsupported("EC with explicit curve parameters");
  const curveOid = readOid(parameters);
  const named = CURVES.get(curveOid);
  if (!named) throw unsupported(curveOid);
  // RFC 5480 §2.2 makes compressed points optional, and many verifiers cannot read them.
  if (keyBytes[0] !== 4) throw unsupported("EC with a compressed point");

  const size = Math.ceil(named.bits / 8);
  if (keyBytes.length !== 1 + 2 * size) throw new DerError("the EC point has the wrong length");
  const x = keyBytes.subarray(1, 1 + size);
  const y = keyBytes.subarray(1 + size);
  // Not a spread first: Node 20 makes new hidden classes for each literal that starts with one.
  return { x, y, der, keyBytes, ...named };
}

function readRsaNumbers(keyBytes: Buffer): RsaNumbers & { bits: number } {
  const numbers = readDer(keyBytes).fields();
  const modulus = readPositive(numbers.next());
  const exponent = readPositive(numbers.next());
  numbers.finish();
  const bits = (modulus.length - 1) * 8 + (32 - Math.clz32(modulus[0] as number));
  return { bits, modulus, exponent };
}

function readPositive(element: DerElement): Buffer {
  const octets = readIntegerOctets(element);
  const magnitude = octets[0] === 0 ? octets.subarray(1) : octets;
  if ((octets[0] as number) & 0x80 || magnitude.length === 0)
    throw new DerError("an RSA number is not positive");
  return magnitude;
}

// Node imports a JWK in half the time it takes for an SPKI.
function toJwk(key: PublicKey): JsonWebKey | undefined {
  const encode = (bytes: Buffer): string => bytes.toString("base64url");
  switch (key.algorithm) {
    // As a plain RSA key, which workerd takes too. `verifySignature` holds it to its restrictions.
    case "RSA-PSS":
    case "RSA":
      return { kty: "RSA", n: encode(key.modulus), e: encode(key.exponent) };
    case "EC":
      return { kty: "EC", crv: key.curve, x: encode(key.x), y: encode(key.y) };
    case "Ed25519":
      return { kty: "OKP", crv: "Ed25519", x: encode(key.keyBytes) };
    default:
      return undefined;
  }
}

function invalid(key: PublicKey, cause: unknown): GatewayError {
  return badInput("key_invalid", `The public key is not a valid ${describeKey(key)} key`, { cause });
}

export function toKeyObject(key: PublicKey): KeyObject {
  const jwk = toJwk(key);
  try {
    return createPublicKey(jwk ? { key: jwk, format: "jwk" } : { key: key.der, format: "der", type: "spki" });
  } catch (cause) {
    // workerd lacks every kind for which we make no JWK.
    if (jwk || ("curve" in key && getCurves().includes(key.curve))) throw invalid(key, cause);
    const detail = `This runtime cannot verify ${describeKey(key)} keys, though Node can. Use RSA, P-256, P-384, P-521 or Ed25519`;
    throw badInput("key_unsupported", detail, { cause });
  }
}

/**
 * `toKeyObject` for less CPU. Both check that a point is on its curve. For a JWK, OpenSSL also multiplies it by the
 * curve's order, which costs nearly as much as verifying and proves nothing more at cofactor 1 (SP 800-56A §5.6.2.3.4).
 */
export async function importCurvePoint(key: PublicKey & { algorithm: "EC" }): Promise<KeyObject> {
  const algorithm = { name: "ECDSA", namedCurve: key.curve };
  try {
    return KeyObject.from(await subtle.importKey("raw", key.keyBytes, algorithm, true, ["verify"]));
  } catch (cause) {
    throw invalid(key, cause);
  }
}

/** The public half of a key that we sign or decrypt with. */
export function publicKeyOf(key: KeyObject): PublicKey {
  const publicKey = key.type === "public" ? key : createPublicKey(key);
  const read = readPublicKey(readDer(publicKey.export({ type: "spki", format: "der" })));
  if (!isCommonKey(read)) throw unsupported(describeKey(read));
  return read;
}

/** Of a kind that every runtime, and nearly every client, can use. */
export function isCommonKey({ algorithm }: PublicKey): boolean {
  return algorithm === "RSA" || algorithm === "EC" || algorithm === "Ed25519";
}

/** RFC 5280 §4.2.1.2, method 1. */
export function keyIdentifier(key: PublicKey): Buffer {
  return hash("sha1", key.keyBytes, "buffer");
}

/**
 * Names the secret behind a key. Whoever holds an RSA key also holds every key with that modulus,
 * and whoever holds a curve point also holds its negation, so those variants share one fingerprint.
 */
export function secretFingerprint(key: PublicKey): string {
  if ("modulus" in key) return hash("sha256", key.modulus);
  if ("x" in key) return hash("sha256", key.x);
  return hash("sha256", edwardsY(key.keyBytes));
}

/** An Edwards point without the sign of x (RFC 8032 §5.1.2, §5.2.2). */
export function edwardsY(point: Uint8Array): Uint8Array {
  return Uint8Array.from(point, (octet, index) => (index === point.length - 1 ? octet & 0x7f : octet));
}

/** All that is shown of a key. */
export interface KeySummary {
  readonly algorithm: string;
  readonly bits: number;
  readonly description: string;
}

export function summariseKey(key: PublicKey): KeySummary {
  return { algorithm: "curve" in key ? "EC" : key.algorithm, bits: key.bits, description: describeKey(key) };
}

export function describeKey(key: PublicKey): string {
  if ("modulus" in key) return `${key.algorithm} ${key.bits}`;
  return "curve" in key ? `EC ${key.curve}` : key.algorithm;
}
