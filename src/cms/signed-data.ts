import { Buffer } from "node:buffer";
import { SignerInfo } from "@peculiar/asn1-cms";
import { AsnConvert } from "@peculiar/asn1-schema";
import { readOctets } from "../asn1/ber.js";
import { type DerElement, readDer } from "../asn1/reader.js";
import { readWithSchema } from "../asn1/schema.js";
import { constructedTag, Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { type CertificatePool, decodePool } from "../x509/certificate.js";
import { MAX_INTERMEDIATES } from "../x509/chain.js";
import {
  HASH_OIDS,
  type HashName,
  readHashName,
  readSignatureScheme,
  type SignatureScheme,
} from "../x509/signature.js";
import { asAttributeSet, type CmsAttribute, readAttributes } from "./attributes.js";
import { contentHash } from "./content.js";
import { bytesOf, type CertificateId, readCertificateId } from "./identifier.js";
import {
  ContentType,
  checkCount,
  checkListSize,
  encodeMessage,
  type MessageInput,
  readMessage,
  unsupported,
} from "./message.js";

// The library's SignedData schema has no place for a CRL and re-encodes certificates, so the outer
// layer is handled here, where signed bytes stay as they are.

export const MAX_SIGNERS = 16;
export const MAX_CERTIFICATES = MAX_INTERMEDIATES;
export const MAX_CRLS = 16;

export interface SignedDataParts {
  readonly contentType: string;
  readonly content?: Uint8Array | undefined;
  readonly hashes: readonly HashName[];
  readonly certificates: readonly Uint8Array[];
  readonly crls: readonly Uint8Array[];
  readonly signerInfos: readonly Uint8Array[];
}

export function encodeHash(hash: HashName): Buffer {
  return der.sequence([der.oid(HASH_OIDS[hash])]);
}

/** The members of SignedData before its content (RFC 5652 §5.1). */
export function leadingFields({
  contentType,
  hashes,
}: Pick<SignedDataParts, "contentType" | "hashes">): der.Parts {
  return [
    der.integer(contentType === ContentType.data ? 1 : 3),
    der.setOf([...new Set(hashes)].map(encodeHash)),
  ];
}

export function trailingFields({ certificates, crls, signerInfos }: SignedDataParts): der.Parts {
  // Left in the caller's order, as OpenSSL leaves them: clients take the first certificate for the leaf.
  const listUnder = (tagNumber: number, members: readonly Uint8Array[]): Buffer | undefined =>
    members.length > 0 ? der.element(constructedTag(tagNumber), members) : undefined;
  return [listUnder(0, certificates), listUnder(1, crls), der.setOf(signerInfos)];
}

export function encodeSignedData(parts: SignedDataParts): Buffer {
  const fields = [
    ...leadingFields(parts),
    der.sequence([
      der.oid(parts.contentType),
      parts.content && der.explicit(0, der.octetString(parts.content)),
    ]),
    ...trailingFields(parts),
  ];
  return encodeMessage(ContentType.signedData, der.sequence(fields));
}

/** A message that only carries certificates, and perhaps CRLs: a .p7b file, or EST's "certs-only" reply. */
export function certificatesOnly(
  certificates: readonly Uint8Array[],
  crls: readonly Uint8Array[] = [],
): Buffer {
  return encodeSignedData({ contentType: ContentType.data, hashes: [], certificates, crls, signerInfos: [] });
}

export interface UnverifiedSigner {
  readonly id: CertificateId;
  readonly hash: HashName;
  readonly scheme: SignatureScheme;
  readonly signature: Buffer;
  /** The bytes that were signed. Without them, the signature is over the content itself. */
  readonly attributeSet: Buffer | undefined;
  readonly attributes: readonly CmsAttribute[];
}

export interface UnverifiedSignedData extends CertificatePool {
  readonly contentType: string;
  readonly content: Buffer | undefined;
  readonly crls: readonly Buffer[];
  readonly signers: readonly UnverifiedSigner[];
}

export function readSignedData(input: MessageInput): UnverifiedSignedData {
  const { content, certificates, signers, ...others } = readSignedFields(
    readMessage(input, [ContentType.signedData]).body,
  );
  return {
    ...others,
    content: content && readOctets(content),
    ...decodePool(certificates, "the message"),
    signers: signers.map(readSigner),
  };
}

interface SignedFields extends Pick<UnverifiedSignedData, "contentType" | "crls"> {
  readonly content: DerElement | undefined;
  readonly certificates: readonly Buffer[];
  readonly signers: readonly DerElement[];
}

/** The lists of SignedData, within their limits, and not yet decoded. */
export function readSignedFields(body: DerElement): SignedFields {
  const fields = body.fields();
  fields.next(Tag.INTEGER);
  fields.next(Tag.SET);
  const encapsulated = fields.next().fields();
  const contentType = readOid(encapsulated.next());
  const content = encapsulated.optional(constructedTag(0))?.unwrap();
  encapsulated.finish();
  const certificateList = checkListSize(fields.optional(constructedTag(0)), "certificates");
  const certificates = checkCount(plainMembers(certificateList), MAX_CERTIFICATES, "certificates");
  const crls = checkCount(plainMembers(fields.optional(constructedTag(1))), MAX_CRLS, "CRLs");
  const signerList = checkListSize(fields.next(), "signers");
  const signers = checkCount(signerList.children(Tag.SET), MAX_SIGNERS, "signers");
  fields.finish();
  return { contentType, content, certificates, crls, signers };
}

/** Skips the tagged alternatives: attribute certificates, OCSP answers. */
function plainMembers(list: DerElement | undefined): Buffer[] {
  const members = list?.children(list.tag) ?? [];
  return members.filter(({ tag }) => tag === Tag.SEQUENCE).map((member) => member.der);
}

// The signature algorithm may name only the kind of key, and leave the hash to the digest algorithm (RFC 3370 §3.2).
const KEY_ONLY_ALGORITHMS: ReadonlyMap<string, "RSA" | "EC"> = new Map([
  ["1.2.840.113549.1.1.1", "RSA"],
  ["1.2.840.10045.2.1", "EC"],
]);

function readSigner(element: DerElement): UnverifiedSigner {
  // The attributes bypass the schema: signed ones must keep their bytes, and unsigned ones can be large.
  const fields = element.fields();
  const head = [fields.next(), fields.next(), fields.next()];
  const signedAttributes = fields.optional(constructedTag(0));
  const withoutAttributes = der.sequence([...head, fields.next(), fields.next()].map((field) => field.der));
  fields.optional(constructedTag(1));
  fields.finish();

  const info = readWithSchema(readDer(withoutAttributes), SignerInfo, "a signer");
  const reread = (algorithm: object): DerElement => readDer(Buffer.from(AsnConvert.serialize(algorithm)));
  const hash = readHashName(reread(info.digestAlgorithm));
  const key = KEY_ONLY_ALGORITHMS.get(info.signatureAlgorithm.algorithm);
  const scheme = key ? { key, hash } : readSignatureScheme(reread(info.signatureAlgorithm));
  if (hash === "sha1")
    throw unsupported("The message is signed with SHA-1, which can be forged; use SHA-256");
  // RFC 8933 §3
  if (contentHash(scheme) !== hash) throw unsupported("A signer's digest and signature use different hashes");

  const attributeSet = signedAttributes && asAttributeSet(signedAttributes);
  return {
    id: readCertificateId(info.sid),
    hash,
    scheme,
    signature: bytesOf(info.signature),
    attributeSet,
    attributes: attributeSet ? readAttributes(attributeSet) : [],
  };
}
