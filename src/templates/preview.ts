import { z } from "zod";
import { tryDer } from "../asn1/text.js";
import { type TypedJson, toTypedJson } from "../asn1/typed-json.js";
import { checkDer } from "../asn1/values.js";
import { describeExtension } from "../x509/describe.js";
import { extensionDescriptionSchema } from "../x509/description.js";
import { formatName } from "../x509/name.js";
import { overlay } from "./compile.js";
import { fillTemplate } from "./custom-parts.js";
import { valuesJsonSchema } from "./describe.js";
import { faultOf, lintFilled, sampleValues } from "./rehearsal.js";
import type { Template } from "./template.js";

const treeSchema = z
  .looseObject({ type: z.string() })
  .describe("The ASN.1 tree, in the notation of custom extensions") as unknown as z.ZodType<TypedJson>;

export const templatePreviewSchema = z.object({
  values: z.record(z.string(), z.unknown()).describe("The values that were rendered"),
  valuesSchema: z.record(z.string(), z.unknown()),
  subject: z.string().optional().describe("The attributes that go in front of the requester's"),
  extensions: z.array(extensionDescriptionSchema.extend({ tree: treeSchema.optional() })),
  refusal: z.string().optional().describe("Why a request with these values would be refused, if it would"),
});

export type TemplatePreview = z.output<typeof templatePreviewSchema>;

/** Renders what a template puts into a certificate for an RSA key. Without `given`, each placeholder gets a sample. */
export function previewTemplate(template: Template, given?: Record<string, unknown>): TemplatePreview {
  const values = given ?? sampleValues(template);
  const filled = fillTemplate(template, values);
  const refusal = faultOf(() => lintFilled(template, filled));
  const extensions = overlay(template.fixedExtensions.rsa, filled.extensions).map((extension) => {
    const tree = tryDer(() => toTypedJson(checkDer(extension.value)));
    return { ...describeExtension(extension), ...(tree && { tree }) };
  });
  return {
    values,
    valuesSchema: valuesJsonSchema(template),
    ...(filled.subject && { subject: formatName(filled.subject) }),
    extensions,
    ...(refusal && { refusal }),
  };
}
