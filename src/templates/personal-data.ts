import type { Buffer } from "node:buffer";
import { encodeBasic } from "../asn1/basic-types.js";
import { atPath, JsonValueError } from "../asn1/shape.js";
import { DerError, Tag } from "../asn1/tags.js";
import { plainText, tryDer } from "../asn1/text.js";
import * as der from "../asn1/writer.js";
import { quote } from "../common/errors.js";
import { didYouMean } from "../common/suggest.js";
import { parseRfc3339 } from "../common/time.js";
import type { DirectoryAttribute } from "../x509/directory-attributes.js";

interface PersonalAttribute {
  readonly oid: string;
  readonly repeats?: true;
  readonly encode: (text: string) => Buffer;
}

function code(pattern: RegExp, expected: string): (text: string) => Buffer {
  return (text) => {
    if (!pattern.test(text)) throw new DerError(`expected ${expected}`);
    return der.string(Tag.PRINTABLE_STRING, text.toUpperCase());
  };
}

const country = code(/^[A-Za-z]{2}$/, "a two-letter country code");

// Noon, so that no time zone moves the date.
function birthDate(text: string): Buffer {
  const noon = parseRfc3339(`${text}T12:00:00Z`);
  if (!noon) throw new DerError("expected a date, such as 1990-01-31");
  return der.generalizedTime(noon);
}

/** RFC 3739 §3.2.2 */
const ATTRIBUTES: ReadonlyMap<string, PersonalAttribute> = new Map<string, PersonalAttribute>([
  ["dateOfBirth", { oid: "1.3.6.1.5.5.7.9.1", encode: birthDate }],
  ["placeOfBirth", { oid: "1.3.6.1.5.5.7.9.2", encode: (text) => encodeBasic("UTF8String", text).der }],
  ["gender", { oid: "1.3.6.1.5.5.7.9.3", encode: code(/^[MFmf]$/, "M or F") }],
  ["countryOfCitizenship", { oid: "1.3.6.1.5.5.7.9.4", encode: country, repeats: true }],
  ["countryOfResidence", { oid: "1.3.6.1.5.5.7.9.5", encode: country, repeats: true }],
]);

/** Encodes the short form, such as `{"dateOfBirth": "1990-01-31"}`. Throws JsonValueError. */
export function encodePersonalData(given: Readonly<Record<string, unknown>>, path: string): Buffer {
  const names = [...ATTRIBUTES.keys()];
  const advice = `give a tree of "type" and "value", or some of ${names.join(", ")}`;
  const unknown = Object.keys(given).find((name) => !ATTRIBUTES.has(name));
  if (unknown !== undefined) {
    throw new JsonValueError(
      path,
      `unknown attribute ${quote(unknown)}${didYouMean(unknown, names) || `; ${advice}`}`,
    );
  }

  const attributes = [...ATTRIBUTES].flatMap(([name, { oid, repeats, encode }]) => {
    const value = given[name] ?? [];
    const items: unknown[] = Array.isArray(value) && (repeats || value.length === 0) ? value : [value];
    // Each country is an attribute of its own, with a single value.
    return items.map((item) =>
      atPath(`${path}.${name}`, () => {
        if (typeof item !== "string" || item === "") throw new DerError("expected text");
        return der.sequence([der.oid(oid), der.setOf([encode(item)])]);
      }),
    );
  });
  if (attributes.length === 0) throw new JsonValueError(path, `it is empty; ${advice}`);
  return der.sequence(attributes);
}

export type PersonalData = Record<string, string | string[]>;

/** The short form, if it says exactly what the attributes say. */
export function decodePersonalData(attributes: readonly DirectoryAttribute[]): PersonalData | undefined {
  const data: PersonalData = {};
  for (const { oid, values, isStandard } of attributes) {
    const [name, attribute] = [...ATTRIBUTES].find(([, known]) => known.oid === oid) ?? [];
    if (!name || !attribute || !isStandard) return undefined;
    for (const value of values) {
      const text = plainText(value)?.slice(0, name === "dateOfBirth" ? 10 : undefined) ?? "";
      if (!tryDer(() => attribute.encode(text))?.equals(value.der)) return undefined;
      const earlier = data[name];
      if (typeof earlier === "string") return undefined;
      if (earlier) earlier.push(text);
      else data[name] = attribute.repeats ? [text] : text;
    }
  }
  return data;
}
