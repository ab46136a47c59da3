import type { Buffer } from "node:buffer";
import { type DerElement, readDer } from "../asn1/reader.js";
import { isStringTag } from "../asn1/strings.js";
import { constructedTag, contextTag, DerError, describeTag, Tag } from "../asn1/tags.js";
import { checkDer, readOid, readString } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { toHex } from "../common/bytes.js";
import { quote } from "../common/errors.js";
import { formatIp, parseIp } from "./ip-address.js";
import { formatName, type Name } from "./name.js";
import { readTolerantName } from "./tolerant-reading.js";

export { formatIp, parseIp };

/** One name of RFC 5280 §4.2.1.6. `value` is its text: what policies, search and people see. */
export type GeneralName = { readonly value: string; readonly der: Buffer } & (
  | { readonly type: "dns" | "email" | "uri" | "registeredId" | "ediPartyName" | "x400Address" }
  | { readonly type: "ip"; readonly bytes: Buffer }
  | { readonly type: "directoryName"; readonly name: Name }
  | { readonly type: "otherName"; readonly oid: string; readonly inner: DerElement }
);

export type GeneralNameType = GeneralName["type"];

/** Decodes a name. Whether the text is a valid DNS name, mailbox or URI is for the lint to say. */
export function readGeneralName(element: DerElement): GeneralName {
  const encoded = element.der;
  switch (element.tag) {
    case constructedTag(0):
      return readOtherName(element);
    case contextTag(1):
      return { type: "email", value: readString(element, Tag.IA5_STRING), der: encoded };
    case contextTag(2):
      return { type: "dns", value: readString(element, Tag.IA5_STRING), der: encoded };
    case constructedTag(3):
      return { type: "x400Address", value: `#${toHex(checkDer(encoded).der)}`, der: encoded };
    case constructedTag(4): {
      const name = readTolerantName(element.unwrap());
      return { type: "directoryName", value: formatName(name), name, der: encoded };
    }
    case constructedTag(5):
      return { type: "ediPartyName", value: readEdiPartyName(element), der: encoded };
    case contextTag(6):
      return { type: "uri", value: readString(element, Tag.IA5_STRING), der: encoded };
    case contextTag(7):
      return { type: "ip", value: formatIp(element.content), bytes: element.content, der: encoded };
    case contextTag(8):
      return { type: "registeredId", value: readOid(element, element.tag), der: encoded };
    default:
      throw new DerError(`${describeTag(element.tag)} is no kind of name`);
  }
}

export function readGeneralNames(element: DerElement, tag: number = Tag.SEQUENCE): GeneralName[] {
  const names = element.children(tag).map(readGeneralName);
  if (names.length === 0) throw new DerError("the list of names is empty");
  return names;
}

function readOtherName(element: DerElement): GeneralName {
  const fields = element.fields(element.tag);
  const oid = readOid(fields.next());
  const inner = checkDer(fields.next(constructedTag(0)).unwrap().der);
  fields.finish();
  const text = isStringTag(inner.tag) ? readString(inner) : `#${toHex(inner.der)}`;
  return { type: "otherName", value: `${oid}:${text}`, oid, inner, der: element.der };
}

function readEdiPartyName(element: DerElement): string {
  const fields = element.fields(element.tag);
  const assigner = fields.optional(constructedTag(0));
  const party = readString(fields.next(constructedTag(1)).unwrap());
  fields.finish();
  return assigner ? `${readString(assigner.unwrap())}:${party}` : party;
}

const TEXT_TAGS = { email: 1, dns: 2, uri: 6 } as const;

function decode(encoded: Uint8Array): GeneralName {
  return readGeneralName(readDer(encoded));
}

export function textName(type: keyof typeof TEXT_TAGS, text: string): GeneralName {
  return decode(der.implicit(TEXT_TAGS[type], der.string(Tag.IA5_STRING, text)));
}

export function ipName(text: string): GeneralName {
  const bytes = parseIp(text);
  if (!bytes) throw new DerError(`${quote(text)} is not an IP address`);
  return decode(der.element(contextTag(7), [bytes]));
}

export function directoryName(name: Name): GeneralName {
  return decode(der.explicit(4, name.der));
}

export function registeredId(oid: string): GeneralName {
  return decode(der.implicit(8, der.oid(oid)));
}

export function otherName(oid: string, encodedValue: Uint8Array): GeneralName {
  return decode(der.element(constructedTag(0), [der.oid(oid), der.explicit(0, encodedValue)]));
}

export function ediPartyName(party: string, assigner?: string): GeneralName {
  const field = (number: number, text: string): Buffer =>
    der.explicit(number, der.string(Tag.UTF8_STRING, text));
  const assignerField = assigner === undefined ? undefined : field(0, assigner);
  return decode(der.element(constructedTag(5), [assignerField, field(1, party)]));
}
