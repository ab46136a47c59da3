import type { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { AllOrFirstTier, ub_receiptsTo } from "@peculiar/asn1-ess";
import { constructedTag, contextTag, Tag } from "../asn1/tags.js";
import { readSmallInteger } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { badInput } from "../common/errors.js";
import type { Certificate } from "../x509/certificate.js";
import { findExtension, subjectAltName } from "../x509/extensions.js";
import { type GeneralName, readGeneralNames } from "../x509/general-name.js";
import { attributeValues, sameName } from "../x509/name.js";
import { AttributeOid } from "../x509/oids.js";
import { attribute, type CmsAttribute, findAttribute } from "./attributes.js";

/** RFC 2634 §2.7 */
export interface ReceiptRequest {
  /** Ties a receipt to this message. Random unless given. */
  readonly contentIdentifier?: Uint8Array | undefined;
  /** Where receipts should go: 1 to 16 names. OpenSSL shows any kind, and writes email addresses. */
  readonly to: readonly GeneralName[];
  /** Who is asked, by a subject or alternative name in their certificate. Everyone unless given. */
  readonly from?: readonly GeneralName[] | undefined;
}

export type ReceivedReceiptRequest = ReceiptRequest & { readonly contentIdentifier: Buffer };

export function receiptRequestAttribute({ contentIdentifier, to, from }: ReceiptRequest): CmsAttribute {
  if (to.length < 1 || to.length > ub_receiptsTo) {
    throw badInput(
      "cms_receipt_request_invalid",
      `A receipt request needs 1 to ${ub_receiptsTo} destinations`,
    );
  }
  const entities = (names: readonly GeneralName[]): Buffer[] => names.map((name) => der.sequence([name.der]));
  const request = der.sequence([
    der.octetString(contentIdentifier ?? randomBytes(32)),
    from?.length
      ? der.element(constructedTag(1), entities(from))
      : der.integer(AllOrFirstTier.allReceipts, contextTag(0)),
    der.sequence(entities(to)),
  ]);
  return attribute("receiptRequest", request);
}

export function findReceiptRequest(attributes: readonly CmsAttribute[]): ReceivedReceiptRequest | undefined {
  const fields = findAttribute(attributes, "receiptRequest")?.fields();
  if (!fields) return undefined;
  const contentIdentifier = fields.next(Tag.OCTET_STRING).content;
  const list = fields.optional(constructedTag(1));
  // Without mail lists, every recipient is in the first tier, so both values mean everyone.
  if (!list) readSmallInteger(fields.next(), contextTag(0));
  const to = fields.next().children();
  fields.finish();
  return {
    contentIdentifier,
    to: to.flatMap((names) => readGeneralNames(names)),
    from: list?.children(list.tag).flatMap((names) => readGeneralNames(names)),
  };
}

/** RFC 2634 §2.3, step 3. */
export function isAskedForReceipt({ from }: ReceiptRequest, certificate: Certificate): boolean {
  return from?.some((name) => hasName(certificate, name)) ?? true;
}

function hasName({ subject, extensions }: Certificate, name: GeneralName): boolean {
  if (name.type === "directoryName" && sameName(name.name, subject)) return true;
  const alternatives = (findExtension(extensions, subjectAltName) ?? []).filter(
    ({ type }) => type === name.type,
  );
  if (name.type !== "email" && name.type !== "dns")
    return alternatives.some(({ der }) => der.equals(name.der));
  const inSubject = name.type === "email" ? attributeValues(subject, AttributeOid.emailAddress) : [];
  const texts = [...alternatives.map(({ value }) => value), ...inSubject];
  return texts.some((text) => text.toLowerCase() === name.value.toLowerCase());
}
