import { z } from "zod";
import { decisionSchema, findingSchema } from "../../policy/index.js";
import { SIGNING_ALGORITHMS } from "../../x509/signature.js";
import { caReferenceSchema } from "../certificates.js";
import { endpoint } from "../endpoint.js";
import { documentSchema, policySchema } from "../iam/policies.js";
import { certificateOptions, dryRunSchema } from "../issuance.js";
import {
  created,
  expectedVersion,
  nameSchema,
  pageInput,
  pageSchema,
  tagsSchema,
  timeSchema,
} from "../shared.js";
import { planEndpoints, refusalSchema } from "./plans.js";
import { proofEndpoints } from "./proofs.js";
import { newAccessSchema, principalSchema, reachEndpoints } from "./reach.js";

const MAX_TEXT_LENGTH = 1024 * 1024;
// Escaping the text as a JSON string makes it longer.
const MAX_BODY_WITH_TEXT = 3 * MAX_TEXT_LENGTH;

const policyText = z.string().max(MAX_TEXT_LENGTH).describe("A policy document as it was typed");
const policyKind = z.enum(["identity", "resource", "trust"]).default("identity");
const version = z.int32().min(1).max(1e9);
const holder = z
  .string()
  .regex(
    /^((user|group|role|network)\/[\w+=,.@-]{1,128}|guardrails)$/,
    "must be user/NAME, group/NAME, role/NAME, network/NAME or guardrails",
  );

const explainedDecision = decisionSchema.extend({ explanation: z.string() });

export const changedRequestSchema = z.object({
  eventId: z.int().describe("Of its audit event"),
  requestId: z.string(),
  at: timeSchema,
  caller: z.string(),
  sessionName: z.string().optional(),
  action: z.string(),
  resource: z.string(),
  template: z.string().optional(),
  names: z.array(z.string()).describe("The common name and alternative names; at most 20"),
  serial: z.string().optional(),
  outcome: z.enum(["allowed", "denied", "failed"]).describe("What happened at the time"),
  before: explainedDecision.describe("Under today's configuration"),
  after: explainedDecision.describe("With the proposal"),
});

const previewSchema = z.object({
  examined: z
    .int()
    .describe("Recorded requests, of callers that the policy binds, that were judged both ways"),
  skipped: z
    .int()
    .describe("Requests that could not be judged, as their user, role, network or session policy is gone"),
  complete: z.boolean().describe("False if maxRequests or the time limit left older requests out"),
  oldestExamined: timeSchema.optional(),
  newlyDenied: z.array(changedRequestSchema).describe("Newest first; at most `limit`"),
  newlyAllowed: z.array(changedRequestSchema),
  newlyDeniedTotal: z.int(),
  newlyAllowedTotal: z.int(),
  callers: z
    .array(z.object({ caller: z.string(), newlyDenied: z.int(), newlyAllowed: z.int() }))
    .describe("The totals by caller, largest first; at most `limit`"),
  withheld: z.boolean().describe("The lists are empty because you lack pki:ListAuditEvents"),
  lockout: z.boolean().describe("Saving would be refused, as it would lock out the last admin"),
  refusal: refusalSchema.optional().describe("Why saving would be refused: a lockout, or your own boundary"),
  newAccess: newAccessSchema.describe("What it grants, whether or not anyone has asked for that"),
  currentVersion: z
    .int()
    .describe("What it was compared with; 0 for a new policy. Save with this as expectedVersion"),
});

const vocabularySchema = z.object({
  actions: z.array(
    z.object({
      name: z.string(),
      resourceType: z.string(),
      description: z.string(),
      keys: z.array(z.string()).describe("The condition keys that it supplies"),
    }),
  ),
  resourceTypes: z.record(z.string(), z.string()).describe("The form of each type's ARN"),
  keys: z.array(
    z.object({
      name: z.string().describe("A prefix, if it ends in /"),
      type: z.string(),
      list: z.boolean(),
      sometimesList: z.boolean().optional(),
      description: z.string(),
      values: z.array(z.string()).readonly().optional(),
      fields: z.array(z.string()).readonly().optional().describe("What may follow the prefix"),
    }),
  ),
  operators: z.array(z.string()),
  templateArns: z.array(z.string()),
});

const accessTableSchema = pageSchema(
  z.object({
    principal: z.string().describe("user/NAME or role/NAME"),
    arn: z.string(),
    access: z.array(z.enum(["allowed", "denied", "conditional"])).describe("In the order of `templates`"),
  }),
).extend({
  caArn: z.string(),
  templates: z.array(z.object({ name: z.string(), version: z.int(), arn: z.string(), builtIn: z.boolean() })),
});

