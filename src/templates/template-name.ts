import { badInput, quote } from "../common/errors.js";
import { BUILT_IN_TEMPLATES } from "./catalogue.js";
import { PASSTHROUGH_SUFFIXES, type Template } from "./template.js";

const NAME = "[A-Za-z0-9][\\w.-]{0,127}";
const WHOLE_NAME = new RegExp(`^${NAME}$`);
const REFERENCE = new RegExp(`^(?:arn:[a-z][a-z0-9-]*:acm-pca:::template/)?(${NAME})(?:/V([1-9]\\d{0,8}))?$`);

export interface TemplateReference {
  name: string;
  /** Undefined means the newest. */
  version: number | undefined;
}

/** Reads an ARN in any partition, or a name, with or without `/V<n>`. */
export function parseTemplateReference(text: string): TemplateReference {
  const [, name, version] = REFERENCE.exec(text) ?? [];
  if (name === undefined) {
    throw badInput(
      "template_reference_invalid",
      `${quote(text)} is not a template. Give a name such as EndEntityCertificate, with or without /V1, ` +
        "or an ARN such as arn:aws:acm-pca:::template/EndEntityCertificate/V1",
      { field: "template" },
    );
  }
  return { name, version: version === undefined ? undefined : Number(version) };
}

const CA_MARK = "CACertificate";
const familyOf = (name: string): string => name.replace(/_.*/, "");
const RESERVED = new Set([...BUILT_IN_TEMPLATES.keys()].map((name) => name.toLowerCase()));
const FAMILIES = new Set([...BUILT_IN_TEMPLATES.keys()].map(familyOf));

/** Policies match templates by patterns such as `*Passthrough*`, so a name must tell the truth about its base. */
export function checkTemplateName(name: string, base: Template): void {
  if (RESERVED.has(name.toLowerCase())) {
    throw badInput("template_name_reserved", `${quote(name)} is reserved for a built-in template`, {
      field: "name",
    });
  }
  const fault = nameFault(name, base);
  if (fault) throw badInput("template_name_invalid", `The name ${quote(name)} ${fault}`, { field: "name" });
}

function nameFault(name: string, base: Template): string | undefined {
  if (!WHOLE_NAME.test(name))
    return "must be 1 to 128 letters, digits and _.- and start with a letter or digit";

  const suffix = PASSTHROUGH_SUFFIXES[base.passthrough];
  if (!name.endsWith(suffix)) return `must end in ${suffix}, as its base ${base.name} does`;
  const stem = name.slice(0, name.length - suffix.length).toLowerCase();
  if (stem.includes("passthrough")) return `claims a passthrough that its base ${base.name} does not have`;

  if (base.isCa && !name.includes(CA_MARK)) return `must contain ${CA_MARK}, as its base ${base.name} does`;
  const baseName = base.name.toLowerCase();
  for (const mark of stem.match(/(?:root|subordinate)?cacertificate|pathlen\d+/g) ?? []) {
    if (!baseName.includes(mark)) return `reads like a kind of CA template that its base ${base.name} is not`;
  }

  for (const family of FAMILIES) {
    if (stem.startsWith(family.toLowerCase()) && family !== familyOf(base.name)) {
      return `starts like the built-in ${family}, but its base is ${base.name}`;
    }
  }
  return undefined;
}
