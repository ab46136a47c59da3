import { z } from "zod";
import { decisionSchema } from "../../policy/index.js";
import { endpoint } from "../endpoint.js";
import { contextSchema, documentSchema } from "../iam/policies.js";
import { timeSchema } from "../shared.js";

const name = z.string().trim().min(1).max(2048);

export const principalSchema = z
  .string()
  .regex(/^(user|role)\/[\w+=,.@-]{1,128}$/, "must be user/NAME or role/NAME");

const targetFields = {
  host: name.optional().describe("A host, or *.DOMAIN for any host under it"),
  uri: name.optional().describe("A * stands for any text"),
  email: name.optional().describe("A * stands for any text"),
  ip: name.optional(),
  isCa: z.literal(true).optional().describe("Any CA certificate"),
};

const ONE_TARGET = "must have exactly one of host, uri, email, ip and isCa";
const hasOneTarget = (given: Record<string, unknown>): boolean =>
  Object.keys(targetFields).filter((member) => given[member] !== undefined).length === 1;

const targetSchema = z.strictObject(targetFields).refine(hasOneTarget, ONE_TARGET);
export type Target = z.output<typeof targetSchema>;

const requestSchema = z.object({ action: z.string(), resource: z.string(), context: contextSchema });

const certificateRequestSchema = z.object({
  template: z.string(),
  validity: z.string(),
  backdateMinutes: z.int().optional(),
  keySpec: z.string(),
  subject: z.array(z.string()).describe("Such as CN=db.example.com"),
  dns: z.array(z.string()),
  ip: z.array(z.string()),
  uri: z.array(z.string()),
  email: z.array(z.string()),
  values: z.record(z.string(), z.unknown()).optional(),
  keyUsages: z.array(z.string()).optional().describe("For a template that takes them from the request"),
  extendedKeyUsages: z.array(z.string()).optional(),
});
export type CertificateRequest = z.output<typeof certificateRequestSchema>;

const issuerSchema = z.object({
  arn: z.string(),
  example: requestSchema.extend({
    request: certificateRequestSchema.describe("What to ask the CA in `resource` for"),
    needs: contextSchema.describe("What else must hold, such as a session's tags or the caller's address"),
  }),
  statements: decisionSchema.shape.statements,
  assumableBy: z
    .array(z.string())
    .optional()
    .describe("For a role: who may be able to assume it; at most 100"),
});
export type Issuer = z.output<typeof issuerSchema>;

export const assertionSchema = z
  .strictObject({
    name: z.string().max(200).optional(),
    ...targetFields,
    only: z
      .array(
        z
          .string()
          .regex(/^(user|group|role)\/[\w+=,.@-]{1,128}$/, "must be user/NAME, group/NAME or role/NAME"),
      )
      .max(1000)
      .describe("Nobody else may be able to get it"),
  })
  .refine(hasOneTarget, ONE_TARGET);
export type Assertion = z.output<typeof assertionSchema>;

export const assertionsSchema = z.array(assertionSchema).max(100);
export const assertionsFileSchema = z.strictObject({ assertions: assertionsSchema });

export const assertionResultSchema = z.object({
  name: z.string(),
  result: z.enum(["holds", "broken", "unknown"]),
  principals: z.array(issuerSchema).describe("Some of those who break it"),
  reason: z.string().optional().describe("Why it is unknown"),
});
export type AssertionResult = z.output<typeof assertionResultSchema>;

export const newAccessSchema = z.object({
  result: z.enum(["noNewAccess", "newAccess", "unknown"]),
  gains: z
    .array(z.object({ principal: z.string().describe("An ARN"), example: requestSchema }))
    .describe("For up to 10 of those who gain something, a request that was denied and would be allowed"),
  reason: z.string().optional().describe("Why some of it could not be decided"),
});
export type NewAccess = z.output<typeof newAccessSchema>;

export const reachEndpoints = {
  whoCan: endpoint({
    method: "POST",
    path: "/v1/who-can",
    summary: "Find every user and role that could get a certificate for a name, or a CA certificate",
    input: targetSchema,
    output: z.object({
      principals: z.array(issuerSchema),
      unknown: z.array(z.string()).describe("Those for whom it was neither shown nor ruled out"),
      byEditing: z
        .array(z.object({ arn: z.string(), action: z.string() }))
        .describe("Others who might get there by an edit, each with one such action that it is allowed"),
      withheld: z
        .boolean()
        .describe("Some principals, CAs or templates were left out, as you may not read them"),
    }),
  }),
  suggestPolicy: endpoint({
    method: "POST",
    path: "/v1/policy-suggestions",
    summary:
      "Draft the tightest readable policy that covers a user's or role's recorded requests; nothing is saved",
    input: z.strictObject({ principal: principalSchema, since: timeSchema.optional() }),
    output: z.object({
      document: documentSchema.optional().describe("Absent if it has made no request that needs a policy"),
      examined: z.int(),
      complete: z.boolean().describe("False if a limit of time or size left older requests out"),
      takesAway: z
        .array(z.object({ action: z.string(), wholly: z.boolean(), example: requestSchema.optional() }))
        .describe("What it would lose, with the draft as its only identity policy"),
      widens: z
        .array(z.object({ action: z.string(), example: requestSchema.optional() }))
        .describe("What the draft may allow that is denied today"),
    }),
  }),
};
