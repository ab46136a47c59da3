import type { Buffer } from "node:buffer";
import * as der from "../../asn1/writer.js";
import { checkRecipient, encrypt } from "../../cms/encrypt.js";
import { ContentType, readMessage } from "../../cms/message.js";
import { signAttached } from "../../cms/sign.js";
import { badInput } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { Certificate } from "../../x509/certificate.js";
import { findExtension, subjectKeyIdentifier } from "../../x509/extensions.js";
import { keyIdentifier } from "../../x509/public-key.js";
import { manifestSignerFor } from "../batches/signer.js";
import { findCa, requireCa } from "../cas/record.js";
import { generateKey } from "../issuance/generated-key.js";
import type { IssuedCertificate } from "../issuance/issue.js";
import { propose } from "../issuance/proposal.js";
import { issueTo, optionsFor } from "./enrol.js";
import type { Enrollee } from "./enrollee.js";
import { readKeyWish } from "./key-request.js";
import { labelSettings } from "./labels.js";

/** RFC 5958 §2. */
const ASYMMETRIC_KEY_PACKAGE = "2.16.840.1.101.2.1.2.78.5";

export interface KeyAndCertificate {
  issued: IssuedCertificate;
  /** PKCS#8, or CMS if it is encrypted. Never store or log it. */
  key: Buffer;
  isEncrypted: boolean;
}

/** The only key that a device is known to hold is that of its client certificate. */
async function recipientOf(enrollee: Enrollee, keyId: Buffer | undefined): Promise<Certificate> {
  const certificate = (await enrollee.client())?.certificate;
  if (!certificate) {
    throw badInput("decrypt_key_unknown", "The key is to be encrypted, so a client certificate must be sent");
  }
  const ids = [
    findExtension(certificate.extensions, subjectKeyIdentifier),
    keyIdentifier(certificate.publicKey),
  ];
  if (keyId && !ids.some((id) => id?.equals(keyId))) {
    throw badInput(
      "decrypt_key_unknown",
      "The CSR's decrypt key is not the client certificate's key identifier",
    );
  }
  checkRecipient(certificate);
  return certificate;
}

/** RFC 7030 §4.4.2: SignedData from whoever made the key, inside EnvelopedData. */
async function protect(
  call: Call,
  { privateKey, recipient, ca }: { privateKey: Buffer; recipient: Certificate; ca: string | undefined },
): Promise<Buffer> {
  const signer = await manifestSignerFor(call, requireCa(findCa(call.config, ca)));
  const signed = await signAttached(der.sequence([privateKey]), {
    signers: [signer],
    certificates: signer.chain,
    contentType: ASYMMETRIC_KEY_PACKAGE,
    signingTime: call.now,
  });
  // RFC 5652 §2: one content type nests in another bare, without a ContentInfo of its own.
  const { type: contentType, body } = readMessage(signed, [ContentType.signedData]);
  return encrypt(body.der, { recipients: [recipient], cipher: "aes-256-cbc", contentType });
}

export async function enrolWithNewKey(
  call: Call,
  enrollee: Enrollee,
  csr: Uint8Array,
): Promise<KeyAndCertificate> {
  const label = labelSettings(call.config, enrollee.label);
  const { subject, extensions, keySpec, decryptKeyId } = readKeyWish(csr);
  const recipient = decryptKeyId || label.encryptKeys ? await recipientOf(enrollee, decryptKeyId) : undefined;
  const { request, privateKey } = await generateKey(call, {
    ...optionsFor(call, enrollee),
    ...{ subject, extensions, recipient },
    keySpec: label.keySpec ?? keySpec ?? "EC_prime256v1",
  });
  // Before the certificate is committed, so that none is made whose key cannot be delivered.
  const key = recipient ? await protect(call, { privateKey, recipient, ca: label.ca }) : privateKey;
  const issued = await issueTo(call, enrollee, propose(call, request));
  return { issued, key, isEncrypted: recipient !== undefined };
}
