import type { Buffer } from "node:buffer";
import { constants, createVerify, type KeyObject, type Verify, verify } from "node:crypto";
import type { DerElement } from "../asn1/reader.js";
import { constructedTag, DerError } from "../asn1/tags.js";
import { readBitStringBytes, readNull, readOid, readSmallInteger } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { badInput, type GatewayError } from "../common/errors.js";
import { toPem } from "./pem.js";
import {
  describeKey,
  isCommonKey,
  type KeyFamily,
  keyFamily,
  keyKindName,
  type PublicKey,
  RSA_PSS,
  toKeyObject,
} from "./public-key.js";

export type HashName = "sha1" | "sha224" | "sha256" | "sha384" | "sha512";

export const HASH_OIDS: Readonly<Record<HashName, string>> = {
  sha1: "1.3.14.3.2.26",
  sha224: "2.16.840.1.101.3.4.2.4",
  sha256: "2.16.840.1.101.3.4.2.1",
  sha384: "2.16.840.1.101.3.4.2.2",
  sha512: "2.16.840.1.101.3.4.2.3",
};

export function webCryptoHash(hash: HashName): string {
  return hash.replace("sha", "SHA-");
}

/** How a signature is made. `pssSaltLength` is set for RSASSA-PSS alone; EdDSA has no separate hash. */
export interface SignatureScheme {
  readonly key: KeyFamily;
  readonly hash: HashName | null;
  readonly pssSaltLength?: number;
}

/** What we sign with, under AWS's names. */
export const SIGNING_SCHEMES = {
  SHA256WITHECDSA: { key: "EC", hash: "sha256" },
  SHA384WITHECDSA: { key: "EC", hash: "sha384" },
  SHA512WITHECDSA: { key: "EC", hash: "sha512" },
  SHA256WITHRSA: { key: "RSA", hash: "sha256" },
  SHA384WITHRSA: { key: "RSA", hash: "sha384" },
  SHA512WITHRSA: { key: "RSA", hash: "sha512" },
  SHA256WITHRSA_PSS: { key: "RSA", hash: "sha256", pssSaltLength: 32 },
  SHA384WITHRSA_PSS: { key: "RSA", hash: "sha384", pssSaltLength: 48 },
  SHA512WITHRSA_PSS: { key: "RSA", hash: "sha512", pssSaltLength: 64 },
  ED25519: { key: "Ed25519", hash: null },
} as const satisfies Record<string, SignatureScheme>;

export type SigningAlgorithm = keyof typeof SIGNING_SCHEMES;
export const SIGNING_ALGORITHMS = Object.keys(SIGNING_SCHEMES) as [SigningAlgorithm, ...SigningAlgorithm[]];

export const MGF1 = "1.2.840.113549.1.1.8";

const SCHEMES_BY_OID: ReadonlyMap<string, SignatureScheme> = new Map([
  ["1.2.840.10045.4.1", { key: "EC", hash: "sha1" }],
  ["1.2.840.10045.4.3.1", { key: "EC", hash: "sha224" }],
  ["1.2.840.10045.4.3.2", { key: "EC", hash: "sha256" }],
  ["1.2.840.10045.4.3.3", { key: "EC", hash: "sha384" }],
  ["1.2.840.10045.4.3.4", { key: "EC", hash: "sha512" }],
  ["1.2.840.113549.1.1.5", { key: "RSA", hash: "sha1" }],
  // The OIW's older name for SHA-1 with RSA, which Windows tools still write.
  ["1.3.14.3.2.29", { key: "RSA", hash: "sha1" }],
  ["1.2.840.113549.1.1.14", { key: "RSA", hash: "sha224" }],
  ["1.2.840.113549.1.1.11", { key: "RSA", hash: "sha256" }],
  ["1.2.840.113549.1.1.12", { key: "RSA", hash: "sha384" }],
  ["1.2.840.113549.1.1.13", { key: "RSA", hash: "sha512" }],
  ["1.3.101.112", { key: "Ed25519", hash: null }],
  ["1.3.101.113", { key: "Ed448", hash: null }],
]);

