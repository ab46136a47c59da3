import { readDer } from "../../src/asn1/reader.js";
import { Tag } from "../../src/asn1/tags.js";
import * as der from "../../src/asn1/writer.js";
import { signObject } from "../../src/keys/signer.js";
import { decodeCertificate } from "../../src/x509/certificate.js";
import { AttributeOid } from "../../src/x509/oids.js";
import { toPem } from "../../src/x509/pem.js";
import { defaultSigningAlgorithm } from "../../src/x509/signature.js";

const FIELDS = ["version", "serial", "algorithm", "issuer", "validity", "subject", "key", "extensions"];

export const hex = (text) => Buffer.from(text, "hex");
export const raw = (tag, text) => der.element(tag, [Buffer.from(text, "latin1")]);
export const attribute = (name, text, tag = Tag.PRINTABLE_STRING) =>
  der.sequence([der.oid(AttributeOid[name]), raw(tag, text)]);
/** A name of one RDN, in the order given. */
export const rawName = (...attributes) => der.sequence([der.element(Tag.SET, attributes)]);

/** The party's certificate with some fields replaced by these bytes, and signed again. */
export async function withFields(party, changes, { signer } = party) {
  const fields = readDer(party.certificate.der).children()[0].children();
  const body = der.sequence(fields.map((field, index) => changes[FIELDS[index]] ?? field.der));
  const encoded = await signObject(signer, body, defaultSigningAlgorithm(signer.publicKey));
  return { ...party, certificate: decodeCertificate(encoded), pem: toPem("CERTIFICATE", encoded) };
}
