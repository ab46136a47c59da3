import {
  JsonValueError,
  type PlaceholderUse,
  parseShape,
  placeholderUses,
  type Shape,
} from "../asn1/shape.js";
import { badInput, quote } from "../common/errors.js";
import { didYouMean } from "../common/suggest.js";
import { validate } from "../common/validate.js";
import { type Extension, keyUsage, makeExtension } from "../x509/extensions.js";
import { ExtensionOid, extensionName } from "../x509/oids.js";
import { BUILT_IN_TEMPLATES, withoutKeyEncipherment } from "./catalogue.js";
import { type TemplateDefinition, templateDefinitionSchema } from "./definition.js";
import { subjectShape, typedExtensions } from "./fixed-content.js";
import { placementFault } from "./lint-extensions.js";
import { refusingBadJson } from "./refusal.js";
import { rehearse } from "./rehearsal.js";
import type { CustomExtension } from "./template.js";
import { passesThrough, type Template, templateArn } from "./template.js";
import { checkTemplateName, parseTemplateReference } from "./template-name.js";

const MAX_DEFINITION_LENGTH = 64 * 1024;
const MAX_PLACEHOLDERS = 128;

/** Checks a custom template and encodes what is fixed in it. Throws a 400 that names the member at fault. */
export function compileTemplate(name: string, version: number, json: unknown): Template {
  const definition = validate(templateDefinitionSchema, json);
  if (JSON.stringify(definition).length > MAX_DEFINITION_LENGTH) {
    throw badInput(
      "template_invalid",
      `A template is limited to ${MAX_DEFINITION_LENGTH} characters of JSON`,
    );
  }
  return refusingBadJson("template_invalid", () => {
    const base = findBase(definition.base);
    checkTemplateName(name, base);
    checkPlacement(definition, base);
    const template = { ...extend(base, definition), name, version, arn: templateArn(name, version) };
    if ((template.custom?.placeholders.size ?? 0) > MAX_PLACEHOLDERS) {
      throw badInput("template_invalid", `A template is limited to ${MAX_PLACEHOLDERS} placeholders`);
    }
    rehearse(template);
    return template;
  });
}

/**
 * Compiles a definition that was accepted once, maybe by another version. Limits, rules for names and the
 * rehearsal are left out, as they may have tightened since; every draft is still linted. A member that is not
 * understood is refused, since it may be a restriction.
 */
export function loadTemplate(name: string, version: number, json: unknown): Template {
  const issues = templateDefinitionSchema.safeParse(json).error?.issues;
  const isMerelyLarge = issues?.every(({ code }) => code === "too_big");
  const definition = isMerelyLarge ? (json as TemplateDefinition) : validate(templateDefinitionSchema, json);
  const template = refusingBadJson("template_invalid", () => extend(findBase(definition.base), definition));
  return { ...template, name, version, arn: templateArn(name, version) };
}

function checkPlacement({ customExtensions = [] }: TemplateDefinition, base: Template): void {
  for (const [index, { oid, critical = false }] of customExtensions.entries()) {
    const fault = COMPUTED.includes(oid) ? undefined : placementFault({ oid, critical }, base.isCa);
    if (fault) throw unusableExtension(index, oid, fault);
  }
}

function unusableExtension(index: number, oid: string, fault: string): JsonValueError {
  return new JsonValueError(`customExtensions[${index}]`, `${extensionName(oid)} cannot be used: ${fault}`);
}

function findBase(reference: string): Template {
  const { name, version = 1 } = parseTemplateReference(reference);
  const base = BUILT_IN_TEMPLATES.get(name);
  if (base?.version === version) return base;
  const advice = didYouMean(name, BUILT_IN_TEMPLATES.keys());
  throw new JsonValueError("base", `${quote(reference)} is not a built-in template${advice}`);
}

function extend(base: Template, definition: TemplateDefinition): Template {
  if (definition.csrExtensions && !passesThrough(base, "csr")) {
    throw new JsonValueError("csrExtensions", `it narrows CSR passthrough, which ${base.name} does not have`);
  }
  const typed = typedExtensions(definition, base);
  const extensions = customExtensions(definition, base, typed);
  const subject = definition.subject && subjectShape(definition.subject);
  const shapes = [...(subject ? [subject] : []), ...extensions.map(({ shape }) => shape)];
  return {
    ...base,
    description: definition.description ?? base.description,
    fixedExtensions: {
      rsa: overlay(base.fixedExtensions.rsa, typed),
      other: overlay(base.fixedExtensions.other, [...typed, ...usageForOtherKeys(definition)]),
    },
    custom: {
      base: base.name,
      definition,
      extensions,
      subject,
      csrExtensions: definition.csrExtensions && new Set(definition.csrExtensions),
      placeholders: placeholdersOf(shapes),
    },
  };
}

/** `own` in place of, or after, the inherited extensions. */
export function overlay(inherited: readonly Extension[], own: readonly Extension[]): Extension[] {
  return [...new Map([...inherited, ...own].map((extension) => [extension.oid, extension])).values()];
}

// With keyEncipherment alone nothing would be left, and the lint then refuses keys other than RSA.
function usageForOtherKeys(definition: TemplateDefinition): Extension[] {
  const usages = withoutKeyEncipherment(definition.keyUsage ?? []);
  return usages.length > 0 ? [makeExtension(keyUsage, usages, true)] : [];
}

const COMPUTED: readonly string[] = [
  ExtensionOid.basicConstraints,
  ExtensionOid.subjectKeyIdentifier,
  ExtensionOid.authorityKeyIdentifier,
];

function customExtensions(
  definition: TemplateDefinition,
  base: Template,
  typed: Extension[],
): CustomExtension[] {
  const taken = new Set(typed.map(({ oid }) => oid));
  if (definition.subjectDirectoryAttributes) taken.add(ExtensionOid.subjectDirectoryAttributes);

  const faultOf = (oid: string): string | undefined => {
    if (COMPUTED.includes(oid)) return "it follows from the base template and the keys";
    if (taken.has(oid)) return "the template already sets it";
    if (base.isRoot && oid === ExtensionOid.cRLDistributionPoints) return "a root cannot be revoked";
    return undefined;
  };
  return (definition.customExtensions ?? []).map(({ oid, critical = false, template }, index) => {
    const fault = faultOf(oid);
    if (fault) throw unusableExtension(index, oid, fault);
    taken.add(oid);
    return { oid, critical, shape: parseShape(template, `customExtensions[${index}].template`) };
  });
}

function placeholdersOf(shapes: readonly Shape[]): Map<string, PlaceholderUse[]> {
  const placeholders = new Map<string, PlaceholderUse[]>();
  const spellings = new Map<string, string>();
  for (const use of shapes.flatMap((shape) => placeholderUses(shape))) {
    const { name } = use;
    if (name === "__proto__") throw badInput("template_invalid", "A placeholder cannot be named __proto__");
    const spelling = spellings.get(name.toLowerCase()) ?? name;
    if (spelling !== name) {
      const detail = `The placeholders ${spelling} and ${name} differ only by case, which policy keys ignore`;
      throw badInput("template_invalid", detail);
    }
    spellings.set(name.toLowerCase(), name);
    placeholders.set(name, [...(placeholders.get(name) ?? []), use]);
  }
  return placeholders;
}
