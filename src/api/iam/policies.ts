import { z } from "zod";
import { decisionSchema } from "../../policy/index.js";
import { endpoint } from "../endpoint.js";
import {
  created,
  deletedSchema,
  expectedVersion,
  nameSchema,
  pageInput,
  pageSchema,
  savedFields,
} from "../shared.js";

export const documentSchema = z.record(z.string(), z.unknown()).describe("An IAM policy document");
export const contextSchema = z.record(z.string(), z.union([z.string(), z.array(z.string()).readonly()]));

const scalar = z.union([z.string(), z.number(), z.boolean()]);
export const documentsSchema = z.array(documentSchema).max(100);

const policySummarySchema = z.object({
  ...savedFields,
  usedBy: z.array(z.string()).describe("Such as user/alice"),
});
export const policySchema = policySummarySchema.extend({ document: documentSchema });

const guardrailsSchema = z.object({ policies: z.array(z.string()), version: z.int() });

export const policyEndpoints = {
  putPolicy: endpoint({
    method: "PUT",
    path: "/v1/policies/{name}",
    summary: "Save a new version of a policy",
    creates: true,
    bodyMember: "document",
    input: z.strictObject({ name: nameSchema, document: documentSchema, expectedVersion }),
    output: policySchema.extend({ created }),
  }),
  getPolicy: endpoint({
    method: "GET",
    path: "/v1/policies/{name}",
    summary: "Read a policy, or an earlier version of it",
    input: z.strictObject({ name: nameSchema, version: z.int32().min(1).max(1e9).optional() }),
    output: policySchema,
  }),
  listPolicies: endpoint({
    method: "GET",
    path: "/v1/policies",
    summary: "List policies",
    input: z.strictObject(pageInput),
    output: pageSchema(policySummarySchema),
  }),
  deletePolicy: endpoint({
    method: "DELETE",
    path: "/v1/policies/{name}",
    summary: "Delete a policy that nothing uses",
    input: z.strictObject({ name: nameSchema, expectedVersion }),
    output: deletedSchema,
  }),
  simulate: endpoint({
    method: "POST",
    path: "/v1/simulate",
    summary: "Evaluate policy documents against a request; the context is taken as complete",
    input: z.strictObject({
      policies: documentsSchema,
      guardrails: documentsSchema.optional(),
      boundary: documentSchema.optional(),
      sessionPolicies: documentsSchema.optional(),
      action: z.string().min(1).max(256),
      resource: z.string().min(1).max(2048),
      context: z
        .record(z.string().max(2048), z.union([scalar, z.array(scalar).max(1000)]))
        .refine((keys) => Object.keys(keys).length <= 1000, "may have at most 1,000 keys")
        .default({}),
    }),
    output: decisionSchema.extend({ explanation: z.string() }),
  }),
  getGuardrails: endpoint({
    method: "GET",
    path: "/v1/guardrails",
    summary: "Read which policies bind every caller",
    input: z.strictObject({}),
    output: guardrailsSchema,
  }),
  putGuardrails: endpoint({
    method: "PUT",
    path: "/v1/guardrails",
    summary: "Choose the policies that bind every caller, as service control policies do",
    input: z.strictObject({ policies: z.array(nameSchema).max(100), expectedVersion }),
    output: guardrailsSchema,
  }),
};
