import type { Input, Output } from "../../api/endpoint.js";
import type { templateEndpoints } from "../../api/templates.js";
import { badInput, conflict, type GatewayError, notFound, quote } from "../../common/errors.js";
import { didYouMean } from "../../common/suggest.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Resource, WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, namesIfAny, pageByName } from "../../core/listing.js";
import { requireEntry } from "../../identity/records.js";
import { type Config, defineKind, type Entry, type Kind } from "../../store/config.js";
import { entryReader, entryUnreadable } from "../../store/entry-reader.js";
import { loadTemplate } from "../../templates/compile.js";
import {
  BUILT_IN_TEMPLATES,
  compileTemplate,
  describeTemplate,
  parseTemplateReference,
  previewTemplate,
  type Template,
  type TemplateDefinition,
  valuesJsonSchema,
} from "../../templates/index.js";
import { mention } from "../iam/known-names.js";

type Api = typeof templateEndpoints;
type Summary = Output<Api["listTemplates"]>["items"][number];

export interface TemplateRecord {
  definition: TemplateDefinition;
}

interface VersionRecord extends TemplateRecord {
  retired?: true;
}

/** The newest version of each custom template. The entry's version is the template's. */
export const TEMPLATES: Kind<TemplateRecord> = defineKind("template");
/**
 * Each version, named `Name/V2`, as a configuration holds only the latest of an entry. A retired one
 * is kept, to decode the certificates that it issued.
 */
export const TEMPLATE_VERSIONS: Kind<VersionRecord> = defineKind("templateVersion", "template version");

const versionName = (name: string, version: number): string => `${name}/V${version}`;

const compiled = entryReader(TEMPLATE_VERSIONS, ({ name: reference, body }): Template => {
  const { name, version } = parseTemplateReference(reference);
  return loadTemplate(name, version as number, body.definition);
});

export const templateFault: (entry: Entry<VersionRecord>) => string | undefined = compiled.faultOf;

/** A name stays with the custom template that had it first, if a later catalogue brings in the same. */
function findBuiltIn(config: Config, name: string): Template | undefined {
  return config.lastVersion(TEMPLATES, name) === 0 ? BUILT_IN_TEMPLATES.get(name) : undefined;
}

function builtIns(config: Config): Template[] {
  return [...BUILT_IN_TEMPLATES.keys()].flatMap((name) => findBuiltIn(config, name) ?? []);
}

function usableEntry(
  config: Config,
  name: string,
  version: number = config.lastVersion(TEMPLATES, name),
): Entry<VersionRecord> | undefined {
  const entry = config.get(TEMPLATE_VERSIONS, versionName(name, version));
  return entry?.body.retired ? undefined : entry;
}

function findTemplate(config: Config, name: string, version: number | undefined): Template | undefined {
  const builtIn = findBuiltIn(config, name);
  if (builtIn) return (version ?? builtIn.version) === builtIn.version ? builtIn : undefined;
  const entry = usableEntry(config, name, version);
  return entry && compiled.require(entry);
}

/** The template that a certificate's record names, as `Name/V2`, even if retired. Never issue from it. */
export function recordedTemplate(config: Config, reference: string): Template | undefined {
  const entry = config.get(TEMPLATE_VERSIONS, reference);
  if (entry) return compiled.ifReadable(entry);
  const { name, version } = parseTemplateReference(reference);
  return findTemplate(config, name, version);
}

/** No version of the template, retired or not, is higher. Zero for a name that was never used. */
export function newestVersionEver(config: Config, name: string): number {
  return findBuiltIn(config, name)?.version ?? config.lastVersion(TEMPLATES, name);
}

/** Takes an ARN or a name, with or without a version. */
export function resolveTemplate(config: Config, reference: string): Template {
  const { name, version } = parseTemplateReference(reference);
  const template = findTemplate(config, name, version);
  if (template) return template;
  // This comes before any authorization, so custom names are not offered.
  const hint = findBuiltIn(config, name) ? "; it has only V1" : didYouMean(name, BUILT_IN_TEMPLATES.keys());
  throw badInput("template_unknown", `There is no template ${quote(reference)}${hint}`, {
    field: "template",
  });
}

/** Every template that a request can use: the built-in ones, and each version of the custom ones. */
export function usableTemplates(config: Config): Template[] {
  const custom = config.list(TEMPLATE_VERSIONS).filter(({ body }) => !body.retired);
  return [...builtIns(config), ...custom.flatMap((entry) => compiled.ifReadable(entry) ?? [])];
}

export function listTemplateArns(config: Config): string[] {
  return usableTemplates(config).map(({ arn }) => arn);
}

function templateResource(name: string): Resource {
  return { arn: `arn:aws:acm-pca:::template/${name}` };
}

function usableEntries(config: Config, name: string): Entry<VersionRecord>[] {
  const everSaved = Array.from({ length: config.lastVersion(TEMPLATES, name) }, (_, index) => index + 1);
  return everSaved.flatMap((version) => usableEntry(config, name, version) ?? []);
}

