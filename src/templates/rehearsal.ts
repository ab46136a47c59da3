import { BASIC_TYPES, type BasicType, type BasicTypeName, type JsonScalar } from "../asn1/basic-types.js";
import { JsonValueError, type PlaceholderUse } from "../asn1/shape.js";
import { tryDer } from "../asn1/text.js";
import { badInput, GatewayError } from "../common/errors.js";
import type { Extension } from "../x509/extensions.js";
import { ExtensionOid } from "../x509/oids.js";
import { withoutKeyEncipherment } from "./catalogue.js";
import { type FilledTemplate, fillTemplate } from "./custom-parts.js";
import { lintExtensions } from "./lint-extensions.js";
import { lintSubject } from "./lint-names.js";
import { keyUsageFault } from "./lint-usages.js";
import type { CustomParts, Template } from "./template.js";
import { addValidity } from "./validity.js";

// A definition that could never render is found by rendering it. What suits a placeholder depends
// on where it goes (a mailbox, an IP address, a country), so each one tries these in turn.
const TRIAL_VALUES: readonly JsonScalar[] = [
  "DE",
  "a@example.com",
  "wAACAQ==",
  "wAACAP///wA=",
  "true",
  "1111",
];

function candidatesFor(uses: readonly PlaceholderUse[]): JsonScalar[] {
  const types = uses.map(({ type }): BasicType => BASIC_TYPES[type]);
  const candidates = [...types.map(({ sample }) => String(sample)), ...TRIAL_VALUES];
  return candidates.filter((value) => types.every((type) => tryDer(() => type.encode(value))));
}

/** A value of the right type for each placeholder. */
export function sampleValues({ custom }: Template): Record<string, JsonScalar> {
  const samples = [...(custom?.placeholders ?? [])].map(([name, uses]) => {
    const [sample] = candidatesFor(uses);
    if (sample !== undefined) return [name, sample] as const;
    const types = [...new Set<BasicTypeName>(uses.map(({ type }) => type))].join(" and ");
    throw badInput("template_invalid", `No value of the placeholder ${name} could be both ${types}`);
  });
  return Object.fromEntries(samples);
}

/** Throws a 400 if no request could ever get a certificate from the template. */
export function rehearse(template: Template): void {
  const custom = template.custom as CustomParts;
  checkValidity(custom);
  const samples = sampleValues(template);
  const fixed = faultOf(() => lintAll(template, template.fixedExtensions.rsa));
  if (fixed) throw neverRenders(fixed);

  // Each part alone, so that a fault in one cannot hide behind, or be blamed on, another.
  const parts: CustomParts[] = [
    { ...custom, extensions: [] },
    ...custom.extensions.map((extension) => ({ ...custom, subject: undefined, extensions: [extension] })),
  ];
  for (const part of parts) {
    const fault = lastingFault({ ...template, custom: part }, samples);
    if (fault) throw neverRenders(fault);
  }
}

function neverRenders(fault: string): GatewayError {
  return badInput("template_invalid", `The template could never issue a certificate. ${fault}`);
}

function checkValidity({ definition }: CustomParts): void {
  // Any date would do. A fixed one gives the same verdict whenever a definition is checked.
  const start = new Date("2100-01-01T00:00:00Z");
  const [usual, longest] = (["defaultValidity", "maxValidity"] as const).map((member) => {
    const period = definition[member];
    if (period && faultOf(() => addValidity(start, period)))
      throw new JsonValueError(member, "it is too long");
    return period && addValidity(start, period);
  });
  if (usual && longest && usual > longest)
    throw new JsonValueError("defaultValidity", "it exceeds maxValidity");
}

/** The fault that stays whatever the values are. */
function lastingFault(template: Template, samples: Readonly<Record<string, JsonScalar>>): string | undefined {
  const { subject, extensions, placeholders } = template.custom as CustomParts;
  const names = [...new Set((subject ?? extensions[0]?.shape)?.placeholders)];
  const uses = (name: string): readonly PlaceholderUse[] => placeholders.get(name) ?? [];
  const attempt = (values: Record<string, JsonScalar>): string | undefined =>
    faultOf(() => lintFilled(template, fillTemplate(template, values)));

  const values = Object.fromEntries(names.map((name) => [name, samples[name] as JsonScalar]));
  const firstFault = attempt(values);
  // Whether ready-made DER will suit is known only when it arrives.
  if (!firstFault || names.some((name) => uses(name).some(({ type }) => type === "DER ENCODED")))
    return undefined;

  // A fault that another value changes is the value's, not the template's.
  const dependsOnValues = names.some((name) =>
    candidatesFor(uses(name)).some((candidate) => attempt({ ...values, [name]: candidate }) !== firstFault),
  );
  return dependsOnValues ? undefined : firstFault;
}

/** As much of the lint as can run without a request. */
export function lintFilled(template: Template, { subject, extensions }: FilledTemplate): void {
  if (subject) lintSubject(subject, []);
  // ocspNoCheck depends on the extended key usage, which a request may supply.
  lintAll(
    template,
    extensions.filter(({ oid }) => oid !== ExtensionOid.ocspNoCheck),
  );
}

function lintAll({ isCa }: Template, extensions: readonly Extension[]): void {
  const sourced = extensions
    .filter(({ oid }) => oid !== ExtensionOid.basicConstraints)
    .map((extension) => ({ extension, source: "template" as const }));
  const { keyUsages } = lintExtensions(sourced, isCa, []);
  const rsaFault = keyUsageFault(keyUsages, { isCa, algorithm: "RSA" });
  const fault = rsaFault && keyUsageFault(withoutKeyEncipherment(keyUsages), { isCa, algorithm: "EC" });
  if (fault) throw badInput("key_usage_invalid", `The key usage ${fault}`);
}

/** The message of the refusal that `work` throws, if it does. */
export function faultOf(work: () => unknown): string | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    if (error instanceof GatewayError) return error.message;
    throw error;
  }
}
