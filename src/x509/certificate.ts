import { Buffer } from "node:buffer";
import { readBer } from "../asn1/ber.js";
import { type DerElement, readDer } from "../asn1/reader.js";
import { constructedTag, contextTag, DerError, Tag } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { readSmallInteger } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { toHex } from "../common/bytes.js";
import { badInput, GatewayError, quote, tooLarge } from "../common/errors.js";
import { type Extension, encodeExtensions, readExtensions } from "./extensions.js";
import { formatName, type Name } from "./name.js";
import { describeOtherFile, readBlocks } from "./pem.js";
import type { PublicKey } from "./public-key.js";
import { normalizeSerial } from "./serial.js";
import {
  algorithmIdentifier,
  readSignedObject,
  type SignedObject,
  type SigningAlgorithm,
} from "./signature.js";
import { readTolerantKey, readTolerantName, readTolerantTime, unpadded } from "./tolerant-reading.js";

export interface CertificateContent {
  /** Lower-case hex. */
  readonly serial: string;
  readonly issuer: Name;
  readonly subject: Name;
  readonly notBefore: Date;
  readonly notAfter: Date;
  readonly publicKey: PublicKey;
  readonly extensions: readonly Extension[];
}

/** A decoded certificate. Reading it verifies nothing: see `verifyChain`. */
export interface Certificate extends CertificateContent {
  readonly der: Buffer;
  readonly signed: SignedObject;
}

export const MAX_CERTIFICATE_FILE_BYTES = 1024 * 1024;

const VERSION_3 = der.explicit(0, der.integer(2));

/** The TBSCertificate: what the CA signs. */
export function encodeCertificateBody(content: CertificateContent, algorithm: SigningAlgorithm): Buffer {
  return der.sequence([
    VERSION_3,
    der.unsignedInteger(Buffer.from(content.serial, "hex")),
    algorithmIdentifier(algorithm),
    content.issuer.der,
    der.sequence([der.time(content.notBefore), der.time(content.notAfter)]),
    content.subject.der,
    content.publicKey.der,
    content.extensions.length > 0 ? der.explicit(3, encodeExtensions(content.extensions)) : undefined,
  ]);
}

/** Takes harmless flaws, and throws DerError for others. For a file from a user, `readCertificates` gives a 400. */
export function decodeCertificate(encoded: Uint8Array): Certificate {
  const outer = readDer(encoded);
  const signed = readSignedObject(outer);
  const fields = signed.body.fields();
  const versionField = fields.optional(constructedTag(0));
  const version = versionField ? readSmallInteger(versionField.unwrap()) + 1 : 1;
  if (version > 3) throw new DerError(`its version is ${version}; the last one is 3`);
  const serial = normalizeSerial(toHex(readSerialOctets(fields.next())));
  // RFC 5280 §4.1.1.2
  if (!fields.next().der.equals(signed.algorithm.der))
    throw new DerError("its two signature algorithms differ");
  const issuer = readTolerantName(fields.next());
  const validity = fields.next().fields();
  const notBefore = readTolerantTime(validity.next());
  const notAfter = readTolerantTime(validity.next());
  validity.finish();
  const subject = readTolerantName(fields.next());
  const publicKey = readTolerantKey(fields.next());
  fields.optional(contextTag(1));
  fields.optional(contextTag(2));
  const extensionList = fields.optional(constructedTag(3));
  fields.finish();
  // RFC 5280 §4.1.2.9
  if (extensionList && version !== 3) throw new DerError("it has extensions but is not version 3");

  const extensions = extensionList ? readExtensions(extensionList.unwrap()) : [];
  return { der: outer.der, signed, serial, issuer, subject, notBefore, notAfter, publicKey, extensions };
}

/** The serial's INTEGER as it was signed. Unlike `serial`, it tells a negative number from a positive one. */
export function encodedSerial({ signed }: Certificate): Buffer {
  const fields = signed.body.fields();
  fields.optional(constructedTag(0));
  return fields.next().der;
}

function readSerialOctets(element: DerElement): Buffer {
  const octets = unpadded(element.expect(Tag.INTEGER).content);
  if (octets.length > 64) throw new DerError("its serial number is too long");
  return octets;
}

