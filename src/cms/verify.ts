import type { Buffer } from "node:buffer";
import { DerError } from "../asn1/tags.js";
import { readTime } from "../asn1/values.js";
import { badInput, GatewayError } from "../common/errors.js";
import type { Certificate, UnusableCertificate } from "../x509/certificate.js";
import { type ValidPath, validatePath } from "../x509/chain.js";
import { findExtension, keyUsage } from "../x509/extensions.js";
import { describeCertificate } from "../x509/path-rules.js";
import { type CmsAttribute, findAttribute } from "./attributes.js";
import { type Content, collect, type Source } from "./content.js";
import { describeId, identifies } from "./identifier.js";
import {
  ContentType,
  contentTypeName,
  holdsContent,
  MAX_CONTENT_BYTES,
  type MessageInput,
  refusingMalformed,
} from "./message.js";
import { openMessage, sourceOf } from "./open.js";
import { pinned } from "./pinned.js";
import { findReceiptRequest, type ReceivedReceiptRequest } from "./receipt-request.js";
import { type CrlOptions, pathRefusal, revocationCheck } from "./revocation.js";
import { readSignedData, type UnverifiedSignedData, type UnverifiedSigner } from "./signed-data.js";
import { checkSignatures, type IdentifiedSigner, isNamedByAttributes } from "./signer-check.js";

export interface TrustOptions extends CrlOptions {
  /** Roots, intermediate CAs, or the signers' own certificates. */
  readonly trustAnchors: readonly Certificate[];
  /** Signers' and intermediate certificates that the message leaves out. They are not trusted. */
  readonly certificates?: readonly Certificate[] | undefined;
  /** What was left out of those two because it cannot be used. It is named if a chain needed it. */
  readonly unusable?: readonly UnusableCertificate[] | undefined;
  /** When the chains must be valid; now by default. */
  readonly at?: Date | undefined;
  /** An extended key usage that every signer needs, such as `codeSigning`. */
  readonly purpose?: string | undefined;
}

export interface VerifyOptions extends TrustOptions {
  /** The OID the content must have; plain data by default. */
  readonly contentType?: string | undefined;
}

export interface VerifiedSigner {
  readonly certificate: Certificate;
  /** From the signer's certificate to the anchor. */
  readonly chain: readonly Certificate[];
  /** What the given CRLs leave open, such as an intermediate CA that none covers. */
  readonly warnings: readonly string[];
  /** The signer's own claim. */
  readonly signingTime: Date | undefined;
  readonly receiptRequest: ReceivedReceiptRequest | undefined;
  readonly signedAttributes: readonly CmsAttribute[];
  /** The signed attributes as they were signed, which a receipt refers to. */
  readonly signed: Pick<UnverifiedSigner, "attributeSet" | "hash" | "signature">;
}

export interface VerifiedMessage {
  readonly contentType: string;
  /** At least one. */
  readonly signers: readonly [VerifiedSigner, ...VerifiedSigner[]];
}

/** Gives the content only if every signer has a valid signature and a valid, unrevoked chain. */
export async function verifyAttached(
  message: MessageInput,
  options: VerifyOptions,
): Promise<VerifiedMessage & { readonly content: Buffer }> {
  const verified = await verifyStream(sourceOf(message), options);
  return { ...verified, content: await collect(verified.content) };
}

/** The same in constant memory. It resolves once the whole message has been checked; `content` then reads it again. */
export function verifyStream(
  message: Source,
  options: VerifyOptions,
): Promise<VerifiedMessage & { readonly content: AsyncIterable<Buffer> }> {
  return refusingMalformed(async () => {
    const { frame, readings, contentBytes = 0 } = await openMessage(message);
    const signedData = readSigned(frame, options);
    if (signedData.content) throw new DerError("it holds content in two places");
    // Ed25519 without attributes signs the content itself, and cannot take it in pieces.
    const mustHold =
      contentBytes <= MAX_CONTENT_BYTES &&
      signedData.signers.some(({ attributeSet, scheme }) => !attributeSet && !scheme.hash);

    let refusal = badInput("cms_content_missing", "The signature is detached; give the content too");
    for (const content of readings.map(pinned)) {
      try {
        const verified = await verify(signedData, mustHold ? await collect(content()) : content(), options);
        return { ...verified, content: content() };
      } catch (error) {
        if (!(error instanceof GatewayError) || error.code !== "cms_signature_invalid") throw error;
        refusal = error;
      }
    }
    throw refusal;
  });
}

