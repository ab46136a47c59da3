import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { ESSVersion, Receipt } from "@peculiar/asn1-ess";
import { AsnConvert, OctetString } from "@peculiar/asn1-schema";
import { Tag } from "../asn1/tags.js";
import * as der from "../asn1/writer.js";
import { toHex } from "../common/bytes.js";
import { badInput } from "../common/errors.js";
import type { Certificate } from "../x509/certificate.js";
import { describeCertificate } from "../x509/path-rules.js";
import { attribute, requireAttribute } from "./attributes.js";
import { ContentType, type MessageInput, refusingMalformed } from "./message.js";
import { findReceiptRequest, isAskedForReceipt, type ReceivedReceiptRequest } from "./receipt-request.js";
import { type CmsSigner, type SignOptions, signAttached } from "./sign.js";
import { readSignedData } from "./signed-data.js";
import { type TrustOptions, type VerifiedMessage, type VerifiedSigner, verifyAttached } from "./verify.js";

export type ReceiptOptions = CmsSigner & Pick<SignOptions, "certificates" | "crls" | "signingTime">;

export interface VerifiedReceipt {
  readonly contentIdentifier: Buffer;
  /** Who acknowledged the message. Whether that is who it was meant for is the caller's to check. */
  readonly signers: VerifiedMessage["signers"];
}

/** What a receipt for one signature must hold. */
interface Acknowledgement {
  readonly request: ReceivedReceiptRequest;
  readonly receipt: Buffer;
  readonly msgSigDigest: Buffer;
}

// RFC 2634 §2.4, steps 2 and 5.
function acknowledgementsOf(
  contentType: string,
  signers: readonly Pick<VerifiedSigner, "signed" | "receiptRequest">[],
): Acknowledgement[] {
  const acknowledgements = signers.flatMap(({ signed, receiptRequest: request }) => {
    // RFC 2634 §2.2: a receipt for a receipt could go on forever.
    if (!request || !signed.attributeSet || contentType === ContentType.receipt) return [];
    const receipt = new Receipt({
      version: ESSVersion.v1,
      contentType,
      signedContentIdentifier: new OctetString(request.contentIdentifier),
      originatorSignatureValue: new OctetString(signed.signature),
    });
    const msgSigDigest = createHash(signed.hash).update(signed.attributeSet).digest();
    return [{ request, receipt: Buffer.from(AsnConvert.serialize(receipt)), msgSigDigest }];
  });
  if (acknowledgements.length === 0)
    throw badInput("cms_receipt_not_requested", "The message asks for no receipt");
  return acknowledgements;
}

function termsOf({ contentIdentifier, to, from }: Acknowledgement["request"]): string {
  const names = [to, from].map((list) => list?.map((name) => toHex(name.der)));
  return JSON.stringify([toHex(contentIdentifier), names]);
}

function notAsked(certificate: Certificate): never {
  const detail = `The message asks others for a receipt, but not ${describeCertificate(certificate)}`;
  throw badInput("cms_receipt_not_requested", detail);
}

/** Signs a receipt, as DER. It takes the result of verifying, because a receipt says that the message verified. */
export async function createReceipt(message: VerifiedMessage, options: ReceiptOptions): Promise<Buffer> {
  const { certificates, crls, signingTime, ...signer } = options;
  const acknowledgements = acknowledgementsOf(message.contentType, message.signers);
  // RFC 2634 §2.3.
  if (new Set(acknowledgements.map(({ request }) => termsOf(request))).size > 1)
    throw badInput(
      "cms_receipt_not_requested",
      "The message's signers ask for different receipts, so none may be made",
    );
  const { receipt, msgSigDigest } =
    acknowledgements.find(({ request }) => isAskedForReceipt(request, signer.certificate)) ??
    notAsked(signer.certificate);

  const signedAttributes = [
    attribute("msgSigDigest", der.octetString(msgSigDigest)),
    ...(signer.signedAttributes ?? []),
  ];
  const signers = [{ ...signer, signedAttributes }];
  return signAttached(receipt, {
    signers,
    certificates,
    crls,
    signingTime,
    contentType: ContentType.receipt,
  });
}

/** RFC 2634 §2.6. `original` is the sender's own copy of the signed message, attached or detached; it is not verified. */
export function verifyReceipt(
  receipt: MessageInput,
  options: TrustOptions & { readonly original: MessageInput },
): Promise<VerifiedReceipt> {
  return refusingMalformed(async () => {
    const original = readSignedData(options.original);
    const expected = acknowledgementsOf(
      original.contentType,
      original.signers.map((signed) => ({ signed, receiptRequest: findReceiptRequest(signed.attributes) })),
    );
    const { content, signers } = await verifyAttached(receipt, {
      ...options,
      contentType: ContentType.receipt,
    });

    const digests = signers.map(
      ({ signedAttributes }) =>
        requireAttribute(signedAttributes, "msgSigDigest").expect(Tag.OCTET_STRING).content,
    );
    const answered = expected.find(
      (candidate) =>
        candidate.receipt.equals(content) && digests.every((digest) => digest.equals(candidate.msgSigDigest)),
    );
    if (!answered) throw badInput("cms_receipt_mismatch", "The receipt is for another message");
    for (const { certificate } of signers) {
      if (!isAskedForReceipt(answered.request, certificate)) notAsked(certificate);
    }
    return { contentIdentifier: answered.request.contentIdentifier, signers };
  });
}
