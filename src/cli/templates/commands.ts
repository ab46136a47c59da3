import type { Command } from "commander";
import type { TypedJson } from "../../asn1/typed-json.js";
import type { TemplateDefinition } from "../../templates/index.js";
import { parseTemplateReference } from "../../templates/template-name.js";
import { connect } from "../connect.js";
import { allItems, commandGroup, keyValue, readJsonFile, wholeNumber } from "../input.js";
import { fields, print, printable, remark, table } from "../output.js";

async function readDefinition(file: string): Promise<TemplateDefinition> {
  const { validate } = await import("../../common/validate.js");
  const { templateDefinitionSchema } = await import("../../templates/definition.js");
  return validate(templateDefinitionSchema, await readJsonFile(file));
}

async function put(
  name: string,
  file: string,
  options: { expectedVersion?: number },
  command: Command,
): Promise<void> {
  const definition = await readDefinition(file);
  const saved = await (await connect(command)).putTemplate({ ...definition, name, ...options });
  print(command, saved, () => `Saved ${saved.arn}`);
}

async function get(reference: string, _options: object, command: Command): Promise<void> {
  const template = await (await connect(command)).getTemplate(parseTemplateReference(reference));
  print(command, template, () => {
    if (template.definition) return JSON.stringify(template.definition, null, 2);
    return fields({
      ARN: template.arn,
      For: template.description,
      Passthrough: template.passthrough,
      "Key usages": template.keyUsages,
      "Extended key usages": template.extendedKeyUsages,
    });
  });
}

async function schema(reference: string, _options: object, command: Command): Promise<void> {
  const result = await (await connect(command)).getTemplateSchema(parseTemplateReference(reference));
  print(command, result, () => JSON.stringify(result, null, 2));
}

async function list(options: { custom?: boolean }, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) =>
    client.listTemplates({ cursor, builtIn: options.custom ? false : undefined }),
  );
  print(command, { items }, () =>
    table(items, {
      NAME: (template) => `${template.name}/V${template.version}`,
      FOR: (template) => template.description,
      VALUES: (template) => template.placeholders,
    }),
  );
}

async function remove(reference: string, _options: object, command: Command): Promise<void> {
  const result = await (await connect(command)).deleteTemplate(parseTemplateReference(reference));
  print(command, result, () => `Retired template ${reference}`);
}

function outline({ type, value, structure = [] }: TypedJson, indent: string): string[] {
  const line = value === undefined ? type : `${type} ${printable(JSON.stringify(value))}`;
  return [indent + line, ...structure.flatMap((part) => outline(part, `${indent}  `))];
}

interface PreviewOptions {
  values?: string;
  value?: Record<string, string>;
}

async function preview(name: string, file: string, options: PreviewOptions, command: Command): Promise<void> {
  const definition = await readDefinition(file);
  const fromFile = options.values === undefined ? undefined : await readJsonFile(options.values);
  const values = fromFile || options.value ? { ...fromFile, ...options.value } : undefined;
  const result = await (await connect(command)).previewTemplate({ name, definition, values });
  print(command, result, () => {
    const extensions = result.extensions.flatMap(({ name: title, critical, der, tree }) => [
      `${title}${critical ? " (critical)" : ""}: ${der}`,
      ...(tree ? outline(tree, "  ") : []),
    ]);
    return [...(result.subject ? [`subject: ${printable(result.subject)}`] : []), ...extensions].join("\n");
  });
  if (result.refusal) remark(`A request with these values would be refused. ${result.refusal}`);
}

export function addTemplateCommands(program: Command): void {
  const template = commandGroup(program, "template", "manage certificate templates");
  const reference = ["<template>", "a name or ARN; add /V2 for that version"] as const;
  const file = ["<file>", "a JSON definition, or - for standard input"] as const;
  template
    .command("put")
    .description("save a custom template as a new version")
    .argument("<name>")
    .argument(...file)
    .option("--expected-version <number>", "refuse if someone else has saved since", wholeNumber)
    .action(put);
  template
    .command("preview")
    .description("render a definition without saving it")
    .argument("<name>")
    .argument(...file)
    .option(
      "--value <name=value>",
      "a value for a placeholder (repeatable); samples are used by default",
      keyValue,
    )
    .option("--values <file>", "the same, as a JSON object")
    .action(preview);
  template
    .command("get")
    .description("print a template's definition")
    .argument(...reference)
    .action(get);
  template
    .command("schema")
    .description("print the JSON Schema of a template's values")
    .argument(...reference)
    .action(schema);
  template
    .command("list")
    .description("list templates")
    .option("--custom", "leave out the built-in ones")
    .action(list);
  template
    .command("delete")
    .description("retire a custom template, or one earlier version")
    .argument(...reference)
    .action(remove);
}
