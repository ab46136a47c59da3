import type { Buffer } from "node:buffer";
import type { KeyObject } from "node:crypto";
import type { DerElement } from "../asn1/reader.js";
import { constructedTag, DerError, Tag } from "../asn1/tags.js";
import { readSmallInteger } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { badInput, GatewayError, tooLarge } from "../common/errors.js";
import { inStep } from "../common/in-step.js";
import {
  type CsrAttributes,
  EXTENSION_REQUEST,
  findExtensionRequest,
  readCsrAttributes,
} from "./csr-attributes.js";
import { findRequest } from "./csr-file.js";
import { type RequestedName, readMendedExtensions, readMendedKey, readMendedName } from "./csr-mending.js";
import { type Extension, encodeExtensions, RepeatedExtensionError } from "./extensions.js";
import { checkKeyStrength } from "./key-strength.js";
import { describeKey, importCurvePoint, isCommonKey, type PublicKey } from "./public-key.js";
import { readSignatureScheme, readSignedObject, type SignedObject, verifySignature } from "./signature.js";

export const MAX_CSR_BYTES = 256 * 1024;

export interface CsrContent {
  readonly subject: RequestedName;
  readonly publicKey: PublicKey;
  readonly extensions: readonly Extension[];
}

/** A request whose signature and key have been checked. Its extensions are still the requester's wishes. */
export interface VerifiedCsr extends CsrContent {
  readonly der: Buffer;
  readonly warnings: readonly string[];
}

/** Reads a PKCS#10 request in any usual form, and proves that the sender holds its key. */
export function readCsr(input: string | Uint8Array): VerifiedCsr {
  const csr = decodeCsr(input);
  try {
    return verifyCsr(csr);
  } catch (error) {
    throw asCsrError(error);
  }
}

/** `readCsr` for the issuing path, where many are read at once. */
export async function readCsrInStep(input: string | Uint8Array): Promise<VerifiedCsr> {
  const csr = await inStep(decodeCsr(input));
  try {
    const { publicKey } = csr.claims;
    return verifyCsr(csr, publicKey.algorithm === "EC" ? await importCurvePoint(publicKey) : undefined);
  } catch (error) {
    throw asCsrError(error);
  }
}

/** Well formed, but nothing in it may be believed yet. */
export interface UnverifiedCsr {
  readonly der: Buffer;
  readonly claims: CsrContent;
  readonly signed: SignedObject;
  readonly warnings: string[];
}

export function decodeCsr(input: string | Uint8Array): UnverifiedCsr {
  try {
    const warnings: string[] = [];
    const fields = openCsr(input, warnings);
    const { subject, extensions } = readWishes(fields, warnings);
    const claims = { subject, publicKey: readMendedKey(fields.publicKey, warnings), extensions };
    return { der: fields.der, claims, signed: fields.signed, warnings };
  } catch (error) {
    throw asCsrError(error);
  }
}

function verifyCsr({ der, claims, signed, warnings }: UnverifiedCsr, imported?: KeyObject): VerifiedCsr {
  const { subject, publicKey, extensions } = claims;
  checkKeyStrength(publicKey);
  const scheme = readSignatureScheme(signed.algorithm);
  const check = { key: publicKey, scheme, data: signed.body.der, signature: signed.signature };
  if (!verifySignature(check, imported)) {
    throw badInput(
      "signature_invalid",
      "The CSR's signature does not verify; it was changed after it was signed",
    );
  }
  if (scheme.hash === "sha1")
    warnings.push("The CSR is signed with SHA-1; the certificate is not. Prefer SHA-256");
  if (!isCommonKey(publicKey))
    warnings.push(`Browsers and many other clients cannot use an ${describeKey(publicKey)} key`);
  return { der, subject, publicKey, extensions, warnings };
}

export function asCsrError(error: unknown): unknown {
  const options = { field: "csr" };
  if (error instanceof RepeatedExtensionError) {
    return badInput("csr_extension_repeated", `In the CSR, ${error.message}`, options);
  }
  if (error instanceof DerError)
    return badInput("csr_malformed", `The CSR is malformed: ${error.message}`, options);
  if (error instanceof GatewayError && error.status === 400)
    return badInput(`csr_${error.code}`, error.message, options);
  return error;
}

/** The fields of a request, still to be read. */
export interface CsrFields {
  readonly der: Buffer;
  readonly signed: SignedObject;
  readonly subject: DerElement;
  readonly publicKey: DerElement;
  readonly attributes: CsrAttributes;
}

// Only 0 exists (RFC 2986 §4.1). Programs that took it for a certificate's version write up to 3.
const MAX_MISTAKEN_VERSION = 3;

export function openCsr(input: string | Uint8Array, warnings: string[]): CsrFields {
  if (input.length > MAX_CSR_BYTES) {
    throw tooLarge("csr_too_large", `The CSR is larger than ${MAX_CSR_BYTES} bytes`, { field: "csr" });
  }
  const { der, request } = findRequest(input, warnings);
  const signed = readSignedObject(request);
  const fields = signed.body.fields();
  const version = readSmallInteger(fields.next());
  if (version > MAX_MISTAKEN_VERSION) throw new DerError("its version must be 0 (RFC 2986 §4.1)");
  if (version > 0)
    warnings.push(`The CSR's version field is ${version}; it was read as 0, the only version there is`);
  const subject = fields.next();
  const publicKey = fields.next(Tag.SEQUENCE);
  // Required by RFC 2986, but older tools leave out an empty set.
  const attributes = readCsrAttributes(fields.optional(constructedTag(0)));
  fields.finish();
  return { der, signed, subject, publicKey, attributes };
}

/** The subject and extensions, with harmless flaws mended. */
export function readWishes(
  { subject, attributes }: CsrFields,
  warnings: string[],
): Omit<CsrContent, "publicKey"> {
  const name = readSubject(subject, warnings);
  const list = findExtensionRequest(attributes, warnings);
  return { subject: name, extensions: list ? readMendedExtensions(list, warnings) : [] };
}

function readSubject(element: DerElement, warnings: string[]): RequestedName {
  try {
    return readMendedName(element, "the subject", warnings);
  } catch (error) {
    throw error instanceof DerError ? new DerError(`in the subject name, ${error.message}`) : error;
  }
}

/** The CertificationRequestInfo: what the requester signs. */
export function encodeCsrBody({ subject, publicKey, extensions }: CsrContent): Buffer {
  const request =
    extensions.length > 0
      ? der.sequence([der.oid(EXTENSION_REQUEST), der.setOf([encodeExtensions(extensions)])])
      : undefined;
  return der.sequence([
    der.integer(0),
    subject.der,
    publicKey.der,
    der.element(constructedTag(0), [request]),
  ]);
}
