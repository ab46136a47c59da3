import { readDer } from "../asn1/reader.js";
import { ShapeFiller } from "../asn1/shape-filler.js";
import { badInput, quote } from "../common/errors.js";
import { didYouMean } from "../common/suggest.js";
import type { Extension } from "../x509/extensions.js";
import { type Name, readName } from "../x509/name.js";
import { refusingBadJson } from "./refusal.js";
import type { Template } from "./template.js";

export interface FilledTemplate {
  readonly extensions: readonly Extension[];
  readonly subject: Name | undefined;
  /** Each value that went into the certificate, in canonical form. */
  readonly values: ReadonlyMap<string, string | readonly string[]>;
}

const NOTHING: FilledTemplate = { extensions: [], subject: undefined, values: new Map() };

/** Puts a request's values into the placeholders of a template. */
export function fillTemplate(
  template: Template,
  values: Readonly<Record<string, unknown>> = {},
  warnings: string[] = [],
): FilledTemplate {
  const { custom } = template;
  const unknown = Object.keys(values).find((name) => !custom?.placeholders.has(name));
  if (unknown !== undefined) {
    const known = [...(custom?.placeholders.keys() ?? [])];
    const advice = didYouMean(unknown, known) || `; it takes ${known.join(", ") || "no values"}`;
    const detail = `${template.name} has no placeholder ${quote(unknown)}${advice}`;
    throw badInput("value_unknown", detail, { field: `values.${unknown.slice(0, 64)}` });
  }
  if (!custom) return NOTHING;

  return refusingBadJson("value_invalid", () => {
    const filler = new ShapeFiller(values);
    const subject = custom.subject && filler.fill(custom.subject);
    const extensions = custom.extensions.flatMap(({ oid, critical, shape }) => {
      const value = filler.fill(shape);
      return value ? [{ oid, critical, value }] : [];
    });
    for (const name of filler.maybeHex) {
      warnings.push(
        `values.${name} looks like hex, but was read as base64, which gives other bytes. Put hex: before it, or base64: if that is meant`,
      );
    }
    // A list has gaps where an OPTIONAL part of an element was null.
    const used = [...filler.used].map(
      ([name, value]) => [name, Array.isArray(value) ? Object.values(value) : value] as const,
    );
    return { extensions, subject: subject && readName(readDer(subject)), values: new Map(used) };
  });
}