/** The same checks, against content kept apart. A stream is read once, in constant memory. */
export function verifyDetached(
  message: MessageInput,
  content: Content,
  options: VerifyOptions,
): Promise<VerifiedMessage> {
  return refusingMalformed(() => {
    const signedData = readSigned(message, options);
    if (signedData.content) throw holdsContent();
    return verify(signedData, content, options);
  });
}

function readSigned(
  message: MessageInput,
  { contentType = ContentType.data }: VerifyOptions,
): UnverifiedSignedData {
  const signedData = readSignedData(message);
  if (signedData.signers.length === 0) throw badInput("cms_no_signer", "Nobody has signed the message");
  if (signedData.contentType !== contentType) {
    const [found, wanted] = [signedData.contentType, contentType].map(contentTypeName);
    throw badInput("cms_wrong_type", `The signed content is of type ${found}, not ${wanted}`);
  }
  return signedData;
}

async function verify(
  signedData: UnverifiedSignedData,
  content: Content,
  options: TrustOptions,
): Promise<VerifiedMessage> {
  const { trustAnchors, purpose, at = new Date() } = options;
  const intermediates = [...(options.certificates ?? []), ...signedData.certificates];
  const unusable = [...signedData.unusable, ...(options.unusable ?? [])];
  const identified = signedData.signers.map((signer) =>
    identify(signer, [...intermediates, ...trustAnchors], unusable),
  );

  // Chains first: they vet the keys, and a stranger's message is refused before a large image is read.
  const revocation = revocationCheck(options, signedData.crls);
  const paths = identified.map(({ certificate: leaf }) => {
    const result = validatePath({ leaf, intermediates, trustAnchors, unusable, at, purpose, revocation });
    if ("reason" in result) throw pathRefusal(result);
    return result;
  });
  for (const { certificate } of identified) checkMaySign(certificate);
  await checkSignatures(identified, signedData.contentType, content);

  const signers = identified.map((signer, index) => describeSigner(signer, paths[index] as ValidPath));
  return { contentType: signedData.contentType, signers: signers as [VerifiedSigner, ...VerifiedSigner[]] };
}

function identify(
  signer: UnverifiedSigner,
  known: readonly Certificate[],
  [unusable]: readonly UnusableCertificate[],
): IdentifiedSigner {
  // A key identifier also fits the certificates that renewed the key.
  const candidates = known.filter((candidate) => identifies(signer.id, candidate));
  const certificate = candidates.find((candidate) => isNamedByAttributes(signer, candidate)) ?? candidates[0];
  if (!certificate) {
    const detail = `The signer's certificate (${describeId(signer.id)}) is neither in the message nor given`;
    throw badInput(
      "cms_signer_unknown",
      unusable ? `${detail}, unless it was left out. ${unusable.refusal.message}` : detail,
    );
  }
  return { ...signer, certificate };
}

// RFC 8550 §4.4.2
function checkMaySign(certificate: Certificate): void {
  const usages = findExtension(certificate.extensions, keyUsage);
  if (usages && !usages.includes("digitalSignature") && !usages.includes("nonRepudiation")) {
    throw badInput(
      "chain_invalid",
      `${describeCertificate(certificate)} lacks the digitalSignature key usage`,
    );
  }
}

function describeSigner(signer: IdentifiedSigner, { path, warnings }: ValidPath): VerifiedSigner {
  const { certificate, attributes, attributeSet, hash, signature } = signer;
  const signingTime = findAttribute(attributes, "signingTime");
  return {
    certificate,
    chain: path,
    warnings,
    signingTime: signingTime && readTime(signingTime),
    receiptRequest: findReceiptRequest(attributes),
    signedAttributes: attributes,
    signed: { attributeSet, hash, signature },
  };
}
