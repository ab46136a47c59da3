import { Buffer } from "node:buffer";
import type { IssuerAndSerialNumber } from "@peculiar/asn1-cms";
import { AsnConvert, type OctetString } from "@peculiar/asn1-schema";
import { readDer } from "../asn1/reader.js";
import * as der from "../asn1/writer.js";
import { toHex } from "../common/bytes.js";
import { quote } from "../common/errors.js";
import { type Certificate, encodedSerial } from "../x509/certificate.js";
import { findExtension, subjectKeyIdentifier } from "../x509/extensions.js";
import { formatName, type Name, sameName } from "../x509/name.js";
import { keyIdentifier } from "../x509/public-key.js";
import { readTolerantName, unpadded } from "../x509/tolerant-reading.js";

/** How a message names the certificate of a signer or a recipient (RFC 5652 §5.3). */
export type CertificateId = { readonly keyId: Buffer } | { readonly issuer: Name; readonly serial: Buffer };

interface IdentifierChoice {
  subjectKeyIdentifier?: OctetString | undefined;
  issuerAndSerialNumber?: IssuerAndSerialNumber | undefined;
}

export function bytesOf({ buffer, byteOffset, byteLength }: OctetString): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}

export function readCertificateId({
  subjectKeyIdentifier: keyId,
  issuerAndSerialNumber,
}: IdentifierChoice): CertificateId {
  if (!issuerAndSerialNumber) return { keyId: keyId ? bytesOf(keyId) : Buffer.alloc(0) };
  const { issuer, serialNumber } = issuerAndSerialNumber;
  return {
    issuer: readTolerantName(readDer(Buffer.from(AsnConvert.serialize(issuer)))),
    serial: Buffer.from(serialNumber),
  };
}

export function encodeIssuerAndSerial(certificate: Certificate): Buffer {
  return der.sequence([certificate.issuer.der, encodedSerial(certificate)]);
}

export function identifies(id: CertificateId, certificate: Certificate): boolean {
  if ("keyId" in id) {
    const stated = findExtension(certificate.extensions, subjectKeyIdentifier);
    return id.keyId.equals(stated ?? keyIdentifier(certificate.publicKey));
  }
  const serial = unpadded(readDer(encodedSerial(certificate)).content);
  return serial.equals(unpadded(id.serial)) && sameName(id.issuer, certificate.issuer);
}

export function describeId(id: CertificateId): string {
  const hex = (bytes: Buffer): string => toHex(bytes.subarray(0, 64));
  if ("keyId" in id) return `key identifier ${hex(id.keyId)}`;
  return `serial ${hex(id.serial)} from ${quote(formatName(id.issuer))}`;
}
