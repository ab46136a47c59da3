import type { Buffer } from "node:buffer";
import { toBase64 } from "../common/bytes.js";
import { quote } from "../common/errors.js";
import { isRecord } from "../common/json.js";
import { didYouMean } from "../common/suggest.js";
import {
  BASIC_TYPES,
  type BasicType,
  type BasicTypeName,
  encodeBasic,
  type JsonScalar,
} from "./basic-types.js";
import type { DerElement } from "./reader.js";
import { atPath, JsonValueError } from "./shape.js";
import { Tag } from "./tags.js";
import { tryDer } from "./text.js";
import { MAX_DER_DEPTH } from "./values.js";
import * as der from "./writer.js";

/** DigiCert's JSON tree for subject directory attributes. */
export interface JsonTree {
  type: string;
  value: JsonScalar | JsonTree[];
}

const LEAF_TYPES: ReadonlyMap<string, BasicTypeName> = new Map([
  ["OBJECT_IDENTIFIER", "OBJECT IDENTIFIER"],
  ["STRING", "UTF8String"],
  ["INTEGER", "INTEGER"],
  ["BOOLEAN", "BOOLEAN"],
]);
const TYPE_NAMES = ["SEQUENCE", "SET", ...LEAF_TYPES.keys()];

/** Encodes the tree as written, but for the order in a SET. Throws JsonValueError. */
export function encodeJsonTree(node: unknown, path: string, depth = 1): Buffer {
  if (depth > MAX_DER_DEPTH) throw new JsonValueError(path, `it nests deeper than ${MAX_DER_DEPTH} levels`);
  if (!isRecord(node) || typeof node.type !== "string") {
    throw new JsonValueError(path, 'expected an object with "type" and "value"');
  }
  const { type, value } = node;
  const stray = Object.keys(node).find((member) => member !== "type" && member !== "value");
  if (stray !== undefined) throw new JsonValueError(path, `unknown member ${quote(stray)}`);

  const leafType = LEAF_TYPES.get(type);
  if (leafType) return atPath(`${path}.value`, () => encodeBasic(leafType, value).der);
  if (type !== "SEQUENCE" && type !== "SET") {
    const problem = `${quote(type)} is not one of ${TYPE_NAMES.join(", ")} (case matters)`;
    throw new JsonValueError(`${path}.type`, problem + didYouMean(type, TYPE_NAMES));
  }
  if (!Array.isArray(value) || value.length === 0) {
    throw new JsonValueError(`${path}.value`, "expected a list of one or more elements");
  }
  const members = value.map((member, index) => encodeJsonTree(member, `${path}.value[${index}]`, depth + 1));
  return type === "SET" ? der.setOf(members) : der.sequence(members);
}

/** The reverse, for checked DER. A value that the tree has no type for shows as `DER`, in base64. */
export function decodeJsonTree(element: DerElement): JsonTree {
  const { tag } = element;
  if (tag === Tag.SEQUENCE || tag === Tag.SET) {
    return { type: tag === Tag.SET ? "SET" : "SEQUENCE", value: element.children(tag).map(decodeJsonTree) };
  }
  for (const [type, basicName] of LEAF_TYPES) {
    const basic: BasicType = BASIC_TYPES[basicName];
    const value = basic.tags.includes(tag) ? tryDer(() => basic.decode(element)) : undefined;
    if (value !== undefined) return { type, value };
  }
  return { type: "DER", value: toBase64(element.der) };
}