const BROKEN_HASHES: ReadonlyMap<string, string> = new Map([
  ["1.2.840.113549.1.1.2", "MD2"],
  ["1.2.840.113549.1.1.3", "MD4"],
  ["1.2.840.113549.1.1.4", "MD5"],
  ["1.2.840.113549.2.5", "MD5"],
]);

const UNSUPPORTED_NAMES: ReadonlyMap<string, string> = new Map([
  ["1.2.840.10040.4.3", "DSA with SHA-1"],
  ["2.16.840.1.101.3.4.3.1", "DSA with SHA-224"],
  ["2.16.840.1.101.3.4.3.2", "DSA with SHA-256"],
  ["2.16.840.1.101.3.4.3.10", "ECDSA with SHA3-256"],
  ["2.16.840.1.101.3.4.3.11", "ECDSA with SHA3-384"],
  ["2.16.840.1.101.3.4.3.12", "ECDSA with SHA3-512"],
  ["2.16.840.1.101.3.4.3.14", "RSA with SHA3-256"],
  ["2.16.840.1.101.3.4.3.15", "RSA with SHA3-384"],
  ["2.16.840.1.101.3.4.3.16", "RSA with SHA3-512"],
  ["2.16.840.1.101.3.4.2.18", "SHAKE256"],
  ["1.2.156.10197.1.501", "SM2 with SM3"],
]);

function unsupported(oid: string): GatewayError {
  const broken = BROKEN_HASHES.get(oid);
  const problem = broken
    ? `uses ${broken}, which is broken`
    : `algorithm ${UNSUPPORTED_NAMES.get(oid) ?? keyKindName(oid) ?? oid} is not supported`;
  return badInput(
    "signature_algorithm_unsupported",
    `The signature ${problem}; sign with SHA-256 or stronger`,
  );
}

/** The hash strength that matches the key. */
export function defaultSigningAlgorithm(key: PublicKey): SigningAlgorithm {
  if (key.algorithm === "Ed25519") return "ED25519";
  if (key.algorithm === "RSA") return "SHA256WITHRSA";
  if (key.algorithm !== "EC")
    throw badInput("key_unsupported", `certgate does not sign with ${describeKey(key)} keys`);
  return ({ "P-256": "SHA256WITHECDSA", "P-384": "SHA384WITHECDSA", "P-521": "SHA512WITHECDSA" } as const)[
    key.curve
  ];
}

function encodeScheme({ key, hash, pssSaltLength }: SignatureScheme): Buffer {
  if (hash && pssSaltLength !== undefined) {
    // RFC 4055 §3.1
    const hashIdentifier = der.sequence([der.oid(HASH_OIDS[hash]), der.NULL]);
    const parameters = der.sequence([
      der.explicit(0, hashIdentifier),
      der.explicit(1, der.sequence([der.oid(MGF1), hashIdentifier])),
      der.explicit(2, der.integer(pssSaltLength)),
    ]);
    return der.sequence([der.oid(RSA_PSS), parameters]);
  }
  const [oid = ""] = [...SCHEMES_BY_OID].find(([, known]) => known.key === key && known.hash === hash) ?? [];
  return der.sequence([der.oid(oid), key === "RSA" ? der.NULL : undefined]);
}

const IDENTIFIERS = new Map(SIGNING_ALGORITHMS.map((name) => [name, encodeScheme(SIGNING_SCHEMES[name])]));

export function algorithmIdentifier(algorithm: SigningAlgorithm): Buffer {
  return IDENTIFIERS.get(algorithm) as Buffer;
}

export function readSignatureScheme(identifier: DerElement): SignatureScheme {
  const fields = identifier.fields();
  const oid = readOid(fields.next());
  const parameters = fields.hasMore ? fields.next() : undefined;
  fields.finish();
  if (oid === RSA_PSS && parameters) return readPssParameters(parameters);

  const scheme = SCHEMES_BY_OID.get(oid);
  if (!scheme) throw unsupported(oid);
  // Java writes NULL after ECDSA too, where RFC 5758 wants nothing.
  if (parameters) readNull(parameters);
  return scheme;
}

