import { quote } from "../common/errors.js";
import { isRecord } from "../common/json.js";
import { didYouMean } from "../common/suggest.js";
import { BASIC_TYPES, type BasicType, type BasicTypeName, encodeBasic } from "./basic-types.js";
import { DerError, TagClass } from "./tags.js";

/** A value that cannot be used, and where in its JSON document it stands. */
export class JsonValueError extends Error {
  override readonly name = "JsonValueError";
  readonly path: string;

  constructor(path: string, problem: string) {
    super(`${path}: ${problem}`);
    this.path = path;
  }
}

export function atPath<T>(path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof DerError ? new JsonValueError(path, error.message) : error;
  }
}

export interface Tagging {
  readonly tagClass: number;
  readonly number: number;
  readonly explicit: boolean;
}

interface ShapeBase {
  readonly tagging: Tagging | undefined;
  readonly optional: boolean;
  /** Every placeholder in or below this part. */
  readonly placeholders: readonly string[];
}

export interface BasicShape extends ShapeBase {
  readonly type: BasicTypeName;
  /** The value if it is fixed. */
  readonly fixed: unknown;
  /** The text before, between and after the placeholders. */
  readonly literals: readonly string[];
}

export interface ConstructedShape extends ShapeBase {
  readonly type: (typeof CONSTRUCTED_TYPES)[number];
  readonly members: readonly Shape[];
}

/** A checked ASN.1 structure with placeholders: the `template` of a custom extension. */
export type Shape = BasicShape | ConstructedShape;

const MAX_SHAPE_DEPTH = 15;
const MAX_PARTS = 256;
const CONSTRUCTED_TYPES = ["SEQUENCE", "SEQUENCE OF", "SET OF"] as const;
const TYPE_NAMES: readonly string[] = [...Object.keys(BASIC_TYPES), ...CONSTRUCTED_TYPES];

const CLASS = "(UNIVERSAL|APPLICATION|PRIVATE|CONTEXT(?:[-_ ]SPECIFIC)?)";
// `[APPLICATION 3]`, `APPLICATION 3`, `[APPLICATION] [3]`, `[3]` or `3`.
const TAG = new RegExp(
  `^(?:\\[(?:${CLASS} )?(\\d{1,9})\\] ?|(?:\\[?${CLASS}\\]? ?)?(?:\\[(\\d{1,9})\\] ?|(\\d{1,9}) ))`,
);
const MODE_AND_TYPE = /^(?:(IMPLICIT|EXPLICIT) )?(.*?)( OPTIONAL)?$/;
const PLACEHOLDER = /\$\{([\w.-]{1,64})\}/;

/** Reads `[[CLASS] [TAG]] [MODE] TYPE [OPTIONAL]`. */
function parseType(text: string): Pick<Shape, "type" | "tagging" | "optional"> {
  const tidy = text.trim().replace(/\s+/g, " ").replaceAll("[ ", "[").replaceAll(" ]", "]");
  const [tagText = "", innerClass, innerNumber, outerClass, bracketed, bare] = TAG.exec(tidy) ?? [];
  const [, mode, type = "", optional] = MODE_AND_TYPE.exec(tidy.slice(tagText.length)) ?? [];
  if (!TYPE_NAMES.includes(type)) {
    const advice =
      didYouMean(type, TYPE_NAMES) || `; use [[CLASS] TAG] [MODE] and one of ${TYPE_NAMES.join(", ")}`;
    throw new DerError(`${quote(type)} is not a type${advice}`);
  }
  if (mode && !tagText) throw new DerError(`${mode} needs a tag before it, such as [0]`);

  const className = (innerClass ?? outerClass ?? "CONTEXT").replace(/.SPECIFIC/, "") as keyof typeof TagClass;
  const number = Number(innerNumber ?? bracketed ?? bare);
  const tagging = tagText
    ? { tagClass: TagClass[className], number, explicit: mode === "EXPLICIT" }
    : undefined;
  return { type: type as Shape["type"], tagging, optional: optional !== undefined };
}

export function isConstructedShape(shape: Shape): shape is ConstructedShape {
  return "members" in shape;
}

/** Throws JsonValueError. `path` is where the JSON stands in its document. */
export function parseShape(json: unknown, path: string, depth = 1): Shape {
  if (depth > MAX_SHAPE_DEPTH)
    throw new JsonValueError(path, `it nests deeper than ${MAX_SHAPE_DEPTH} levels`);
  if (!isRecord(json) || typeof json.type !== "string") {
    throw new JsonValueError(path, 'expected an object with a "type"');
  }
  const typeText = json.type;
  const { type, ...header } = atPath(`${path}.type`, () => parseType(typeText));
  const constructedType = CONSTRUCTED_TYPES.find((name) => name === type);
  const content = constructedType ? "structure" : "value";
  const stray = Object.keys(json).find((member) => member !== "type" && member !== content);
  if (stray !== undefined) throw new JsonValueError(path, `${type} takes "${content}", not ${quote(stray)}`);

  if (!constructedType) {
    return { ...header, ...atPath(`${path}.value`, () => parseValue(type as BasicTypeName, json.value)) };
  }
  // The one element type of a SEQUENCE OF or SET OF may be written without a list around it.
  const structure = isRecord(json.structure) ? [json.structure] : json.structure;
  if (!Array.isArray(structure) || structure.length > MAX_PARTS) {
    throw new JsonValueError(`${path}.structure`, `expected a list of up to ${MAX_PARTS} parts`);
  }
  const members = structure.map((member, index) =>
    parseShape(member, `${path}.structure[${index}]`, depth + 1),
  );
  const placeholders = [...new Set(members.flatMap((member) => member.placeholders))];
  return { ...header, type: constructedType, members, placeholders };
}

function parseValue(type: BasicTypeName, value: unknown): Omit<BasicShape, "tagging" | "optional"> {
  const pieces = typeof value === "string" ? value.split(PLACEHOLDER) : [];
  const literals = pieces.filter((_, index) => index % 2 === 0);
  const placeholders = pieces.filter((_, index) => index % 2 === 1);
  if (literals.some((literal) => literal.includes("${"))) {
    throw new DerError("a placeholder is ${name}, with up to 64 letters, digits and _.- in the name");
  }
  if (placeholders.length === 0) {
    const fixed = type === "NULL" ? (value ?? true) : value;
    encodeBasic(type, fixed);
    return { type, fixed, literals: [], placeholders };
  }
  if (placeholders.length > 1 || literals.join("") !== "") {
    if (!(BASIC_TYPES[type] as BasicType).isText)
      throw new DerError(`the placeholder of ${type} must stand alone`);
    encodeBasic(type, literals.join(""));
  }
  return { type, fixed: undefined, literals, placeholders };
}

export interface PlaceholderUse {
  readonly name: string;
  readonly type: BasicTypeName;
  /** Whether it stands in a SEQUENCE OF or SET OF, and so may get a list. */
  readonly repeats: boolean;
  readonly required: boolean;
}

export function placeholderUses(shape: Shape, outer = { repeats: false, required: true }): PlaceholderUse[] {
  const required = outer.required && !shape.optional;
  if (!isConstructedShape(shape)) {
    return shape.placeholders.map((name) => ({ name, type: shape.type, repeats: outer.repeats, required }));
  }
  const repeats = outer.repeats || shape.type !== "SEQUENCE";
  return shape.members.flatMap((member) => placeholderUses(member, { repeats, required }));
}
