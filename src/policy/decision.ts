import { z } from "zod";

const layerSchema = z.enum(["guardrail", "resource", "identity", "boundary", "session"]);

const conditionReportSchema = z.object({
  operator: z.string(),
  key: z.string(),
  expected: z.array(z.string()).describe("The policy's values, with variables resolved"),
  written: z.array(z.string()).optional().describe("The same as written, if they hold variables"),
  actual: z
    .union([z.string(), z.array(z.string()), z.null()])
    .describe("The request's value; null if absent"),
  offending: z.array(z.string()).optional().describe("Those of several values that decided"),
  doubtful: z
    .boolean()
    .optional()
    .describe("The outcome could be read both ways, and was taken as a refusal"),
  withheld: z.boolean().optional().describe("The request's value is not shown"),
});

const statementRefSchema = z.object({
  layer: layerSchema,
  policy: z.string(),
  version: z.number().optional(),
  index: z.number().describe("The statement's place in its policy, from 0"),
  sid: z.string().optional(),
  effect: z.enum(["Allow", "Deny"]),
  conditions: z.array(conditionReportSchema).optional().describe("For a Deny, the conditions that fired"),
  unreadable: z.boolean().optional().describe("The stored policy cannot be read, and so denies everything"),
});

const nearMissSchema = statementRefSchema.extend({ failed: z.array(conditionReportSchema) });

export const decisionSchema = z.object({
  decision: z.enum(["allowed", "explicitDeny", "implicitDeny"]),
  layer: layerSchema.optional().describe("The layer that denied"),
  holder: z
    .string()
    .optional()
    .describe("The admin whose limits denied, though the caller's own policies allow"),
  statements: z.array(statementRefSchema).describe("The Denies that fired, or one Allow of each layer"),
  nearMisses: z.array(nearMissSchema).describe("Allows that failed only on conditions, closest first"),
  reached: z.boolean().optional().describe("On a denial: some Allow covers this action on this resource"),
  error: z.string().optional().describe("Why the policies could not be evaluated"),
});

export type Layer = z.infer<typeof layerSchema>;
export type ConditionReport = z.infer<typeof conditionReportSchema>;
export type StatementRef = z.infer<typeof statementRefSchema>;
export type NearMiss = z.infer<typeof nearMissSchema>;
export type Decision = z.infer<typeof decisionSchema>;
