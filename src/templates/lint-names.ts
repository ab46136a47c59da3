import { isStringTag } from "../asn1/strings.js";
import { describeTag, Tag } from "../asn1/tags.js";
import { readString } from "../asn1/values.js";
import { badInput, quote } from "../common/errors.js";
import type { GeneralName } from "../x509/general-name.js";
import { FIXED_STRING_TYPES, type Name, type NameAttribute } from "../x509/name.js";
import { dnsNameFault, mailboxFault, uriFault } from "../x509/name-syntax.js";
import { AttributeOid, attributeName, OtherNameOid } from "../x509/oids.js";

// The C1 range is let through: old tools put UTF-8 in a TeletexString, which then reads as C1.
const CONTROL = /[^ -~\u{80}-\u{10ffff}]/u;

/** RFC 5280 appendix A. Clients rely on the first three; the others are often exceeded, harmlessly. */
const UPPER_BOUNDS: ReadonlyMap<string, { length: number; enforced?: true }> = new Map([
  [AttributeOid.CN, { length: 64, enforced: true }],
  [AttributeOid.serialNumber, { length: 64, enforced: true }],
  [AttributeOid.emailAddress, { length: 255, enforced: true }],
  [AttributeOid.O, { length: 64 }],
  [AttributeOid.OU, { length: 64 }],
  [AttributeOid.title, { length: 64 }],
  [AttributeOid.L, { length: 128 }],
  [AttributeOid.ST, { length: 128 }],
  [AttributeOid.pseudonym, { length: 128 }],
]);

export function lintSubject(subject: Name, warnings: string[]): void {
  for (const attribute of subject.attributes) {
    const fault = attributeFault(attribute);
    const finding = fault ?? attributeOddity(attribute);
    if (!finding) continue;
    const message = `The subject's ${attributeName(attribute.oid)} ${quote(attribute.value)} ${finding}`;
    if (fault) throw badInput("subject_invalid", message);
    warnings.push(message);
  }
}

function boundFault({ oid, value }: NameAttribute): string | undefined {
  const limit = UPPER_BOUNDS.get(oid)?.length ?? Number.POSITIVE_INFINITY;
  return value.length > limit && [...value].length > limit ? `is longer than ${limit} characters` : undefined;
}

function attributeFault(attribute: NameAttribute): string | undefined {
  const { oid, value } = attribute;
  if (CONTROL.test(value)) return "has a control character";
  if (oid === AttributeOid.C && value !== "" && value.length !== 2)
    return "must be a two-letter country code";
  const mailFault = oid === AttributeOid.emailAddress && value.includes("@") && mailboxFault(value);
  if (mailFault) return `is not a mailbox: ${mailFault}`;
  return UPPER_BOUNDS.get(oid)?.enforced ? boundFault(attribute) : undefined;
}

function attributeOddity(attribute: NameAttribute): string | undefined {
  const { oid, value, tag } = attribute;
  if (value === "") return "is empty";
  if (oid === AttributeOid.emailAddress && !value.includes("@")) return "is not a mailbox";
  const properTag = FIXED_STRING_TYPES.get(oid) ?? tag;
  return tag === properTag ? boundFault(attribute) : `should be encoded as ${describeTag(properTag)}`;
}

export function lintAltNames(names: readonly GeneralName[], origin: string, warnings: string[]): void {
  for (const name of names) {
    const fault = nameFault(name);
    const finding = fault ? `is invalid: ${fault}` : nameOddity(name);
    if (!finding) continue;
    const message = `The ${name.type} name ${quote(name.value)} in ${origin} ${finding}`;
    if (fault) throw badInput("name_invalid", message);
    warnings.push(message);
  }
}

function nameFault(name: GeneralName): string | undefined {
  if (CONTROL.test(name.value)) return "it has a control character";
  switch (name.type) {
    case "dns":
      return dnsNameFault(name.value);
    case "email":
      return mailboxFault(name.value);
    case "uri":
      return uriFault(name.value);
    case "ip":
      // Some clients take it for the IPv4 address, which a policy on IPv4 ranges would not have seen.
      return isIpv4Mapped(name.bytes) ? "write an IPv4 address in its own form" : undefined;
    case "directoryName":
      return directoryNameFault(name.name);
    case "otherName":
      return otherNameFault(name);
    case "x400Address":
      return "policies cannot read an X.400 address";
    default:
      return name.value === "" ? "it is empty" : undefined;
  }
}

function isIpv4Mapped(address: Uint8Array): boolean {
  return (
    address.length === 16 && address.subarray(0, 12).every((octet, at) => octet === (at < 10 ? 0 : 0xff))
  );
}

function directoryNameFault({ attributes }: Name): string | undefined {
  for (const attribute of attributes) {
    const fault = attributeFault(attribute);
    if (fault) return `its ${attributeName(attribute.oid)} ${fault}`;
  }
  return attributes.length === 0 ? "it is empty" : undefined;
}

function otherNameFault({ oid, inner }: GeneralName & { type: "otherName" }): string | undefined {
  if (oid === OtherNameOid.userPrincipalName || oid === OtherNameOid.smtpUtf8Mailbox) {
    if (inner.tag !== Tag.UTF8_STRING) return "its value must be a UTF8String";
    const text = readString(inner);
    if (oid === OtherNameOid.smtpUtf8Mailbox) return mailboxFault(text);
    return /^[^@]+@[^@\s]+$/.test(text) ? undefined : "a user principal name has the form user@domain";
  }
  // RFC 4108 §5. AWS's OtherName can hold only text, which is let through with a warning.
  if (oid === OtherNameOid.hardwareModuleName && !isStringTag(inner.tag)) {
    const tags = inner.tag === Tag.SEQUENCE ? inner.children().map(({ tag }) => tag) : [];
    const isWellFormed = tags.length === 2 && tags[0] === Tag.OID && tags[1] === Tag.OCTET_STRING;
    if (!isWellFormed) return "a hardwareModuleName is a SEQUENCE of an OID and an OCTET STRING";
  }
  return undefined;
}

function nameOddity(name: GeneralName): string | undefined {
  if (
    name.type === "otherName" &&
    name.oid === OtherNameOid.hardwareModuleName &&
    isStringTag(name.inner.tag)
  ) {
    return "is text, where RFC 4108 has a SEQUENCE";
  }
  if (name.type !== "dns") return undefined;
  if (name.value.includes("_")) return "has an underscore, which some clients refuse";
  if (/^[\d.]+$/.test(name.value)) return "looks like an IP address, which clients seek only among IP names";
  return /^\*\.[^.]+$/.test(name.value) ? "is a wildcard for a whole top-level domain" : undefined;
}
