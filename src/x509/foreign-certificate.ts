// @peculiar/x509 needs this to be loaded first.
import "reflect-metadata";
import { Buffer } from "node:buffer";
import { AsnConvert } from "@peculiar/asn1-schema";
import type { Name as AsnName, AttributeTypeAndValue, TBSCertificate } from "@peculiar/asn1-x509";
import { X509Certificate } from "@peculiar/x509";
import { type AsnType, fromBER, Sequence } from "asn1js";
import { readDer } from "../asn1/reader.js";
import { Tag } from "../asn1/tags.js";
import { plainText, tryDer } from "../asn1/text.js";
import { MAX_DER_DEPTH, readTime } from "../asn1/values.js";
import type { Describable } from "./describe.js";
import { summariseForeignKey } from "./foreign-key.js";
import type { Name, NameAttribute } from "./name.js";

/**
 * Room for the largest signature, SLH-DSA's 49,856 bytes. It is the size that bounds the work: asn1js takes time
 * and memory for each arc of an OID, which its count of values does not see.
 */
const MAX_FOREIGN_BYTES = 64 * 1024;
/** asn1js also counts the values inside extensions, so its own 10,000 would refuse a long list of names. */
const LIMITS = { berOptions: { maxDepth: MAX_DER_DEPTH, maxNodes: MAX_FOREIGN_BYTES } };

/** The library's getters for extensions and keys throw on a flaw in any one, so we take the fields beneath them. */
class ForeignCertificate extends X509Certificate {
  get fields(): TBSCertificate {
    return this.asn.tbsCertificate;
  }
}

/** Reads BER, any kind of key, and flaws that `decodeCertificate` refuses. Nothing if it is no certificate even so. */
export function readForeignCertificate(encoded: Uint8Array): Describable | undefined {
  if (encoded.length > MAX_FOREIGN_BYTES) return undefined;
  try {
    return contentOf(new ForeignCertificate(Uint8Array.from(encoded), LIMITS));
  } catch {
    // The library throws plain errors, so one kind cannot be told from another.
    return undefined;
  }
}

function contentOf({ fields, serialNumber, rawData }: ForeignCertificate): Describable {
  return {
    serial: serialNumber.replace(/^(?:00)+(?=.)/, ""),
    issuer: nameOf(fields.issuer),
    subject: nameOf(fields.subject),
    ...validityOf(rawData),
    publicKey: summariseForeignKey(fields.subjectPublicKeyInfo, LIMITS),
    extensions: Array.from(fields.extensions ?? [], ({ extnID, critical, extnValue }) => ({
      oid: extnID,
      critical,
      value: Buffer.from(extnValue.buffer),
    })),
  };
}

/** The library turns 30 February into a day in March. A time that is not as RFC 5280 has it stays as it was written. */
function validityOf(encoded: ArrayBuffer): Pick<Describable, "notBefore" | "notAfter"> {
  const members = (value: AsnType | undefined): AsnType[] =>
    value instanceof Sequence ? value.valueBlock.value : [];
  const [body] = members(fromBER(encoded, LIMITS.berOptions).result);
  const [, , validity] = members(body).filter((field) => field instanceof Sequence);
  const [notBefore = "", notAfter = ""] = members(validity).map(
    ({ valueBeforeDecodeView, idBlock, lenBlock }) => {
      const time = Buffer.from(valueBeforeDecodeView);
      return (
        tryDer(() => readTime(readDer(time))) ??
        time.toString("latin1", idBlock.blockLength + lenBlock.blockLength)
      );
    },
  );
  return { notBefore, notAfter };
}

function nameOf(name: AsnName): Name {
  const rdns = Array.from(name, (rdn) => Array.from(rdn, attributeOf));
  return { der: Buffer.from(AsnConvert.serialize(name)), rdns, attributes: rdns.flat() };
}

/** The tag only tells `formatName` whether the value is text. */
function attributeOf({ type: oid, value }: AttributeTypeAndValue): NameAttribute {
  const other = value.anyValue && Buffer.from(value.anyValue);
  const text = other ? tryDer(() => plainText(readDer(other))) : value.toString();
  return text === undefined
    ? { oid, tag: Tag.OCTET_STRING, value: `#${other?.toString("hex")}` }
    : { oid, tag: Tag.UTF8_STRING, value: text };
}
