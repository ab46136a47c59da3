import type { Buffer } from "node:buffer";
import { createPublicKey, hash, type JsonWebKey, KeyObject, subtle } from "node:crypto";
import { type DerElement, readDer } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { readBitStringBytes, readIntegerOctets, readNull, readOid } from "../asn1/values.js";
import { badInput, type GatewayError } from "../common/errors.js";

export type Curve = "P-256" | "P-384" | "P-521";

export type PublicKey = {
  /** The SubjectPublicKeyInfo, byte for byte. */
  readonly der: Buffer;
  /** The content of its BIT STRING, which key identifiers hash. */
  readonly keyBytes: Buffer;
  readonly bits: number;
} & (
  | { readonly algorithm: "RSA"; readonly modulus: Buffer; readonly exponent: Buffer }
  | { readonly algorithm: "EC"; readonly curve: Curve; readonly x: Buffer; readonly y: Buffer }
  | { readonly algorithm: "Ed25519" }
);

export type KeyAlgorithm = PublicKey["algorithm"];

const RSA = "1.2.840.113549.1.1.1";
const EC = "1.2.840.10045.2.1";
const ED25519 = "1.3.101.112";

const CURVES: ReadonlyMap<string, { curve: Curve; bits: number }> = new Map([
  ["1.2.840.10045.3.1.7", { curve: "P-256", bits: 256 }],
  ["1.3.132.0.34", { curve: "P-384", bits: 384 }],
  ["1.3.132.0.35", { curve: "P-521", bits: 521 }],
]);

const UNSUPPORTED_NAMES: ReadonlyMap<string, string> = new Map([
  ["1.2.840.10040.4.1", "DSA"],
  ["1.2.840.113549.1.1.10", "RSA restricted to PSS (id-RSASSA-PSS)"],
  ["1.3.101.110", "X25519"],
  ["1.3.101.113", "Ed448"],
  ["1.2.156.10197.1.301", "SM2"],
  ["1.3.132.0.10", "secp256k1"],
  ["1.3.132.0.33", "P-224"],
  ["1.2.840.10045.3.1.1", "P-192"],
  ["2.16.840.1.101.3.4.3.17", "ML-DSA-44"],
  ["2.16.840.1.101.3.4.3.18", "ML-DSA-65"],
  ["2.16.840.1.101.3.4.3.19", "ML-DSA-87"],
]);

/** The name of a key's algorithm or curve, if we know one. */
export function keyKindName(oid: string): string | undefined {
  return CURVES.get(oid)?.curve ?? UNSUPPORTED_NAMES.get(oid);
}

function unsupported(kind: string): GatewayError {
  return badInput(
    "key_unsupported",
    `Unsupported key type: ${UNSUPPORTED_NAMES.get(kind) ?? kind}. ` +
      "Use RSA of 2048 to 4096 bits, P-256, P-384, P-521 or Ed25519",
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
  if (oid === RSA) return readRsaKey(element.der, keyBytes, parameters);
  if (oid !== ED25519) throw unsupported(oid);
  if (parameters || keyBytes.length !== 32) throw new DerError("the Ed25519 key is malformed");
  return { algorithm: "Ed25519", bits: 256, der: element.der, keyBytes };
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
  return { algorithm: "EC", curve: named.curve, bits: named.bits, x, y, der, keyBytes };
}

function readRsaKey(der: Buffer, keyBytes: Buffer, parameters: DerElement | undefined): PublicKey {
  if (!parameters) throw new DerError("the RSA key lacks its NULL parameters (RFC 3279 §2.3.1)");
  readNull(parameters);
  const numbers = readDer(keyBytes).fields();
  const modulus = readPositive(numbers.next());
  const exponent = readPositive(numbers.next());
  numbers.finish();
  const bits = (modulus.length - 1) * 8 + (32 - Math.clz32(modulus[0] as number));
  return { algorithm: "RSA", bits, modulus, exponent, der, keyBytes };
}

function readPositive(element: DerElement): Buffer {
  const octets = readIntegerOctets(element);
  const magnitude = octets[0] === 0 ? octets.subarray(1) : octets;
  if ((octets[0] as number) & 0x80 || magnitude.length === 0)
    throw new DerError("an RSA number is not positive");
  return magnitude;
}

// Node imports a JWK in half the time it takes for an SPKI.
function toJwk(key: PublicKey): JsonWebKey {
  const encode = (bytes: Buffer): string => bytes.toString("base64url");
  switch (key.algorithm) {
    case "RSA":
      return { kty: "RSA", n: encode(key.modulus), e: encode(key.exponent) };
    case "EC":
      return { kty: "EC", crv: key.curve, x: encode(key.x), y: encode(key.y) };
    case "Ed25519":
      return { kty: "OKP", crv: "Ed25519", x: encode(key.keyBytes) };
  }
}

function invalid(key: PublicKey, cause: unknown): GatewayError {
  return badInput("key_invalid", `The public key is not a valid ${describeKey(key)} key`, { cause });
}

export function toKeyObject(key: PublicKey): KeyObject {
  try {
    return createPublicKey({ key: toJwk(key), format: "jwk" });
  } catch (cause) {
    throw invalid(key, cause);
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

/** The public half of a private or public key object. */
export function publicKeyOf(key: KeyObject): PublicKey {
  const publicKey = key.type === "public" ? key : createPublicKey(key);
  return readPublicKey(readDer(publicKey.export({ type: "spki", format: "der" })));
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
  if (key.algorithm === "RSA") return hash("sha256", key.modulus);
  if (key.algorithm === "EC") return hash("sha256", key.x);
  return hash("sha256", edwardsY(key.keyBytes));
}

/** An Ed25519 point without the sign of x (RFC 8032 §5.1.2). */
export function edwardsY(point: Uint8Array): Uint8Array {
  return Uint8Array.from(point, (octet, index) => (index === 31 ? octet & 0x7f : octet));
}

/** All that is shown of a key. */
export interface KeySummary {
  readonly algorithm: string;
  readonly bits: number;
  readonly description: string;
}

export function summariseKey(key: PublicKey): KeySummary {
  return { algorithm: key.algorithm, bits: key.bits, description: describeKey(key) };
}

export function describeKey(key: PublicKey): string {
  if (key.algorithm === "RSA") return `RSA ${key.bits}`;
  return key.algorithm === "EC" ? `EC ${key.curve}` : key.algorithm;
}
