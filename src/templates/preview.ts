import { tryDer } from "../asn1/text.js";
import { type TypedJson, toTypedJson } from "../asn1/typed-json.js";
import { checkDer } from "../asn1/values.js";
import { describeExtension, type ExtensionDescription } from "../x509/describe.js";
import { formatName } from "../x509/name.js";
import { compileDefinition, overlay } from "./compile.js";
import { fillTemplate } from "./custom-parts.js";
import { valuesJsonSchema } from "./describe.js";
import { faultOf, lintFilled, sampleValues } from "./rehearsal.js";

export interface TemplatePreview {
  /** The values that were rendered. */
  values: Record<string, unknown>;
  valuesSchema: Record<string, unknown>;
  /** The attributes that the template puts in front of the requester's. */
  subject?: string;
  extensions: (ExtensionDescription & { tree?: TypedJson })[];
  /** Why a request with these values would be refused, if it would. */
  refusal?: string;
}

/** Renders what a definition puts into a certificate. Without `values`, each placeholder gets a sample. */
export function previewTemplate(definition: unknown, values?: Record<string, unknown>): TemplatePreview {
  const template = compileDefinition(definition);
  const rendered = values ?? sampleValues(template);
  const filled = fillTemplate(template, rendered);
  const refusal = faultOf(() => lintFilled(template, filled));
  const extensions = overlay(template.fixedExtensions.rsa, filled.extensions).map((extension) => {
    const tree = tryDer(() => toTypedJson(checkDer(extension.value)));
    return { ...describeExtension(extension), ...(tree && { tree }) };
  });
  return {
    values: rendered,
    valuesSchema: valuesJsonSchema(template),
    ...(filled.subject && { subject: formatName(filled.subject) }),
    extensions,
    ...(refusal && { refusal }),
  };
}