const CERTIFICATE_LABELS = ["CERTIFICATE", "X509 CERTIFICATE", "PKCS7", "CMS", undefined];

/** The members of a .p7b, as Windows and EST hand out chains (RFC 5652 §5.1). Nothing if this is no such file. */
function certificatesOfBundle(encoded: Buffer): Buffer[] | undefined {
  const contentInfo = readBer(encoded).fields();
  if (!contentInfo.optional(Tag.OID)) return undefined;
  const signedData = contentInfo.next().unwrap().children();
  const members = signedData.find(({ tag }) => tag === constructedTag(0))?.children(constructedTag(0));
  if (!members?.length) throw new DerError("it is a CMS message without certificates");
  return members.map((member) => member.der);
}

/** Every certificate in a file of any usual form (also .p7b), in order; at least one. `field` names the file in errors. */
export function readCertificates(input: string | Uint8Array, field: string): [Certificate, ...Certificate[]] {
  const { certificates, unusable } = readCertificatePool(input, field);
  if (unusable[0]) throw unusable[0].refusal;
  return certificates as [Certificate, ...Certificate[]];
}

export interface UnusableCertificate {
  /** If that much can be read. */
  readonly subject: Name | undefined;
  /** It names the file, the certificate and the cause. */
  readonly refusal: GatewayError;
}

/** Candidates for a path. One that cannot be used spoils no other, and is kept to explain a path that needed it. */
export interface CertificatePool {
  readonly certificates: readonly Certificate[];
  readonly unusable: readonly UnusableCertificate[];
}

export function readCertificatePool(input: string | Uint8Array, field: string): CertificatePool {
  return decodePool(findCertificates(input, field), field);
}

export function decodePool(members: readonly Uint8Array[], field: string): CertificatePool {
  const certificates: Certificate[] = [];
  const unusable: UnusableCertificate[] = [];
  for (const [index, encoded] of members.entries()) {
    try {
      certificates.push(decodeCertificate(encoded));
    } catch (error) {
      if (!(error instanceof DerError || error instanceof GatewayError)) throw error;
      const subject = tryDer(() => peekSubject(encoded));
      const place = members.length > 1 ? `Certificate ${index + 1} in ${field}` : field;
      const which = subject ? `${place} (${quote(formatName(subject))})` : place;
      const refusal =
        error instanceof GatewayError
          ? badInput(error.code, `${which} cannot be used. ${error.message}`, { field })
          : badInput("certificate_malformed", `${which} is not a readable certificate: ${error.message}`, {
              field,
            });
      unusable.push({ subject, refusal });
    }
  }
  return { certificates, unusable };
}

function peekSubject(encoded: Uint8Array): Name {
  const fields = readDer(encoded).fields().next().fields();
  fields.optional(constructedTag(0));
  for (const tag of [Tag.INTEGER, Tag.SEQUENCE, Tag.SEQUENCE, Tag.SEQUENCE]) fields.next(tag);
  return readTolerantName(fields.next());
}

/** A file's certificates, not yet decoded. */
export function findCertificates(input: string | Uint8Array, field: string): [Buffer, ...Buffer[]] {
  if (input.length > MAX_CERTIFICATE_FILE_BYTES) {
    const detail = `${field} is larger than ${MAX_CERTIFICATE_FILE_BYTES} bytes`;
    throw tooLarge("certificate_too_large", detail, { field });
  }
  try {
    const blocks = readBlocks(input);
    const [first, ...others] = blocks
      .filter(({ label }) => CERTIFICATE_LABELS.includes(label))
      .flatMap((block) => certificatesOfBundle(block.der) ?? [block.der]);
    if (first) return [first, ...others];
    throw new DerError(describeOtherFile(input, blocks));
  } catch (error) {
    throw asCertificateError(error, field);
  }
}

export function asCertificateError(error: unknown, field: string): unknown {
  if (!(error instanceof DerError)) return error;
  return badInput("certificate_malformed", `${field} is not a readable certificate: ${error.message}`, {
    field,
  });
}

/** Anyone can turn an ECDSA signature into another valid one, so two certificates are the same if what was signed is. */
export function sameContent(left: Pick<Certificate, "signed">, right: Pick<Certificate, "signed">): boolean {
  return left.signed.body.der.equals(right.signed.body.der);
}
