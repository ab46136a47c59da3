import { toBase64 } from "../common/bytes.js";
import { BASIC_TYPES, type BasicType, type JsonScalar } from "./basic-types.js";
import type { DerElement } from "./reader.js";
import { Tag, TagClass } from "./tags.js";
import { tryDer } from "./text.js";

/** A value in the notation of custom extensions. Used as a template, it encodes to the same bytes. */
export interface TypedJson {
  type: string;
  value?: JsonScalar;
  structure?: TypedJson[];
}

// AutoString is left out: the exact string type says more.
const EXACT_TYPES = Object.entries<BasicType>(BASIC_TYPES).filter(([name]) => name !== "AutoString");

/** Describes checked DER without knowing its schema. An implicit tag hides the type, so text is a guess. */
export function toTypedJson(element: DerElement): TypedJson {
  if (!element.isUniversal) return taggedJson(element);
  const { tag } = element;
  if (tag === Tag.NULL) return { type: "NULL" };
  if (tag === Tag.SEQUENCE || tag === Tag.SET) {
    return {
      type: tag === Tag.SET ? "SET OF" : "SEQUENCE",
      structure: element.children(tag).map(toTypedJson),
    };
  }
  const [name, type] = EXACT_TYPES.find(([, { tags }]) => tags.includes(tag)) ?? [];
  const value = tryDer(() => type?.decode(element));
  const isFaithful =
    value !== undefined && !String(value).includes("${") && type?.encode(value)?.der.equals(element.der);
  return name && isFaithful ? { type: name, value } : { type: "DER ENCODED", value: toBase64(element.der) };
}

function taggedJson(element: DerElement): TypedJson {
  const className = Object.entries(TagClass).find(([, bits]) => bits === element.tagClass)?.[0];
  const tag = className === "CONTEXT" ? `[${element.tagNumber}]` : `[${className} ${element.tagNumber}]`;
  if (!element.isConstructed) {
    const text = element.content.toString("latin1");
    if (/^[ -~]+$/.test(text) && !text.includes("${")) return { type: `${tag} IA5String`, value: text };
    return { type: `${tag} OCTET STRING`, value: toBase64(element.content) };
  }
  const structure = element.children(element.tag).map(toTypedJson);
  const [only] = structure;
  if (only && structure.length === 1 && !only.type.startsWith("[")) {
    return { ...only, type: `${tag} EXPLICIT ${only.type}` };
  }
  return { type: `${tag} SEQUENCE`, structure };
}
