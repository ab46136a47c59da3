import { Tag } from "../../src/asn1/tags.js";
import * as der from "../../src/asn1/writer.js";
import { signObject } from "../../src/keys/signer.js";
import { AttributeOid } from "../../src/x509/oids.js";
import { defaultSigningAlgorithm } from "../../src/x509/signature.js";
import { signers } from "../templates/support.js";

// Requests as careless software writes them. Nothing here checks or sorts.

export const attribute = (type, text, tag: number = Tag.UTF8_STRING) =>
  der.sequence([der.oid(AttributeOid[type]), der.element(tag, [Buffer.from(text)])]);
export const printable = (type, text) => attribute(type, text, Tag.PRINTABLE_STRING);

/** Each RDN is an attribute or a list of them. */
export const rawName = (...rdns) => der.sequence(rdns.map((rdn) => der.element(Tag.SET, [rdn].flat())));

export const csrAttribute = (oid, ...values) => der.sequence([der.oid(oid), der.element(Tag.SET, values)]);
export const rawExtension = (oid, value, flag?) => der.sequence([der.oid(oid), flag, der.octetString(value)]);
export const asking = (...extensions) => csrAttribute("1.2.840.113549.1.9.14", der.sequence(extensions));
export const dns = (text) => der.element(0x82, [Buffer.from(text)]);
export const san = (...names) => rawExtension("2.5.29.17", der.sequence(names));

export function rawCsr({
  version = 0,
  subject = rawName(attribute("CN", "device")),
  signer = signers.ec,
  spki = signer.publicKey.der,
  attributes = [],
} = {}) {
  const body = der.sequence([der.integer(version), subject, spki, der.element(0xa0, attributes)]);
  return signObject(signer, body, defaultSigningAlgorithm(signer.publicKey));
}

export function microsoftSan(text) {
  const bmp = (value) => der.element(Tag.BMP_STRING, [Buffer.from(value, "utf16le").swap16()]);
  return csrAttribute("1.3.6.1.4.1.311.13.2.1", der.sequence([bmp("SAN"), bmp(text)]));
}

export function signedData(type, content) {
  const encapsulated = der.sequence([der.oid(type), content && der.explicit(0, der.octetString(content))]);
  const body = der.sequence([der.integer(3), der.setOf([]), encapsulated, der.setOf([])]);
  return der.sequence([der.oid("1.2.840.113549.1.7.2"), der.explicit(0, body)]);
}

export function pkiData(requests, { controls = [], tag = 0xa0 } = {}) {
  const tagged = requests.map((request, index) => der.element(tag, [der.integer(index + 1), request]));
  return der.sequence([controls, tagged, [], []].map(der.sequence));
}

export const cmc = (requests, options?) => signedData("1.3.6.1.5.5.7.12.2", pkiData(requests, options));
