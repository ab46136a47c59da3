import { z } from "zod";
import { BASIC_TYPES, type BasicType } from "../asn1/basic-types.js";
import { decodeJsonTree } from "../asn1/json-tree.js";
import { readDer } from "../asn1/reader.js";
import { isConstructedShape, type PlaceholderUse, type Shape } from "../asn1/shape.js";
import { type RecoveredValues, recoverValues } from "../asn1/shape-reader.js";
import { tryDer } from "../asn1/text.js";
import { checkDer } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { type CertificateDescription, type Describable, describeCertificate } from "../x509/describe.js";
import { readDirectoryAttributes } from "../x509/directory-attributes.js";
import { extKeyUsage, findExtension, keyUsage } from "../x509/extensions.js";
import { ExtensionOid, purposeName } from "../x509/oids.js";
import { keysOf } from "./api-passthrough.js";
import { templateDefinitionSchema } from "./definition.js";
import { decodePersonalData } from "./personal-data.js";
import type { CustomParts } from "./template.js";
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

/** Adds the SDA as a request would give it and, if the template is known, the values it was filled with. */
export function describeWithTemplate(content: Describable, template?: Template): CertificateDescription {
  const sda = content.extensions.find(({ oid }) => oid === ExtensionOid.subjectDirectoryAttributes);
  const subjectDirectoryAttributes = sda && tryDer(() => describeSda(sda.value));
  const custom = template?.custom;
  return {
    ...describeCertificate(content),
    ...(subjectDirectoryAttributes && { subjectDirectoryAttributes }),
    ...(custom && custom.placeholders.size > 0 && { values: valuesIn(content, custom) }),
  };
}

function describeSda(encoded: Uint8Array): object {
  const value = checkDer(encoded);
  return decodePersonalData(readDirectoryAttributes(value)) ?? decodeJsonTree(value);
}

function valuesIn({ subject, extensions }: Describable, custom: CustomParts): RecoveredValues {
  const inExtensions = custom.extensions.map(({ oid, shape }) => {
    const extension = extensions.find((candidate) => candidate.oid === oid);
    return extension && recoverValues(shape, extension.value);
  });
  return Object.assign({}, ...inExtensions, custom.subject && valuesInSubject(custom.subject, subject.der));
}

// The template's attributes are the first of the subject.
function valuesInSubject(shape: Shape, subject: Uint8Array): RecoveredValues | undefined {
  const count = isConstructedShape(shape) ? shape.members.length : 0;
  const rdns = readDer(subject).children().slice(0, count);
  return recoverValues(shape, der.sequence(rdns.map((rdn) => rdn.der)));
}
