import { Buffer } from "node:buffer";
import { type DerElement, readDer } from "../asn1/reader.js";
import { fitsString, isStringTag } from "../asn1/strings.js";
import { Tag } from "../asn1/tags.js";
import * as der from "../asn1/writer.js";
import { FIXED_STRING_TYPES, type Name, type NameAttribute } from "./name.js";

const { PRINTABLE_STRING, UTF8_STRING, TELETEX_STRING, BMP_STRING } = Tag;

/** Software writes each attribute in the first type of its list that can hold it. */
const HABITS: readonly (readonly number[])[] = [
  [UTF8_STRING],
  [TELETEX_STRING],
  [BMP_STRING],
  [PRINTABLE_STRING, UTF8_STRING],
  [PRINTABLE_STRING, TELETEX_STRING],
  [PRINTABLE_STRING, BMP_STRING],
];

/** So many attributes are tried in every mixture of the two usual types, which makes 256 spellings. */
const MAX_MIXED_ATTRIBUTES = 8;

type Choice = (attribute: NameAttribute, index: number) => readonly number[];

/** The encodings that other software is likely to give the same name, for finding it by its hash. */
export function spellingsOf(name: Name): Buffer[] {
  const habitual = HABITS.flatMap((types): Choice[] => [
    () => types,
    ({ oid }) => {
      const fixed = FIXED_STRING_TYPES.get(oid);
      return fixed === undefined ? types : [fixed];
    },
  ]);
  const mixtures = 2 ** Math.min(name.attributes.length, MAX_MIXED_ATTRIBUTES);
  const mixed = Array.from(
    { length: mixtures },
    (_, bits): Choice =>
      ({ tag }, index) => {
        if (index >= MAX_MIXED_ATTRIBUTES || tag === Tag.IA5_STRING) return [];
        return bits & (1 << index) ? [PRINTABLE_STRING, UTF8_STRING] : [UTF8_STRING];
      },
  );
  return [...habitual, ...mixed].map((choice) => respell(name, choice));
}

function respell(name: Name, choice: Choice): Buffer {
  let index = 0;
  const respellMember = (member: DerElement): Buffer => {
    const attribute = name.attributes[index] as NameAttribute;
    const types = choice(attribute, index++);
    const [text] = isStringTag(attribute.tag)
      ? types.flatMap((type) => encode(type, attribute.value) ?? [])
      : [];
    return text ? der.sequence([der.oid(attribute.oid), text]) : member.der;
  };
  const rdns = readDer(name.der).children();
  return der.sequence(rdns.map((rdn) => der.setOf(rdn.children(Tag.SET).map(respellMember))));
}

function encode(type: number, text: string): Buffer | undefined {
  if (type === BMP_STRING) return der.element(type, [Buffer.from(text, "utf16le").swap16()]);
  if (type !== TELETEX_STRING) return fitsString(type, text) ? der.string(type, text) : undefined;
  const latin1 = Buffer.from(text, "latin1");
  return latin1.toString("latin1") === text ? der.element(type, [latin1]) : undefined;
}
