import type { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import { constructedTag, Tag } from "../asn1/tags.js";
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
import { attribute, type CmsAttribute, CmsAttributeOid, encodeAttributes } from "./attributes.js";
import { type Content, chunksOf, collect, contentHash, startDigests } from "./content.js";
import { enclose } from "./enclose.js";
import { encodeIssuerAndSerial } from "./identifier.js";
import { ContentType, checkContentSize, checkCount, unsupported } from "./message.js";
import { type ReceiptRequest, receiptRequestAttribute } from "./receipt-request.js";
import {
  encodeHash,
  encodeSignedData,
  leadingFields,
  MAX_CERTIFICATES,
  MAX_CRLS,
  MAX_SIGNERS,
  type SignedDataParts,
  trailingFields,
} from "./signed-data.js";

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
  return collect(signStream(content, options));
}

/** The same for content of any size, in constant memory. Above 32 MiB the message is BER. */
export async function* signStream(content: Content, options: SignOptions): AsyncGenerator<Buffer> {
  const signing = startSigning(options);
  async function* digested(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunksOf(content)) {
      signing.update(chunk);
      yield chunk;
    }
  }
  yield* enclose(digested(), {
    type: ContentType.signedData,
    leading: leadingFields(signing),
    layers: [{ tag: Tag.SEQUENCE, before: [der.oid(signing.contentType)] }, { tag: constructedTag(0) }],
    contentTag: Tag.OCTET_STRING,
    trailing: async () => trailingFields(await signing.finish()),
  });
}

/** SignedData without its content, as DER. A stream is signed in constant memory, with any kind of key. */
export async function signDetached(content: Content, options: SignOptions): Promise<Buffer> {
  const signing = startSigning(options);
  for await (const chunk of chunksOf(content)) signing.update(chunk);
  return encodeSignedData(await signing.finish());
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

function prepare(given: CmsSigner, shared: readonly CmsAttribute[]): ReadySigner {
  const { publicKey } = given.signer;
  checkKeyMatches(publicKey, given.certificate);
  const algorithm = given.algorithm ?? defaultSigningAlgorithm(publicKey);
  const scheme = SIGNING_SCHEMES[algorithm];
  if (scheme.key !== publicKey.algorithm)
    throw unsupported(`An ${describeKey(publicKey)} key cannot sign ${algorithm}`);
  checkAttributesDiffer(given.signedAttributes ?? [], shared);
  return { ...given, algorithm, hash: contentHash(scheme) };
}

function checkAttributesDiffer(own: readonly CmsAttribute[], shared: readonly CmsAttribute[]): void {
  const oids = [...own, ...shared].map(({ oid }) => oid);
  oids.push(CmsAttributeOid.messageDigest, CmsAttributeOid.signingCertificateV2);
  if (new Set(oids).size < oids.length)
    throw badInput(
      "cms_attribute_repeated",
      "A signed attribute is given twice, or is one that is always added",
    );
}

interface Signing extends Pick<SignedDataParts, "contentType" | "hashes"> {
  update(chunk: Uint8Array): void;
  finish(): Promise<SignedDataParts>;
}

/** Checks the options before any content is read. */
export function startSigning(options: SignOptions): Signing {
  const { contentType = ContentType.data, signingTime = new Date(), receiptRequest } = options;
  if (options.signers.length === 0) throw badInput("cms_no_signer", "A signed message needs a signer");
  // RFC 2634 §2.2.1: all signers make the same request.
  const shared = [
    attribute("contentType", der.oid(contentType)),
    attribute("signingTime", der.time(signingTime)),
    ...(receiptRequest ? [receiptRequestAttribute(receiptRequest)] : []),
  ];
  const signers = checkCount(options.signers, MAX_SIGNERS, "signers").map((signer) =>
    prepare(signer, shared),
  );
  const included = [...signers.map(({ certificate }) => certificate), ...(options.certificates ?? [])];
  const distinct = new Map(included.map((certificate) => [toHex(certificate.der), certificate.der]));
  const certificates = checkCount([...distinct.values()], MAX_CERTIFICATES, "certificates");
  const crls = checkCount(options.crls ?? [], MAX_CRLS, "CRLs");

  const hashes = [...new Set(signers.map(({ hash }) => hash))];
  const digests = startDigests(hashes);
  async function finish(): Promise<SignedDataParts> {
    const digestBy = digests.finish();
    const signerInfos = await Promise.all(
      signers.map((signer) =>
        encodeSignerInfo(signer, [
          ...shared,
          attribute("messageDigest", der.octetString(digestBy(signer.hash))),
        ]),
      ),
    );
    return { contentType, hashes, certificates, crls, signerInfos };
  }
  return { contentType, hashes, update: digests.update, finish };
}

async function encodeSignerInfo(ready: ReadySigner, standard: readonly CmsAttribute[]): Promise<Buffer> {
  const { signer, certificate, algorithm, signedAttributes = [], unsignedAttributes = [] } = ready;
  const attributes = [...standard, signingCertificateAttribute(certificate), ...signedAttributes];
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
