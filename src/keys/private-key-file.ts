import { createPrivateKey, type KeyObject } from "node:crypto";
import { readOctets } from "../asn1/ber.js";
import { type DerElement, readDer } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import { badInput, type GatewayError, tooLarge } from "../common/errors.js";
import { checkKeyStrength } from "../x509/key-strength.js";
import { describeOtherFile, type PemBlock, readBlocks, toPem } from "../x509/pem.js";
import { publicKeyOf } from "../x509/public-key.js";
import { Passphrase, passphraseRefusal } from "./passphrase.js";

export const MAX_KEY_FILE_BYTES = 1024 * 1024;

/** Reads the one private key in a file: PKCS#8, PKCS#1 or SEC1, encrypted or not, in any form `readBlocks` takes. */
export function readPrivateKey(input: string | Uint8Array, passphrase?: string): KeyObject {
  checkKeyFileSize(input);
  try {
    const block = selectKey(input);
    return checkPrivateKey(block.dekInfo ? openTraditional(block, passphrase) : open(block, passphrase));
  } catch (error) {
    throw error instanceof DerError ? malformed(error.message) : error;
  }
}

export function checkKeyFileSize(input: string | Uint8Array): void {
  if (input.length > MAX_KEY_FILE_BYTES) {
    throw tooLarge("key_file_too_large", `The key file is larger than ${MAX_KEY_FILE_BYTES} bytes`);
  }
}

/** Refuses the kinds of key that we would not certify. */
export function checkPrivateKey(key: KeyObject): KeyObject {
  checkKeyStrength(publicKeyOf(key));
  return key;
}

function malformed(reason: string): GatewayError {
  return badInput("private_key_malformed", `The private key is not readable: ${reason}`);
}

function selectKey(input: string | Uint8Array): PemBlock {
  const blocks = readBlocks(input);
  const [key, ...others] = blocks.filter(({ label }) => label === undefined || label.endsWith("PRIVATE KEY"));
  if (others.length > 0) throw malformed(`the file holds ${others.length + 1} keys; keep only one`);
  if (!key) throw malformed(describeOtherFile(input, blocks));
  if (key.label === "OPENSSH PRIVATE KEY") {
    throw malformed("it is in OpenSSH's format; convert it with `ssh-keygen -p -m PKCS8`");
  }
  return key;
}

function open(block: PemBlock, passphrase: string | undefined): KeyObject {
  const key = readDer(block.der);
  const [first, second] = key.children();
  if (first?.tag !== Tag.SEQUENCE || second?.tag !== Tag.OCTET_STRING) return importKey(key);
  if (passphrase === undefined) throw passphraseRefusal(passphrase);
  try {
    return decryptKey(key, new Passphrase(passphrase));
  } catch (error) {
    // One wrong passphrase in 256 yields good padding, and noise before it.
    throw error instanceof DerError ? passphraseRefusal(passphrase) : error;
  }
}

/** Opens an EncryptedPrivateKeyInfo (RFC 5958 §3). */
function decryptKey(encrypted: DerElement, passphrase: Passphrase): KeyObject {
  const fields = encrypted.fields();
  return importKey(readDer(passphrase.decrypt(fields.next(), readOctets(fields.next()))));
}

/** Imports a key that is not encrypted. Its shape says which format it is, since labels are often wrong. */
export function importKey(key: DerElement): KeyObject {
  // As PEM, because workerd cannot import SEC1 from DER.
  const pem = toPem(labelByShape(key), key.der);
  try {
    return createPrivateKey(pem);
  } catch {
    throw new DerError("it is damaged, or of an unknown type");
  }
}

function labelByShape(key: DerElement): string {
  const [first, second, third] = key.children();
  if (first?.tag !== Tag.INTEGER) throw new DerError("it is a certificate, a request or a public key");
  if (second?.tag === Tag.INTEGER) return "RSA PRIVATE KEY";
  if (second?.tag === Tag.OCTET_STRING) return "EC PRIVATE KEY";
  if (
    third?.tag !== Tag.OCTET_STRING &&
    second &&
    readOid(second.fields().next()) === "1.2.840.113549.1.7.1"
  ) {
    throw new DerError("it is a PKCS#12 (.p12 or .pfx) file");
  }
  return "PRIVATE KEY";
}

/** OpenSSL's older encryption, named in the block's DEK-Info header. */
function openTraditional({ label = "", der, dekInfo }: PemBlock, passphrase: string | undefined): KeyObject {
  if (!/^(?:AES-(?:128|192|256)|DES-EDE3)-CBC,/i.test(dekInfo ?? "")) {
    throw badInput(
      "key_encryption_unsupported",
      "The key is encrypted with neither AES nor 3DES; convert it with `openssl pkey -aes256 -in FILE`",
    );
  }
  if (!passphrase) throw passphraseRefusal(passphrase);
  const key = toPem(label, der).replace("\n", `\nProc-Type: 4,ENCRYPTED\nDEK-Info: ${dekInfo}\n\n`);
  try {
    return createPrivateKey({ key, passphrase });
  } catch {
    throw passphraseRefusal(passphrase);
  }
}
