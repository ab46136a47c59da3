import type { Buffer } from "node:buffer";
import { type CipherGCMTypes, createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import type { DerElement } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { readOid, readSmallInteger } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { unsupported } from "./message.js";

// RFC 3565 §4.1, RFC 5084 §3.2
export const CIPHERS = {
  "aes-256-gcm": { oid: "2.16.840.1.101.3.4.1.46", mode: "AES-GCM", keyBytes: 32 },
  "aes-192-gcm": { oid: "2.16.840.1.101.3.4.1.26", mode: "AES-GCM", keyBytes: 24 },
  "aes-128-gcm": { oid: "2.16.840.1.101.3.4.1.6", mode: "AES-GCM", keyBytes: 16 },
  "aes-256-cbc": { oid: "2.16.840.1.101.3.4.1.42", mode: "AES-CBC", keyBytes: 32 },
  "aes-192-cbc": { oid: "2.16.840.1.101.3.4.1.22", mode: "AES-CBC", keyBytes: 24 },
  "aes-128-cbc": { oid: "2.16.840.1.101.3.4.1.2", mode: "AES-CBC", keyBytes: 16 },
} as const;

export type CipherName = keyof typeof CIPHERS;
export const CIPHER_NAMES = Object.keys(CIPHERS) as [CipherName, ...CipherName[]];

/** A cipher with its parameters. `tagBytes` is 0 for CBC, which authenticates nothing. */
export interface ContentCipher {
  readonly name: CipherName;
  readonly keyBytes: number;
  readonly iv: Buffer;
  readonly tagBytes: number;
}

export function newCipher(name: CipherName): ContentCipher {
  const { mode, keyBytes } = CIPHERS[name];
  const isGcm = mode === "AES-GCM";
  return { name, keyBytes, iv: randomBytes(isGcm ? 12 : 16), tagBytes: isGcm ? 16 : 0 };
}

export function encodeCipher({ name, iv, tagBytes }: ContentCipher): Buffer {
  const parameters = tagBytes
    ? der.sequence([der.octetString(iv), der.integer(tagBytes)])
    : der.octetString(iv);
  return der.sequence([der.oid(CIPHERS[name].oid), parameters]);
}

export function readCipher(identifier: DerElement): ContentCipher {
  const fields = identifier.fields();
  const oid = readOid(fields.next());
  const name = CIPHER_NAMES.find((known) => CIPHERS[known].oid === oid);
  if (!name) {
    const cipher = oid === "1.2.840.113549.3.7" ? "3DES" : oid;
    throw unsupported(`The content is encrypted with ${cipher}; use AES (with OpenSSL, add -aes-256-gcm)`);
  }
  const { mode, keyBytes } = CIPHERS[name];
  if (mode === "AES-CBC") return { name, keyBytes, iv: fields.next(Tag.OCTET_STRING).content, tagBytes: 0 };

  const parameters = fields.next().fields();
  const iv = parameters.next(Tag.OCTET_STRING).content;
  const tagBytes = parameters.hasMore ? readSmallInteger(parameters.next()) : 12;
  parameters.finish();
  if (tagBytes < 12 || tagBytes > 16) throw new DerError("a GCM tag must have 12 to 16 bytes");
  return { name, keyBytes, iv, tagBytes };
}

export interface CipherInput {
  readonly key: Uint8Array;
  readonly additionalData: Uint8Array | undefined;
}

export interface Encryption {
  update(chunk: Uint8Array): Buffer;
  final(): Buffer;
  /** Only for GCM, and after `final`. */
  getAuthTag?(): Buffer;
}

export function startEncryption(
  { name, iv, tagBytes }: ContentCipher,
  { key, additionalData }: CipherInput,
): Encryption {
  if (!tagBytes) return createCipheriv(name, key, iv);
  const cipher = createCipheriv(name as CipherGCMTypes, key, iv, { authTagLength: tagBytes });
  return additionalData ? cipher.setAAD(additionalData) : cipher;
}

/** What `update` gives is not to be trusted, or shown, until `final` has checked the tag or the padding. */
export function startDecryption(
  { name, iv }: ContentCipher,
  { key, additionalData, tag }: CipherInput & { readonly tag: Buffer | undefined },
): Pick<Encryption, "update" | "final"> {
  if (!tag) return createDecipheriv(name, key, iv);
  const decipher = createDecipheriv(name as CipherGCMTypes, key, iv, { authTagLength: tag.length });
  decipher.setAuthTag(tag);
  if (additionalData) decipher.setAAD(additionalData);
  return decipher;
}
