import type { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import * as der from "../asn1/writer.js";
import { toHex } from "../common/bytes.js";
import { badInput } from "../common/errors.js";
import type { Signer } from "../keys/signer.js";
import type { Certificate } from "../x509/certificate.js";
import { describeCertificate } from "../x509/path-rules.js";
import { describeKey, type PublicKey } from "../x509/public-key.js";
import {
  algorithmIdentifier,
  defaultSigningAlgorithm,
  type HashName,
  SIGNING_SCHEMES,
  type SigningAlgorithm,
} from "../x509/signature.js";
import { attribute, type CmsAttribute, encodeAttributes } from "./attributes.js";
import { type Content, contentHash, digestContent } from "./content.js";
import { encodeIssuerAndSerial } from "./identifier.js";
import { ContentType, checkContentSize, checkCount, unsupported } from "./message.js";
import { type ReceiptRequest, receiptRequestAttribute } from "./receipt-request.js";
import { encodeHash, encodeSignedData, MAX_CERTIFICATES, MAX_CRLS, MAX_SIGNERS } from "./signed-data.js";

export interface CmsSigner {
  readonly signer: Signer;
  readonly certificate: Certificate;
  /** By default, the one that matches the key. */
  readonly algorithm?: SigningAlgorithm | undefined;
  readonly signedAttributes?: readonly CmsAttribute[] | undefined;
  readonly unsignedAttributes?: readonly CmsAttribute[] | undefined;
}

export interface SignOptions {
  readonly signers: readonly CmsSigner[];
  /** Included beside the signers' own: their intermediates. */
  readonly certificates?: readonly Certificate[] | undefined;
  /** Each as DER. */
  readonly crls?: readonly Uint8Array[] | undefined;
  /** An OID; plain data by default. */
  readonly contentType?: string | undefined;
  readonly signingTime?: Date | undefined;
  readonly receiptRequest?: ReceiptRequest | undefined;
}

/** SignedData (RFC 5652 §5) that holds its content, as DER. */
export async function signAttached(content: Uint8Array, options: SignOptions): Promise<Buffer> {
  checkContentSize(content);
  return sign(content, content, options);
}

/** SignedData without its content, as DER. A stream is signed in constant memory, with any kind of key. */
export function signDetached(content: Content, options: SignOptions): Promise<Buffer> {
  return sign(content, undefined, options);
}

export function checkKeyMatches(key: PublicKey, certificate: Certificate): void {
  if (!key.keyBytes.equals(certificate.publicKey.keyBytes)) {
    throw badInput("key_mismatch", `The private key does not belong to ${describeCertificate(certificate)}`);
  }
}

interface ReadySigner extends CmsSigner {
  readonly algorithm: SigningAlgorithm;
  readonly hash: HashName;
}

function prepare(given: CmsSigner): ReadySigner {
  const { publicKey } = given.signer;
  checkKeyMatches(publicKey, given.certificate);
  const algorithm = given.algorithm ?? defaultSigningAlgorithm(publicKey);
  const scheme = SIGNING_SCHEMES[algorithm];
  if (scheme.key !== publicKey.algorithm)
    throw unsupported(`An ${describeKey(publicKey)} key cannot sign ${algorithm}`);
  return { ...given, algorithm, hash: contentHash(scheme) };
}

async function sign(
  content: Content,
  attached: Uint8Array | undefined,
  options: SignOptions,
): Promise<Buffer> {
  const { contentType = ContentType.data, signingTime = new Date(), receiptRequest } = options;
  if (options.signers.length === 0) throw badInput("cms_no_signer", "A signed message needs a signer");
  const signers = checkCount(options.signers, MAX_SIGNERS, "signers").map(prepare);
  const included = [...signers.map(({ certificate }) => certificate), ...(options.certificates ?? [])];
  const distinct = new Map(included.map((certificate) => [toHex(certificate.der), certificate.der]));
  const certificates = checkCount([...distinct.values()], MAX_CERTIFICATES, "certificates");
  const crls = checkCount(options.crls ?? [], MAX_CRLS, "CRLs");

  // RFC 2634 §2.2.1: all signers make the same request.
  const shared = [
    attribute("contentType", der.oid(contentType)),
    attribute("signingTime", der.time(signingTime)),
    ...(receiptRequest ? [receiptRequestAttribute(receiptRequest)] : []),
  ];
  const hashes = signers.map(({ hash }) => hash);
  const digestBy = await digestContent(content, hashes);
  const signerInfos = await Promise.all(
    signers.map((signer) =>
      encodeSignerInfo(signer, [
        ...shared,
        attribute("messageDigest", der.octetString(digestBy(signer.hash))),
      ]),
    ),
  );
  return encodeSignedData({ contentType, content: attached, hashes, certificates, crls, signerInfos });
}

async function encodeSignerInfo(ready: ReadySigner, standard: readonly CmsAttribute[]): Promise<Buffer> {
  const { signer, certificate, algorithm, signedAttributes = [], unsignedAttributes = [] } = ready;
  const attributes = [...standard, signingCertificateAttribute(certificate), ...signedAttributes];
  if (new Set(attributes.map(({ oid }) => oid)).size < attributes.length) {
    throw badInput(
      "cms_attribute_repeated",
      "A signed attribute is given twice, or is one that is always added",
    );
  }
  const attributeSet = encodeAttributes(attributes);
  return der.sequence([
    der.integer(1),
    encodeIssuerAndSerial(certificate),
    encodeHash(ready.hash),
    der.implicit(0, attributeSet),
    algorithmIdentifier(algorithm),
    der.octetString(await signer.sign(attributeSet, algorithm)),
    unsignedAttributes.length > 0 ? der.implicit(1, encodeAttributes(unsignedAttributes)) : undefined,
  ]);
}

/** RFC 5035: without it, another certificate for the same key could be passed off as the signer's. */
function signingCertificateAttribute(certificate: Certificate): CmsAttribute {
  const certificateId = der.sequence([der.octetString(hash("sha256", certificate.der, "buffer"))]);
  return attribute("signingCertificateV2", der.sequence([der.sequence([certificateId])]));
}
