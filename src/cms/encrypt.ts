import type { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { contextTag, Tag } from "../asn1/tags.js";
import * as der from "../asn1/writer.js";
import { badInput, tooLarge } from "../common/errors.js";
import type { Certificate } from "../x509/certificate.js";
import { checkKeyStrength } from "../x509/key-strength.js";
import { describeCertificate } from "../x509/path-rules.js";
import { describeKey, toKeyObject } from "../x509/public-key.js";
import { attribute, encodeAttributes } from "./attributes.js";
import { type Content, chunksOf, collect } from "./content.js";
import { type CipherName, encodeCipher, newCipher, startEncryption } from "./content-cipher.js";
import { enclose } from "./enclose.js";
import { agreeKey } from "./key-agreement.js";
import { transportKey } from "./key-transport.js";
import { ContentType, checkContentSize, checkCount } from "./message.js";

export const MAX_RECIPIENTS = 256;
/** All that GCM can encrypt under one key and nonce (NIST SP 800-38D §5.2.1.1). */
const MAX_GCM_BYTES = 2 ** 36 - 32;

export interface EncryptOptions {
  /** Their chains, dates and key usages are the caller's to check. */
  readonly recipients: readonly Certificate[];
  /** GCM (the default, with 256 bits) makes AuthEnvelopedData. CBC makes EnvelopedData, which does not show changes. */
  readonly cipher?: CipherName | undefined;
  /** An OID; plain data by default. */
  readonly contentType?: string | undefined;
}

/** Refuses a certificate that `encrypt` would refuse, so that a caller can find out before it makes a secret. */
export function checkRecipient(certificate: Certificate): void {
  const { publicKey } = certificate;
  if (publicKey.algorithm !== "RSA" && publicKey.algorithm !== "EC") {
    const detail = `${describeCertificate(certificate)} has an ${describeKey(publicKey)} key, which ${"curve" in publicKey ? "is only verified" : "can only sign"}; encrypt to RSA or EC on a NIST curve`;
    throw badInput("cms_recipient_unsuitable", detail);
  }
  checkKeyStrength(publicKey);
  // Importing checks that an EC point is on its curve.
  toKeyObject(publicKey);
}

/** AuthEnvelopedData (RFC 5083) or EnvelopedData (RFC 5652 §6), as DER, that any one recipient can open. */
export async function encrypt(content: Uint8Array, options: EncryptOptions): Promise<Buffer> {
  checkContentSize(content);
  return collect(encryptStream(content, options));
}

/** The same for content of any size, in constant memory. Above 32 MiB the message is BER. */
export async function* encryptStream(content: Content, options: EncryptOptions): AsyncGenerator<Buffer> {
  const { recipients, contentType = ContentType.data } = options;
  if (recipients.length === 0) throw badInput("cms_no_recipient", "An encrypted message needs a recipient");
  for (const recipient of checkCount(recipients, MAX_RECIPIENTS, "recipients")) checkRecipient(recipient);

  const cipher = newCipher(options.cipher ?? "aes-256-gcm");
  const key = randomBytes(cipher.keyBytes);
  const recipientInfos = der.setOf(
    await Promise.all(recipients.map((recipient) => encryptKeyFor(recipient, key))),
  );
  // RFC 5083 §2.1: any type but plain data must be authenticated.
  const attributeSet =
    cipher.tagBytes && contentType !== ContentType.data
      ? encodeAttributes([attribute("contentType", der.oid(contentType))])
      : undefined;
  const encryption = startEncryption(cipher, { key, additionalData: attributeSet });
  async function* ciphertext(): AsyncGenerator<Buffer> {
    let size = 0;
    for await (const chunk of chunksOf(content)) {
      size += chunk.length;
      if (cipher.tagBytes && size > MAX_GCM_BYTES)
        throw tooLarge("cms_too_large", "AES-GCM encrypts less than 64 GiB");
      yield encryption.update(chunk);
    }
    yield encryption.final();
  }

  // RFC 5652 §6.1, RFC 5083 §2.1
  const version =
    cipher.tagBytes || recipients.every(({ publicKey }) => publicKey.algorithm === "RSA") ? 0 : 2;
  yield* enclose(ciphertext(), {
    type: cipher.tagBytes ? ContentType.authEnvelopedData : ContentType.envelopedData,
    leading: [der.integer(version), recipientInfos],
    layers: [{ tag: Tag.SEQUENCE, before: [der.oid(contentType), encodeCipher(cipher)] }],
    contentTag: contextTag(0),
    async trailing() {
      const tag = cipher.tagBytes ? encryption.getAuthTag?.() : undefined;
      return [attributeSet && der.implicit(1, attributeSet), tag && der.octetString(tag)];
    },
  });
}

function encryptKeyFor(recipient: Certificate, key: Uint8Array): Promise<Buffer> {
  const { publicKey } = recipient;
  return publicKey.algorithm === "EC"
    ? agreeKey(key, recipient, publicKey.curve)
    : transportKey(key, recipient);
}
