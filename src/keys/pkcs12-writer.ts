import { Buffer } from "node:buffer";
import { hash, type KeyObject, randomBytes } from "node:crypto";
import { id_data, id_encryptedData } from "@peculiar/asn1-cms";
import { id_certBag, id_pkcs8ShroudedKeyBag, id_x509Certificate } from "@peculiar/asn1-pfx";
import { contextTag, Tag } from "../asn1/tags.js";
import * as der from "../asn1/writer.js";
import { HASH_OIDS } from "../x509/signature.js";
import { newEncryption, Passphrase } from "./passphrase.js";

/** As many as Java's keytool uses. Windows and Workers refuse counts far above it. */
const ITERATIONS = 10_000;

const FRIENDLY_NAME = "1.2.840.113549.1.9.20";
const LOCAL_KEY_ID = "1.2.840.113549.1.9.21";
/** Java passes over a certificate without a key unless it has this attribute. */
const JAVA_TRUSTED_USAGE = "2.16.840.1.113894.746875.1.1";
const ANY_EXTENDED_KEY_USAGE = "2.5.29.37.0";

export interface Pkcs12Protection {
  readonly passphrase: string;
  /** 3DES and a SHA-1 MAC in place of AES-256 and SHA-256, for systems that read nothing newer. */
  readonly legacy?: boolean | undefined;
}

export interface KeyStoreEntry {
  /** Java's alias, and Windows' friendly name. */
  readonly name: string;
  readonly privateKey: KeyObject;
  /** As DER: the key's own, and then the CAs above it. */
  readonly certificates: readonly Uint8Array[];
}

/** A PKCS#12 file (RFC 7292) with one key and its chain, both encrypted. */
export function writeKeyStore(
  { name, privateKey, certificates }: KeyStoreEntry,
  protection: Pkcs12Protection,
): Buffer {
  const passphrase = new Passphrase(protection.passphrase);
  const encrypt = (tag: number, plaintext: Uint8Array): Buffer[] => {
    const algorithm = newEncryption(protection.legacy ? "3des" : "aes-256", ITERATIONS);
    return [algorithm, der.element(tag, [passphrase.encrypt(algorithm, plaintext)])];
  };
  // The same identifier on both bags pairs the key with its certificate.
  const keyId = der.octetString(hash("sha1", certificates[0] ?? name, "buffer"));
  const pairing = [friendlyName(name), attribute(LOCAL_KEY_ID, keyId)];

  const bags = der.sequence(
    certificates.map((one, index) => certificateBag(one, index === 0 ? pairing : [])),
  );
  const encryptedBags = der.sequence([der.oid(id_data), ...encrypt(contextTag(0), bags)]);
  const key = der.sequence(encrypt(Tag.OCTET_STRING, privateKey.export({ type: "pkcs8", format: "der" })));
  return encodePfx(
    [
      typed(id_encryptedData, der.sequence([der.integer(0), encryptedBags])),
      plainData([typed(id_pkcs8ShroudedKeyBag, key, pairing)]),
    ],
    protection,
  );
}

/** A PKCS#12 file whose certificates Java trusts. They are not encrypted, so Java also reads it without the passphrase. */
export function writeTrustStore(certificates: readonly Uint8Array[], protection: Pkcs12Protection): Buffer {
  const trusted = attribute(JAVA_TRUSTED_USAGE, der.oid(ANY_EXTENDED_KEY_USAGE));
  // Of two entries with one alias Java keeps one, and two roots may have one name.
  const aliasOf = (certificate: Uint8Array): string => `certgate-${hash("sha256", certificate).slice(0, 16)}`;
  const bags = certificates.map((one) => certificateBag(one, [friendlyName(aliasOf(one)), trusted]));
  return encodePfx([plainData(bags)], protection);
}

function encodePfx(safes: readonly Buffer[], { passphrase, legacy }: Pkcs12Protection): Buffer {
  const settings = {
    hash: legacy ? "sha1" : "sha256",
    salt: randomBytes(16),
    iterations: ITERATIONS,
  } as const;
  const mac = new Passphrase(passphrase).mac(settings, der.sequence(safes));
  const macData = der.sequence([
    der.sequence([der.sequence([der.oid(HASH_OIDS[settings.hash]), der.NULL]), der.octetString(mac)]),
    der.octetString(settings.salt),
    der.integer(ITERATIONS),
  ]);
  return der.sequence([der.integer(3), plainData(safes), macData]);
}

/** ContentInfo, SafeBag and CertBag have this one shape. */
function typed(oid: string, value: Uint8Array, attributes: readonly Buffer[] = []): Buffer {
  return der.sequence([
    der.oid(oid),
    der.explicit(0, value),
    attributes.length > 0 ? der.setOf(attributes) : undefined,
  ]);
}

function plainData(members: readonly Buffer[]): Buffer {
  return typed(id_data, der.octetString(der.sequence(members)));
}

function certificateBag(certificate: Uint8Array, attributes: readonly Buffer[]): Buffer {
  return typed(id_certBag, typed(id_x509Certificate, der.octetString(certificate)), attributes);
}

function attribute(oid: string, value: Buffer): Buffer {
  return der.sequence([der.oid(oid), der.setOf([value])]);
}

/** RFC 2985 §5.5.1: at most 255 characters, all from the Basic Multilingual Plane. */
function friendlyName(name: string): Buffer {
  const text = name.replace(/[\u{10000}-\u{10ffff}]/gu, "_").slice(0, 255);
  return attribute(FRIENDLY_NAME, der.element(Tag.BMP_STRING, [Buffer.from(text, "utf16le").swap16()]));
}
