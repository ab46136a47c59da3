import type { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { type DerElement, readDer } from "../asn1/reader.js";
import { constructedTag, DerError, Tag } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { readIntegerOctets, readNull, readOid, readSmallInteger } from "../asn1/values.js";
import type { Certificate } from "./certificate.js";
import { type Extension, readExtensions } from "./extensions.js";
import { signedSerialOf } from "./serial.js";
import { HASH_OIDS } from "./signature.js";

export const MAX_OCSP_REQUEST_BYTES = 32 * 1024;
export const MAX_OCSP_CERTIFICATES = 100;
const MAX_NONCE_BYTES = 128;
const MAX_SERIAL_BYTES = 64;

const NONCE = "1.3.6.1.5.5.7.48.1.2";
const ACCEPTABLE_RESPONSES = "1.3.6.1.5.5.7.48.1.4";

/** A CertID (RFC 6960 §4.1.1). */
export interface CertificateId {
  /** As it came. The answer repeats it, and clients compare the bytes. */
  readonly der: Buffer;
  /** One of its issuer's `issuerIds`. */
  readonly issuerId: string;
  /** With its sign: a negative number must not pass for the positive one with the same octets. */
  readonly serial: string;
}

export interface OcspRequest {
  readonly certificates: readonly [CertificateId, ...CertificateId[]];
  readonly nonce: Extension | undefined;
}

function issuerId(hashOid: string, nameHash: Buffer, keyHash: Buffer): string {
  return `${hashOid}/${nameHash.toString("hex")}/${keyHash.toString("hex")}`;
}

/** The part of an issuer's id that does not depend on its name. */
export function issuerKeyId(id: string): string {
  return id.replace(/\/.*\//, "/");
}

/** Each way in which a request can name this CA, given the encoding of its name. */
export function issuerIds({ subject, publicKey }: Certificate, name: Buffer = subject.der): string[] {
  return Object.entries(HASH_OIDS).map(([hash, oid]) =>
    issuerId(
      oid,
      createHash(hash).update(name).digest(),
      createHash(hash).update(publicKey.keyBytes).digest(),
    ),
  );
}

/** Throws DerError. Status is public, so a request's signature and name are passed over (RFC 5019 §2.1.2). */
export function readOcspRequest(bytes: Uint8Array): OcspRequest {
  if (bytes.length > MAX_OCSP_REQUEST_BYTES) throw new DerError("the request is too large");
  const outer = readDer(bytes).fields();
  const fields = outer.next().fields();
  outer.optional(constructedTag(0));
  outer.finish();

  const version = fields.optional(constructedTag(0));
  if (version && readSmallInteger(version.unwrap()) !== 0) throw new DerError("the version is not 1");
  fields.optional(constructedTag(1));
  const list = fields.next().children();
  const extensions = readOptionalExtensions(fields.optional(constructedTag(2)), [
    NONCE,
    ACCEPTABLE_RESPONSES,
  ]);
  fields.finish();

  if (list.length > MAX_OCSP_CERTIFICATES) throw new DerError("it asks about too many certificates");
  const [first, ...others] = list.map(readSingleRequest);
  if (!first) throw new DerError("it asks about no certificate");
  const nonce = extensions.find(({ oid }) => oid === NONCE);
  if (nonce) checkNonce(nonce.value);
  return { certificates: [first, ...others], nonce };
}

// RFC 6960 §4.1.2: unknown extensions are ignored, unless they are critical.
function readOptionalExtensions(field: DerElement | undefined, understood: readonly string[]): Extension[] {
  const extensions = field ? readExtensions(field.unwrap()) : [];
  if (extensions.some(({ oid, critical }) => critical && !understood.includes(oid))) {
    throw new DerError("it has a critical extension that is not supported");
  }
  return extensions;
}

function readSingleRequest(request: DerElement): CertificateId {
  const outer = request.fields();
  const id = outer.next();
  readOptionalExtensions(outer.optional(constructedTag(0)), []);
  outer.finish();

  // The CA signs these bytes, so no part of them may be left unchecked for the requester to fill.
  const fields = id.fields();
  const algorithm = fields.next().fields();
  const hashOid = readOid(algorithm.next());
  if (algorithm.hasMore) readNull(algorithm.next());
  algorithm.finish();
  const nameHash = fields.next(Tag.OCTET_STRING).content;
  const keyHash = fields.next(Tag.OCTET_STRING).content;
  const serial = readIntegerOctets(fields.next());
  fields.finish();
  if (serial.length > MAX_SERIAL_BYTES) throw new DerError("a serial number is too long");

  return {
    der: id.der,
    issuerId: issuerId(hashOid, nameHash, keyHash),
    serial: signedSerialOf(serial),
  };
}

// RFC 9654 §2.1. Clients from the time of RFC 2560 leave out the inner OCTET STRING.
function checkNonce(value: Buffer): void {
  const { length } = tryDer(() => readDer(value).expect(Tag.OCTET_STRING).content) ?? value;
  if (length < 1 || length > MAX_NONCE_BYTES)
    throw new DerError(`a nonce must be 1 to ${MAX_NONCE_BYTES} bytes`);
}
