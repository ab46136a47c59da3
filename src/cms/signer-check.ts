import { Buffer } from "node:buffer";
import { createHash, createVerify } from "node:crypto";
import { Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { badInput, type GatewayError } from "../common/errors.js";
import type { Certificate } from "../x509/certificate.js";
import { describeCertificate } from "../x509/path-rules.js";
import { finishVerifying, readHashName, verifySignature } from "../x509/signature.js";
import { CmsAttributeOid, findAttribute, requireAttribute } from "./attributes.js";
import { type Content, digestContent } from "./content.js";
import { ContentType, unsupported } from "./message.js";
import type { UnverifiedSigner } from "./signed-data.js";

export interface IdentifiedSigner extends UnverifiedSigner {
  readonly certificate: Certificate;
}

function invalid({ certificate }: IdentifiedSigner, reason: string): GatewayError {
  return badInput(
    "cms_signature_invalid",
    `The signature of ${describeCertificate(certificate)} is not valid: ${reason}`,
  );
}

/** Whether the signed attributes, if they name a certificate, name this one (RFC 2634 §5.4, RFC 5035). */
export function isNamedByAttributes({ attributes }: UnverifiedSigner, certificate: Certificate): boolean {
  return (["signingCertificate", "signingCertificateV2"] as const).every((name) => {
    const id = findAttribute(attributes, name)?.fields().next().fields().next().fields();
    if (!id) return true;
    const algorithm = id.optional(Tag.SEQUENCE);
    const usualHash = name === "signingCertificate" ? "sha1" : "sha256";
    const hash = createHash(algorithm ? readHashName(algorithm) : usualHash);
    return hash.update(certificate.der).digest().equals(id.next(Tag.OCTET_STRING).content);
  });
}

/** Checks every signature (RFC 5652 §5.6), reading the content once. */
export async function checkSignatures(
  signers: readonly IdentifiedSigner[],
  contentType: string,
  content: Content,
): Promise<void> {
  const withAttributes = signers.filter(({ attributeSet }) => attributeSet);
  for (const signer of withAttributes) checkAttributes(signer, contentType);
  const bareChecks = signers
    .filter(({ attributeSet }) => !attributeSet)
    .map((signer) => bareCheck(signer, contentType, content));

  const digestBy = await digestContent(
    content,
    withAttributes.map(({ hash }) => hash),
    (chunk) => {
      for (const check of bareChecks) check.update(chunk);
    },
  );
  for (const signer of withAttributes) {
    const signedDigest = requireAttribute(signer.attributes, "messageDigest").expect(
      Tag.OCTET_STRING,
    ).content;
    if (!signedDigest.equals(digestBy(signer.hash)))
      throw invalid(signer, "the content is not what was signed");
  }
  for (const check of bareChecks) check.finish();
}

function checkAttributes(signer: IdentifiedSigner, contentType: string): void {
  const { certificate, scheme, signature, attributeSet } = signer;
  if (
    !attributeSet ||
    !verifySignature({ key: certificate.publicKey, scheme, data: attributeSet, signature })
  ) {
    throw invalid(signer, "the message was changed after it was signed");
  }
  if (readOid(requireAttribute(signer.attributes, "contentType")) !== contentType) {
    throw invalid(signer, "the content type is not the one that was signed");
  }
  if (!isNamedByAttributes(signer, certificate))
    throw invalid(signer, "it was made with another certificate");
}

/** A signature over the content itself, as `openssl cms -noattr` and boot loaders' tools make it. */
function bareCheck(
  signer: IdentifiedSigner,
  contentType: string,
  content: Content,
): { update(chunk: Uint8Array): void; finish(): void } {
  const { scheme, signature } = signer;
  const key = signer.certificate.publicKey;
  // RFC 5652 §5.3
  if (contentType !== ContentType.data) throw invalid(signer, "it does not cover the content type");
  if (!scheme.hash && !(content instanceof Uint8Array)) {
    throw unsupported("An Ed25519 signature without signed attributes cannot be checked against a stream");
  }
  const verifier = scheme.hash && createVerify(scheme.hash);
  const guard = new AttributeSetDetector();
  return {
    update(chunk: Uint8Array): void {
      if (verifier) verifier.update(chunk);
      guard.update(chunk);
    },
    finish(): void {
      const isValid = verifier
        ? finishVerifying(verifier, { key, scheme, signature })
        : verifySignature({ key, scheme, data: content as Uint8Array, signature });
      if (!isValid) throw invalid(signer, "the content is not what was signed");
      if (guard.found) throw invalid(signer, "its content is the signed attributes of another message");
    },
  };
}

const DIGEST_ATTRIBUTE = der.oid(CmsAttributeOid.messageDigest);

/**
 * Anyone can strip the attributes from a signed message and present them as its content, and the
 * signature still fits. So content that is a SET and names the messageDigest attribute is refused.
 */
class AttributeSetDetector {
  found = false;
  #firstOctet: number | undefined;
  #tail = Buffer.alloc(0);

  update(chunk: Uint8Array): void {
    this.#firstOctet ??= chunk[0];
    if (this.found || this.#firstOctet !== Tag.SET) return;
    const window = Buffer.concat([this.#tail, chunk]);
    this.found = window.includes(DIGEST_ATTRIBUTE);
    this.#tail = window.subarray(-DIGEST_ATTRIBUTE.length);
  }
}