function versionOf({ name }: Entry<unknown>): number {
  return parseTemplateReference(name).version as number;
}

function noSuchTemplate(name: string, version: number | undefined): GatewayError {
  const wanted = version === undefined ? name : versionName(name, version);
  return notFound("template_not_found", `There is no template ${quote(wanted)}`);
}

function summaryView(config: Config, template: Template): Summary {
  const { definition: _, ...summary } = describeTemplate(template);
  const entry = config.get(TEMPLATE_VERSIONS, versionName(template.name, template.version));
  return { ...summary, ...(entry && { savedAt: formatTime(entry.savedAt), savedBy: entry.savedBy }) };
}

function templateView(config: Config, name: string, version?: number): Output<Api["getTemplate"]> {
  const template = findTemplate(config, name, version);
  if (!template) throw noSuchTemplate(name, version);
  return {
    ...summaryView(config, template),
    definition: template.custom?.definition,
    valuesSchema: valuesJsonSchema(template),
    versions: template.custom ? usableEntries(config, name).map(versionOf) : [template.version],
  };
}

export function stageTemplate(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["putTemplate"]>,
): Output<Api["putTemplate"]> {
  const { name, expectedVersion, ...definition } = input;
  call.authorize({ action: "pki:PutTemplate", resource: templateResource(name) });
  edit.expectVersion(TEMPLATES, name, expectedVersion);
  compileTemplate(name, 1, definition);
  const twin = edit.config.list(TEMPLATES).find((other) => other.name.toLowerCase() === name.toLowerCase());
  if (twin && twin.name !== name) {
    throw conflict(
      "template_name_taken",
      `${quote(name)} differs only by case from ${mention(call, TEMPLATES, twin.name)}`,
    );
  }

  const { version } = edit.put(TEMPLATES, name, { definition });
  edit.put(TEMPLATE_VERSIONS, versionName(name, version), { definition });
  return { ...templateView(edit.config, name), created: !edit.base.get(TEMPLATES, name) };
}

export function stageTemplateDeletion(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["deleteTemplate"]>,
): typeof DELETED {
  const { name, version } = input;
  call.authorize({ action: "pki:DeleteTemplate", resource: templateResource(name) });
  if (findBuiltIn(edit.config, name)) {
    throw badInput("template_name_reserved", `${name} is built in; to stop its use, deny it by policy`);
  }
  const newest = requireEntry(edit.config, TEMPLATES, name);
  edit.expectVersion(TEMPLATES, name, input.expectedVersion);
  // Requests that give the bare name must never fall back to an older definition.
  if (version === newest.version) {
    throw conflict(
      "still_in_use",
      `V${version} is the newest version of ${quote(name)}; save another, or retire them all`,
    );
  }

  const retiring = usableEntries(edit.config, name).filter(
    (entry) => version === undefined || versionOf(entry) === version,
  );
  if (retiring.length === 0) throw noSuchTemplate(name, version);
  for (const entry of retiring) edit.put(TEMPLATE_VERSIONS, entry.name, { ...entry.body, retired: true });
  if (version === undefined) edit.delete(TEMPLATES, name);
  return DELETED;
}

export function getTemplate(
  call: Call,
  { name, version }: Input<Api["getTemplate"]>,
): Output<Api["getTemplate"]> {
  call.authorize({ action: "pki:GetTemplate", resource: templateResource(name) });
  const entry = usableEntry(call.config, name, version);
  const fault = entry && templateFault(entry);
  // With the definition, which whoever mends it needs.
  if (entry && fault)
    throw entryUnreadable(TEMPLATE_VERSIONS.label, entry.name, { fault, stored: entry.body.definition });
  return templateView(call.config, name, version);
}

export function getTemplateSchema(
  call: Call,
  input: Input<Api["getTemplateSchema"]>,
): Output<Api["getTemplateSchema"]> {
  return getTemplate(call, input).valuesSchema;
}

export function listTemplates(call: Call, input: Input<Api["listTemplates"]>): Output<Api["listTemplates"]> {
  call.authorize({ action: "pki:ListTemplates", resource: WHOLE_GATEWAY });
  const { config } = call;
  const newest = input.builtIn
    ? []
    : config.list(TEMPLATES).flatMap(({ name }) => usableEntry(config, name) ?? []);
  const templates = [
    ...(input.builtIn === false ? [] : builtIns(config)),
    ...newest.flatMap((entry) => compiled.ifReadable(entry) ?? []),
  ].sort((left, right) => (left.name < right.name ? -1 : 1));
  return {
    ...pageByName(templates, input, (template) => summaryView(config, template)),
    unreadable: namesIfAny(newest.filter(templateFault)),
  };
}

export function previewDefinition(
  call: Call,
  input: Input<Api["previewTemplate"]>,
): Output<Api["previewTemplate"]> {
  const { name, definition, values } = input;
  call.authorize({ action: "pki:GetTemplate", resource: templateResource(name) });
  return previewTemplate(
    compileTemplate(name, call.config.lastVersion(TEMPLATES, name) + 1, definition),
    values,
  );
}
