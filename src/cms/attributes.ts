import type { Buffer } from "node:buffer";
import { id_contentType, id_messageDigest, id_signingTime } from "@peculiar/asn1-cms";
import {
  id_aa_msgSigDigest,
  id_aa_receiptRequest,
  id_aa_signingCertificate,
  id_aa_signingCertificateV2,
} from "@peculiar/asn1-ess";
import { type DerElement, readDer } from "../asn1/reader.js";
import { DerError, Tag } from "../asn1/tags.js";
import { readOid } from "../asn1/values.js";
import * as der from "../asn1/writer.js";

export const CmsAttributeOid = {
  contentType: id_contentType,
  messageDigest: id_messageDigest,
  signingTime: id_signingTime,
  receiptRequest: id_aa_receiptRequest,
  msgSigDigest: id_aa_msgSigDigest,
  signingCertificate: id_aa_signingCertificate,
  signingCertificateV2: id_aa_signingCertificateV2,
} as const;

export interface CmsAttribute {
  readonly oid: string;
  /** Each as DER. */
  readonly values: readonly Uint8Array[];
}

type AttributeName = keyof typeof CmsAttributeOid;

export function attribute(name: AttributeName, value: Uint8Array): CmsAttribute {
  return { oid: CmsAttributeOid[name], values: [value] };
}

/** The SET OF that is signed or authenticated. The message carries it under an IMPLICIT tag (RFC 5652 §5.4). */
export function encodeAttributes(attributes: readonly CmsAttribute[]): Buffer {
  return der.setOf(attributes.map(({ oid, values }) => der.sequence([der.oid(oid), der.setOf(values)])));
}

/** Undoes that IMPLICIT tag. */
export function asAttributeSet(tagged: DerElement): Buffer {
  return der.element(Tag.SET, [tagged.content]);
}

export function readAttributes(set: Uint8Array): CmsAttribute[] {
  return readDer(set)
    .children(Tag.SET)
    .map((member) => {
      const fields = member.fields();
      const oid = readOid(fields.next());
      const values = fields.next().children(Tag.SET);
      fields.finish();
      return { oid, values: values.map((value) => value.der) };
    });
}

/** All the attributes we read may appear once, with one value (RFC 5652 §11, RFC 2634 §1.3.4). */
export function findAttribute(
  attributes: readonly CmsAttribute[],
  name: AttributeName,
): DerElement | undefined {
  const [found, ...repeats] = attributes.filter(({ oid }) => oid === CmsAttributeOid[name]);
  if (!found) return undefined;
  const [value, ...others] = found.values;
  if (!value || others.length > 0 || repeats.length > 0) {
    throw new DerError(`the ${name} attribute must have exactly one value`);
  }
  return readDer(value);
}

export function requireAttribute(attributes: readonly CmsAttribute[], name: AttributeName): DerElement {
  const value = findAttribute(attributes, name);
  if (!value) throw new DerError(`the ${name} attribute is missing`);
  return value;
}