export function readHashName(identifier: DerElement): HashName {
  const oid = readOid(identifier.fields().next());
  const name = (Object.keys(HASH_OIDS) as HashName[]).find((known) => HASH_OIDS[known] === oid);
  if (!name) throw unsupported(oid);
  return name;
}

function readPssParameters(parameters: DerElement): SignatureScheme {
  const fields = parameters.fields();
  const [hashField, maskField, saltField, trailerField] = [0, 1, 2, 3].map((number) =>
    fields.optional(constructedTag(number))?.unwrap(),
  );
  fields.finish();

  const hash = hashField ? readHashName(hashField) : "sha1";
  const mask = maskField?.fields();
  if (mask && readOid(mask.next()) !== MGF1) throw unsupported("PSS with a mask other than MGF1");
  if ((mask ? readHashName(mask.next()) : "sha1") !== hash)
    throw unsupported("PSS with two different hashes");
  if (trailerField && readSmallInteger(trailerField) !== 1) throw new DerError("the PSS trailer must be 1");
  return { key: "RSA", hash, pssSaltLength: saltField ? readSmallInteger(saltField) : 20 };
}

export interface SignatureCheck {
  key: PublicKey;
  scheme: SignatureScheme;
  data: Uint8Array;
  signature: Uint8Array;
}

/** An RSA-PSS key makes only PSS signatures, and may fix their hash and least salt (RFC 4055 §3.3). */
function suits(scheme: SignatureScheme, key: PublicKey): boolean {
  if (key.algorithm !== "RSA-PSS") return scheme.key === keyFamily(key);
  if (scheme.pssSaltLength === undefined) return false;
  if (!key.pssParameters) return true;
  const { hash, pssSaltLength = 0 } = readPssParameters(key.pssParameters);
  return scheme.hash === hash && scheme.pssSaltLength >= pssSaltLength;
}

/** `imported` is the same key, if the caller has it as an object already. */
export function verifySignature(
  { key, scheme, data, signature }: SignatureCheck,
  imported?: KeyObject,
): boolean {
  if (!suits(scheme, key)) return false;
  // workerd's one-shot `verify` ignores the padding option; its streaming form obeys it.
  if (scheme.hash && scheme.pssSaltLength !== undefined) {
    return finishVerifying(createVerify(scheme.hash).update(data), { key, scheme, signature });
  }
  const keyObject = imported ?? toKeyObject(key);
  try {
    return verify(scheme.hash, data, keyObject, signature);
  } catch {
    return false;
  }
}

/** Checks an RSA or ECDSA signature over all that was fed to `verifier`. */
export function finishVerifying(
  verifier: Verify,
  { key, scheme, signature }: Omit<SignatureCheck, "data">,
): boolean {
  if (!suits(scheme, key)) return false;
  // As PEM, because workerd takes no key object beside options.
  const pem = isCommonKey(key)
    ? toPem("PUBLIC KEY", key.der)
    : toKeyObject(key).export({ type: "spki", format: "pem" });
  const padding = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: scheme.pssSaltLength };
  try {
    return verifier.verify(scheme.pssSaltLength === undefined ? pem : { key: pem, ...padding }, signature);
  } catch {
    return false;
  }
}

/** The outer shape that requests, certificates, CRLs and OCSP answers share. */
export interface SignedObject {
  readonly body: DerElement;
  readonly algorithm: DerElement;
  readonly signature: Buffer;
}

export function readSignedObject(element: DerElement): SignedObject {
  const fields = element.fields();
  const signed = {
    body: fields.next(),
    algorithm: fields.next(),
    signature: readBitStringBytes(fields.next()),
  };
  fields.finish();
  return signed;
}

export function encodeSignedObject(
  body: Uint8Array,
  algorithm: SigningAlgorithm,
  signature: Uint8Array,
): Buffer {
  return der.sequence([body, algorithmIdentifier(algorithm), der.bitString(signature)]);
}

export function isSignedBy({ body, algorithm, signature }: SignedObject, key: PublicKey): boolean {
  return verifySignature({ key, scheme: readSignatureScheme(algorithm), data: body.der, signature });
}
