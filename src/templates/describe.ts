import { z } from "zod";
import { BASIC_TYPES, type BasicType } from "../asn1/basic-types.js";
import type { PlaceholderUse } from "../asn1/shape.js";
import { extKeyUsage, findExtension, keyUsage } from "../x509/extensions.js";
import { purposeName } from "../x509/oids.js";
import { keysOf } from "./api-passthrough.js";
import { templateDefinitionSchema } from "./definition.js";
import { PASSTHROUGH_SUFFIXES, type Template } from "./template.js";

export const templateDescriptionSchema = z.object({
  name: z.string(),
  version: z.number(),
  arn: z.string(),
  description: z.string(),
  builtIn: z.boolean(),
  base: z.string().optional(),
  passthrough: z.enum(keysOf(PASSTHROUGH_SUFFIXES)),
  isCa: z.boolean(),
  isRoot: z.boolean(),
  pathLength: z.number().optional(),
  keyUsages: z.array(z.string()).describe("For an RSA key; other keys never get keyEncipherment"),
  extendedKeyUsages: z.array(z.string()),
  placeholders: z.array(z.string()),
  definition: templateDefinitionSchema.optional(),
});

export type TemplateDescription = z.output<typeof templateDescriptionSchema>;

export function describeTemplate(template: Template): TemplateDescription {
  const { name, version, arn, description, passthrough, isCa, isRoot, pathLength, custom } = template;
  const extensions = template.fixedExtensions.rsa;
  return {
    name,
    version,
    arn,
    description,
    builtIn: !custom,
    passthrough,
    isCa,
    isRoot,
    ...(pathLength !== undefined && { pathLength }),
    keyUsages: [...(findExtension(extensions, keyUsage) ?? [])],
    extendedKeyUsages: (findExtension(extensions, extKeyUsage) ?? []).map(purposeName),
    placeholders: [...(custom?.placeholders.keys() ?? [])],
    ...(custom && { base: custom.base, definition: custom.definition }),
  };
}

type JsonSchema = Record<string, unknown>;

/** The JSON Schema of a request's `values`, for forms and line software. */
export function valuesJsonSchema(template: Template): JsonSchema {
  const placeholders = [...(template.custom?.placeholders ?? [])];
  return {
    $schema: "https://json-schema.org/draft/2020-12/schema",
    title: `Values for ${template.name}/V${template.version}`,
    type: "object",
    properties: Object.fromEntries(placeholders.map(([name, uses]) => [name, valueSchema(uses)])),
    required: placeholders.filter(([, uses]) => uses.some(({ required }) => required)).map(([name]) => name),
    additionalProperties: false,
  };
}

function valueSchema(uses: readonly PlaceholderUse[]): JsonSchema {
  const names = [...new Set(uses.map(({ type }) => type))];
  const types = names.map((name): BasicType => BASIC_TYPES[name]);
  const one =
    types.length === 1 ? types[0]?.jsonSchema : { allOf: types.map(({ jsonSchema }) => jsonSchema) };
  const description = names.map((name, index) => `${name}: ${types[index]?.expected}`).join("; ");
  if (!uses.every(({ repeats }) => repeats)) return { description, ...one };
  return { description: `${description}; one, or a list`, anyOf: [one, { type: "array", items: one }] };
}
