import { z } from "zod";
import { templateDefinitionSchema } from "../../templates/index.js";
import { endpoint } from "../endpoint.js";
import { documentSchema } from "../iam/policies.js";
import { roleEndpoints } from "../iam/roles.js";
import { policyNames, userEndpoints } from "../iam/users.js";
import { nameSchema } from "../shared.js";
import { assertionResultSchema, assertionsSchema, newAccessSchema } from "./reach.js";

const MAX_ENTRIES = 1000;
const MAX_BODY_BYTES = 8 * 1024 * 1024;

const ADDRESSING = { name: true, expectedVersion: true } as const;

/** The body of each kind's own PUT. A kind may refer to those before it. */
export const ENTRY_SCHEMAS = {
  policies: documentSchema,
  templates: templateDefinitionSchema,
  groups: userEndpoints.putGroup.input.omit(ADDRESSING),
  users: userEndpoints.putUser.input.omit({ ...ADDRESSING, release: true }),
  roles: roleEndpoints.putRole.input.omit({ ...ADDRESSING, release: true }),
};

export type Section = keyof typeof ENTRY_SCHEMAS;
export const SECTIONS = Object.keys(ENTRY_SCHEMAS) as [Section, ...Section[]];

export const guardrailsFileSchema = z.strictObject({ policies: policyNames });

function byName<Entry extends z.ZodType>(entry: Entry): z.ZodDefault<z.ZodRecord<typeof nameSchema, Entry>> {
  return z
    .record(nameSchema, entry)
    .refine(
      (entries) => Object.keys(entries).length <= MAX_ENTRIES,
      `may have at most ${MAX_ENTRIES} members`,
    )
    .default({});
}

const desiredSchema = z.strictObject({
  policies: byName(ENTRY_SCHEMAS.policies),
  templates: byName(ENTRY_SCHEMAS.templates),
  groups: byName(ENTRY_SCHEMAS.groups),
  users: byName(ENTRY_SCHEMAS.users),
  roles: byName(ENTRY_SCHEMAS.roles),
  guardrails: guardrailsFileSchema.optional().describe("Left as they are if absent"),
  prune: z.array(z.enum(SECTIONS)).max(20).default([]).describe("Delete what is not listed, of these kinds"),
});

export const refusalSchema = z.object({ code: z.string(), detail: z.string() });

const changeSchema = z.object({
  kind: z.enum(["policy", "template", "group", "user", "role", "guardrails"]),
  name: z.string(),
  action: z.enum(["create", "update", "delete"]),
  diff: z.string().describe("Unified"),
});

const planSchema = z.object({
  planId: z.string().describe("Stands for these changes to the configuration as it was"),
  changes: z.array(changeSchema),
  unchanged: z.int(),
});

export const planEndpoints = {
  planConfiguration: endpoint({
    method: "POST",
    path: "/v1/plan",
    summary: "See what applying these policies, templates, groups, users, roles and guardrails would change",
    maxBodyBytes: MAX_BODY_BYTES,
    input: desiredSchema.extend({
      assertions: assertionsSchema.default([]).describe("To prove of the result"),
    }),
    output: planSchema.extend({
      refusals: z.array(refusalSchema).describe("Why applying it would fail"),
      newAccess: newAccessSchema,
      assertions: z.array(assertionResultSchema),
    }),
  }),
  applyConfiguration: endpoint({
    method: "POST",
    path: "/v1/apply",
    summary: "Make all the changes of a plan, or none",
    maxBodyBytes: MAX_BODY_BYTES,
    input: desiredSchema.extend({
      planId: z
        .string()
        .max(100)
        .optional()
        .describe("Refuse with 409 if anything has changed since this plan"),
    }),
    output: planSchema,
  }),
};
