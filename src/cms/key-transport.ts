import { Buffer } from "node:buffer";
import { type KeyObject, webcrypto } from "node:crypto";
import { KeyTransRecipientInfo } from "@peculiar/asn1-cms";
import { id_pSpecified, id_RSAES_OAEP, id_rsaEncryption } from "@peculiar/asn1-rsa";
import { type DerElement, readDer } from "../asn1/reader.js";
import { readWithSchema } from "../asn1/schema.js";
import { constructedTag, Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import type { Certificate } from "../x509/certificate.js";
import { HASH_OIDS, type HashName, MGF1, readHashName, webCryptoHash } from "../x509/signature.js";
import { bytesOf, type CertificateId, encodeIssuerAndSerial, readCertificateId } from "./identifier.js";
import { unsupported } from "./message.js";

/** The content key, as encrypted for one recipient. */
export interface EncryptedKey {
  readonly recipient: CertificateId;
  /** Throws if the algorithms are not supported. The function it gives fails only for secret reasons. */
  prepare(): (privateKey: KeyObject) => Promise<Buffer>;
}

// RFC 4055 §4.1
const SHA256 = der.sequence([der.oid(HASH_OIDS.sha256), der.NULL]);
const OAEP_WITH_SHA256 = der.sequence([
  der.oid(id_RSAES_OAEP),
  der.sequence([der.explicit(0, SHA256), der.explicit(1, der.sequence([der.oid(MGF1), SHA256]))]),
]);

/** A KeyTransRecipientInfo with RSAES-OAEP (RFC 3560). */
export async function transportKey(contentKey: Uint8Array, recipient: Certificate): Promise<Buffer> {
  const algorithm = { name: "RSA-OAEP", hash: "SHA-256" };
  const key = await webcrypto.subtle.importKey("spki", recipient.publicKey.der, algorithm, false, [
    "encrypt",
  ]);
  const encrypted = Buffer.from(await webcrypto.subtle.encrypt(algorithm, key, contentKey));
  return der.sequence([
    der.integer(0),
    encodeIssuerAndSerial(recipient),
    OAEP_WITH_SHA256,
    der.octetString(encrypted),
  ]);
}

export function readTransportedKey(element: DerElement): EncryptedKey {
  const { rid, keyEncryptionAlgorithm, encryptedKey } = readWithSchema(
    element,
    KeyTransRecipientInfo,
    "a recipient",
  );
  return {
    recipient: readCertificateId(rid),
    prepare() {
      const { hash, label } = readOaep(keyEncryptionAlgorithm.algorithm, keyEncryptionAlgorithm.parameters);
      const algorithm = { name: "RSA-OAEP", hash: webCryptoHash(hash), ...(label?.length && { label }) };
      return async (privateKey) => {
        const pkcs8 = privateKey.export({ type: "pkcs8", format: "der" });
        const key = await webcrypto.subtle.importKey("pkcs8", pkcs8, algorithm, false, ["decrypt"]);
        return Buffer.from(await webcrypto.subtle.decrypt(algorithm, key, bytesOf(encryptedKey)));
      };
    },
  };
}

function readOaep(
  oid: string,
  parameters: ArrayBuffer | null | undefined,
): { hash: HashName; label: Buffer | undefined } {
  if (oid !== id_RSAES_OAEP) {
    const padding = oid === id_rsaEncryption ? "RSA PKCS#1 v1.5, which leaks through timing" : oid;
    throw unsupported(
      `The key is encrypted with ${padding}; use RSA-OAEP (with OpenSSL, add -keyopt rsa_padding_mode:oaep)`,
    );
  }
  const fields = parameters ? readDer(Buffer.from(parameters)).fields() : undefined;
  const [hashField, maskField, labelField] = [0, 1, 2].map((number) =>
    fields?.optional(constructedTag(number))?.unwrap(),
  );
  fields?.finish();

  // SHA-1 is the default, and sound here: OAEP does not rely on collision resistance.
  const hash = hashField ? readHashName(hashField) : "sha1";
  const maskHash = maskField ? readHashName(parametersOf(maskField, MGF1)) : "sha1";
  if (hash !== maskHash || hash === "sha224") {
    throw unsupported(
      "RSA-OAEP must use one of SHA-1, SHA-256, SHA-384 and SHA-512, for both its hash and MGF1",
    );
  }
  return {
    hash,
    label: labelField && parametersOf(labelField, id_pSpecified).expect(Tag.OCTET_STRING).content,
  };
}

function parametersOf(identifier: DerElement, expected: string): DerElement {
  const fields = identifier.fields();
  const oid = readOid(fields.next());
  if (oid !== expected) throw unsupported(`RSA-OAEP with ${oid} is not supported`);
  return fields.next();
}