export const policyToolEndpoints = {
  previewPolicy: endpoint({
    method: "POST",
    path: "/v1/policies/{name}/preview",
    summary: "Replay recorded requests against a proposed document; nothing is saved",
    bodyMember: "document",
    input: z.strictObject({
      name: nameSchema,
      document: documentSchema,
      attachTo: z.array(holder).max(100).default([]).describe("Preview as if it were also attached to these"),
      since: timeSchema.optional(),
      until: timeSchema.optional(),
      limit: z.int().min(0).max(1000).default(100).describe("Of each list"),
      maxRequests: z.int().min(1).max(1_000_000).default(100_000).describe("Examine the newest so many"),
    }),
    output: previewSchema,
  }),
  checkPolicy: endpoint({
    method: "POST",
    path: "/v1/policy-checks",
    summary: "Find errors and likely mistakes in a policy's text",
    maxBodyBytes: MAX_BODY_WITH_TEXT,
    input: z.strictObject({
      text: policyText,
      name: nameSchema.optional().describe("The name it would be saved under"),
      kind: policyKind,
    }),
    output: z.object({
      valid: z.boolean().describe("No finding is an error"),
      findings: z.array(findingSchema),
    }),
  }),
  getPolicyVocabulary: endpoint({
    method: "GET",
    path: "/v1/policy-vocabulary",
    summary: "List the actions, keys, operators and templates that a policy can name",
    input: z.strictObject({}),
    output: vocabularySchema,
  }),
  getPolicySchema: endpoint({
    method: "GET",
    path: "/v1/policy-schema",
    summary: "Read the JSON Schema of policy documents",
    input: z.strictObject({ kind: policyKind }),
    output: z.record(z.string(), z.unknown()),
  }),
  simulateIssuance: endpoint({
    method: "POST",
    path: "/v1/simulate/certificate",
    summary: "See what a user or role would get for a request; nothing is signed",
    fileMember: "csr",
    maxBodyBytes: MAX_BODY_WITH_TEXT,
    input: z.strictObject({
      principal: principalSchema,
      ...certificateOptions,
      ca: caReferenceSchema.optional(),
      signingAlgorithm: z.enum(SIGNING_ALGORITHMS).optional(),
      sourceIp: z
        .union([z.ipv4(), z.ipv6()], "must be an IP address")
        .optional()
        .describe("Absent by default"),
      secureTransport: z.boolean().default(true),
      protocol: z.enum(["rest", "aws", "est", "batch", "console"]).default("rest"),
      sessionName: z.string().min(2).max(64).optional().describe("For a role"),
      sessionTags: tagsSchema.optional().describe("For a role"),
      proposedPolicy: z
        .strictObject({
          name: nameSchema,
          text: policyText,
          attach: z.boolean().default(false).describe("Also attach it to the principal"),
        })
        .optional()
        .describe("Judge as if this had been saved"),
    }),
    output: dryRunSchema.omit({ dryRun: true }).extend({
      context: dryRunSchema.shape.context.describe("Every key that the policies saw"),
      principalArn: z.string(),
      caArn: z.string(),
      refusal: refusalSchema.optional().describe("Policy allows it, but the CA would refuse"),
    }),
  }),
  getAccessTable: endpoint({
    method: "GET",
    path: "/v1/access-table",
    summary: "See which users and roles may issue from which templates, on one CA",
    input: z.strictObject({
      ca: caReferenceSchema.optional(),
      principal: principalSchema.optional().describe("Only this row"),
      template: z
        .string()
        .max(300)
        .optional()
        .describe("Only this template; without a version, each of them"),
      ...pageInput,
    }),
    output: accessTableSchema,
  }),
  listPolicyVersions: endpoint({
    method: "GET",
    path: "/v1/policies/{name}/versions",
    summary: "List a policy's versions, newest first",
    input: z.strictObject({ name: nameSchema, ...pageInput }),
    output: pageSchema(
      z.object({ version: z.int(), savedAt: timeSchema, savedBy: z.string(), deleted: z.boolean() }),
    ),
  }),
  diffPolicy: endpoint({
    method: "GET",
    path: "/v1/policies/{name}/diff",
    summary: "Compare two versions of a policy",
    input: z.strictObject({
      name: nameSchema,
      from: z.int32().min(0).max(1e9).optional().describe("The one before `to` by default; 0 is nothing"),
      to: version.optional().describe("The newest by default"),
    }),
    output: z.object({
      from: z.int(),
      to: z.int(),
      diff: z.string().describe("Unified; empty if they are equal"),
    }),
  }),
  rollbackPolicy: endpoint({
    method: "POST",
    path: "/v1/policies/{name}/rollback",
    summary: "Save an earlier version's document as a new version",
    input: z.strictObject({ name: nameSchema, version, expectedVersion }),
    output: policySchema.extend({ created }),
  }),
  ...planEndpoints,
  ...proofEndpoints,
  ...reachEndpoints,
};
