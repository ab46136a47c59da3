import { HASH_OIDS } from "../x509/signature.js";
import { CmsAttributeOid } from "./attributes.js";
import { CIPHERS } from "./content-cipher.js";

/** What is met in messages, whether or not we accept it. */
const NAMES: ReadonlyMap<string, string> = new Map([
  ...Object.entries({ ...HASH_OIDS, ...CmsAttributeOid }).map(([name, oid]) => [oid, name] as const),
  ...Object.entries(CIPHERS).map(([name, { oid }]) => [oid, name] as const),
  ["1.2.840.113549.2.5", "md5"],
  ["1.2.840.113549.3.2", "RC2"],
  ["1.2.840.113549.3.7", "3DES"],
  ["1.2.840.113549.1.1.1", "RSA PKCS#1 v1.5"],
  ["1.2.840.113549.1.1.5", "RSA with SHA-1"],
  ["1.2.840.113549.1.1.7", "RSA-OAEP"],
  ["1.2.840.113549.1.1.10", "RSA-PSS"],
  ["1.2.840.113549.1.1.11", "RSA with SHA-256"],
  ["1.2.840.113549.1.1.12", "RSA with SHA-384"],
  ["1.2.840.113549.1.1.13", "RSA with SHA-512"],
  ["1.2.840.10045.2.1", "ECDSA"],
  ["1.2.840.10045.4.1", "ECDSA with SHA-1"],
  ["1.2.840.10045.4.3.2", "ECDSA with SHA-256"],
  ["1.2.840.10045.4.3.3", "ECDSA with SHA-384"],
  ["1.2.840.10045.4.3.4", "ECDSA with SHA-512"],
  ["1.3.101.112", "Ed25519"],
  ["1.3.133.16.840.63.0.2", "ECDH with SHA-1"],
  ["1.3.132.1.11.1", "ECDH with SHA-256"],
  ["1.3.132.1.11.2", "ECDH with SHA-384"],
  ["1.3.132.1.11.3", "ECDH with SHA-512"],
  ["1.2.840.113549.1.9.6", "countersignature"],
  ["1.2.840.113549.1.9.15", "smimeCapabilities"],
  ["1.2.840.113549.1.9.52", "cmsAlgorithmProtection"],
  ["1.2.840.113549.1.9.16.2.14", "timeStampToken"],
]);

export function oidName(oid: string): string {
  return NAMES.get(oid) ?? oid;
}
