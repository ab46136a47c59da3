import { z } from "zod";
import { endpoint } from "../endpoint.js";
import { contextSchema, documentsSchema } from "../iam/policies.js";

export const exampleRequestSchema = z.object({
  action: z.string(),
  resource: z.string(),
  context: contextSchema,
});

export const comparisonSchema = z.object({
  result: z.enum(["noNewAccess", "newAccess", "unknown"]),
  example: exampleRequestSchema.optional().describe("For newAccess: a request that only `proposed` allows"),
  reason: z.string().optional().describe("For unknown: why neither could be shown"),
});

export const proofEndpoints = {
  comparePolicies: endpoint({
    method: "POST",
    path: "/v1/policy-comparisons",
    summary: "Prove that proposed documents allow nothing new, or find a request that they newly allow",
    input: z.strictObject({ existing: documentsSchema, proposed: documentsSchema }),
    output: comparisonSchema,
  }),
};
