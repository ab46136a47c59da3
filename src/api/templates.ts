import { z } from "zod";
import {
  templateDefinitionSchema,
  templateDescriptionSchema,
  templatePreviewSchema,
} from "../templates/index.js";
import { endpoint } from "./endpoint.js";
import {
  created,
  deletedSchema,
  expectedVersion,
  nameSchema,
  pageInput,
  pageSchema,
  timeSchema,
  unreadable,
} from "./shared.js";

const version = z.int32().min(1).optional();
const jsonSchema = z.record(z.string(), z.unknown()).describe("The JSON Schema of a request's values");

const summarySchema = templateDescriptionSchema
  .omit({ definition: true })
  .extend({ savedAt: timeSchema.optional(), savedBy: z.string().optional() });

const templateSchema = summarySchema.extend({
  definition: templateDefinitionSchema.optional(),
  valuesSchema: jsonSchema,
  versions: z.array(z.int()).describe("Every version that requests can use"),
});

const oneVersion = z.strictObject({ name: nameSchema, version: version.describe("The newest by default") });

export const templateEndpoints = {
  putTemplate: endpoint({
    method: "PUT",
    path: "/v1/templates/{name}",
    summary: "Save a new, immutable version of a custom template",
    creates: true,
    input: templateDefinitionSchema.extend({ name: nameSchema, expectedVersion }),
    output: templateSchema.extend({ created }),
  }),
  getTemplate: endpoint({
    method: "GET",
    path: "/v1/templates/{name}",
    summary: "Read a template, or an earlier version of it",
    input: oneVersion,
    output: templateSchema,
  }),
  getTemplateSchema: endpoint({
    method: "GET",
    path: "/v1/templates/{name}/schema",
    summary: "Read the JSON Schema of the values that a template takes",
    input: oneVersion,
    output: jsonSchema,
  }),
  listTemplates: endpoint({
    method: "GET",
    path: "/v1/templates",
    summary: "List templates, each at its newest version",
    input: z.strictObject({
      builtIn: z.boolean().optional().describe("Only built-in, or only custom, ones"),
      ...pageInput,
    }),
    output: pageSchema(summarySchema).extend({ unreadable }),
  }),
  deleteTemplate: endpoint({
    method: "DELETE",
    path: "/v1/templates/{name}",
    summary: "Retire a custom template, or an earlier version of it; its certificates stay valid",
    input: z.strictObject({
      name: nameSchema,
      version: version.describe("Every version by default"),
      expectedVersion,
    }),
    output: deletedSchema,
  }),
  previewTemplate: endpoint({
    method: "POST",
    path: "/v1/templates/{name}/preview",
    summary: "Render a definition without saving it",
    input: z.strictObject({
      name: nameSchema,
      definition: templateDefinitionSchema,
      values: z
        .record(z.string(), z.unknown())
        .optional()
        .describe("By default, a sample for each placeholder"),
    }),
    output: templatePreviewSchema,
  }),
};
