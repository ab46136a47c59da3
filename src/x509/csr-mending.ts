import { type Buffer, isAscii } from "node:buffer";
import { type DerElement, readDer } from "../asn1/reader.js";
import { fitsString, isStringTag } from "../asn1/strings.js";
import { constructedTag, contextTag, DerError, describeTag, Tag } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { readBoolean, readOid } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { quote } from "../common/errors.js";
import { type Extension, readExtensions } from "./extensions.js";
import { FIXED_STRING_TYPES, type Name, type NameAttribute, readName } from "./name.js";
import { attributeName, ExtensionOid } from "./oids.js";
import { type PublicKey, readPublicKey } from "./public-key.js";
import { mendRsaKey } from "./tolerant-reading.js";

// A flaw with one possible meaning is mended in the bytes, and those are then read as any others are. So policies
// and the certificate get the same thing, and nothing after this file knows of the flaw. Each mend adds a warning.

export interface RequestedName extends Name {
  /** If it was mended: the name as it came, and the warnings about it. */
  readonly unmended?: { readonly der: Buffer; readonly warnings: readonly string[] };
}

function isPlain(rdn: readonly NameAttribute[]): boolean {
  return rdn.length === 1 && rdn.every(({ tag, value }) => value !== "" && fitsString(tag, value));
}

/** `place` says in warnings whose name it is. */
export function readMendedName(element: DerElement, place: string, warnings: string[]): RequestedName {
  const name = tryDer(() => readName(element));
  if (name?.rdns.every(isPlain)) return name;

  const own: string[] = [];
  const rdns = element.children().map((rdn) => mendRdn(rdn, place, own));
  const mended = readName(readDer(der.sequence(rdns)));
  for (const warning of own) warnings.push(warning);
  return own.length === 0 ? mended : { ...mended, unmended: { der: element.der, warnings: own } };
}

function mendRdn(rdn: DerElement, place: string, warnings: string[]): Buffer | undefined {
  const members = rdn.children(Tag.SET);
  if (members.length === 0) warnings.push(`Left an empty part out of ${place}`);
  // X.690 §11.6. The order within a set means nothing.
  if (!der.setOf(members.map((member) => member.der)).equals(rdn.der))
    warnings.push(`Sorted the attributes of a multi-valued RDN in ${place}, as DER requires`);
  const kept = members.flatMap((member) => mendAttribute(member, place, warnings) ?? []);
  return kept.length > 0 ? der.setOf(kept) : undefined;
}

const ASCII_STRINGS: readonly number[] = [
  Tag.PRINTABLE_STRING,
  Tag.IA5_STRING,
  Tag.VISIBLE_STRING,
  Tag.NUMERIC_STRING,
];

function mendAttribute(member: DerElement, place: string, warnings: string[]): Buffer | undefined {
  const fields = member.fields();
  const oid = readOid(fields.next());
  const { tag, content } = fields.next();
  fields.finish();
  const name = attributeName(oid);
  if (isStringTag(tag) && content.length === 0) {
    warnings.push(`Left the empty ${name} out of ${place}`);
    return undefined;
  }
  if (!ASCII_STRINGS.includes(tag)) return member.der;
  if (!isAscii(content)) {
    throw new DerError(
      `${name}: its ${describeTag(tag)} has bytes beyond ASCII, which clients read in different character sets; ` +
        "write it as a UTF8String",
    );
  }
  const text = content.toString("latin1");
  if (fitsString(tag, text)) return member.der;

  const needsIa5 = FIXED_STRING_TYPES.get(oid) === Tag.IA5_STRING;
  warnings.push(
    `Wrote ${name} ${quote(text)} in ${place} as ${needsIa5 ? "an IA5String" : "a UTF8String"}: ` +
      `its ${describeTag(tag)} cannot hold those characters`,
  );
  return der.sequence([der.oid(oid), der.string(needsIa5 ? Tag.IA5_STRING : Tag.UTF8_STRING, text)]);
}

/** Small stacks write an RSA key without its NULL parameters, or its numbers without regard for the sign octet. */
export function readMendedKey(element: DerElement, warnings: string[]): PublicKey {
  try {
    return readPublicKey(element);
  } catch (error) {
    const mended = error instanceof DerError && tryDer(() => mendRsaKey(element));
    if (!mended) throw error;
    warnings.push("Wrote the RSA key anew: the CSR's encoding of it is not DER as RFC 3279 §2.3.1 has it");
    return mended;
  }
}

export function readMendedExtensions(list: DerElement, warnings: string[]): Extension[] {
  const extensions = tryDer(() => readExtensions(list, readBoolean)) ?? readDespiteFlags(list, warnings);
  return extensions
    .map((extension) =>
      extension.oid === ExtensionOid.subjectAltName ? mendAltNames(extension, warnings) : extension,
    )
    .filter((extension) => extension !== undefined);
}

function readDespiteFlags(list: DerElement, warnings: string[]): Extension[] {
  const extensions = readExtensions(list);
  warnings.push("Read an extension's critical flag as TRUE, though the CSR does not write it as DER does");
  return extensions;
}

const DIRECTORY_NAME = constructedTag(4);
/** E-mail, DNS, URI and IP: a form's field that was left blank. */
const MAY_BE_BLANK: readonly number[] = [1, 2, 6, 7].map(contextTag);

function isBlank({ tag, contentStart, end }: DerElement): boolean {
  return end === contentStart && MAY_BE_BLANK.includes(tag);
}

/** What cannot be mended stays as it is: the template may drop it, and otherwise the lint refuses it. */
function mendAltNames(extension: Extension, warnings: string[]): Extension | undefined {
  const given = tryDer(() => readDer(extension.value).children());
  if (!given || (given.length > 0 && !given.some((name) => name.tag === DIRECTORY_NAME || isBlank(name))))
    return extension;

  const own: string[] = [];
  const names = tryDer(() => given.flatMap((name) => mendAltName(name, own) ?? []));
  if (!names || (names.length > 0 && own.length === 0)) return extension;
  for (const warning of own) warnings.push(warning);
  if (names.length > 0) return { ...extension, value: der.sequence(names) };
  warnings.push("Left out the CSR's subjectAltName, which holds no name");
  return undefined;
}

function mendAltName(name: DerElement, warnings: string[]): Buffer | undefined {
  if (name.tag === DIRECTORY_NAME)
    return der.explicit(4, readMendedName(name.unwrap(), "a directory name", warnings).der);
  if (!isBlank(name)) return name.der;
  warnings.push("Left an empty name out of the subjectAltName");
  return undefined;
}
