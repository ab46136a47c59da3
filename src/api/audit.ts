import { z } from "zod";
import { decisionSchema } from "../policy/index.js";
import { serialSchema } from "./certificates.js";
import { endpoint } from "./endpoint.js";
import { contextSchema } from "./iam/policies.js";
import { pageInput, pageSchema, timeSchema } from "./shared.js";

const outcomeSchema = z.enum(["allowed", "denied", "failed"]);

export const auditEventSchema = z.object({
  id: z.int(),
  at: timeSchema,
  requestId: z.string(),
  caller: z.string(),
  action: z.string(),
  resource: z.string(),
  outcome: outcomeSchema.describe("failed: policy allowed it, and then it could not be done"),
  protocol: z.string(),
  sourceIp: z.string().nullable(),
  serial: z.string().nullable(),
  revision: z.int().describe("Of the configuration; it fixes the version of every policy in force"),
  detail: z.looseObject({
    identity: z.looseObject({ type: z.string() }).optional(),
    context: contextSchema.optional().describe("Every key the policies saw"),
    decision: decisionSchema.optional(),
    changes: z
      .array(
        z.object({ kind: z.string(), name: z.string(), version: z.int(), digest: z.string().nullable() }),
      )
      .optional(),
    error: z.string().optional(),
    dryRun: z.boolean().optional(),
  }),
});

const hexDigest = z.string().regex(/^[0-9a-f]{64}$/);

export const checkpointSchema = z.object({
  number: z.int().min(1),
  at: timeSchema,
  lastEventId: z.int(),
  eventCount: z.int(),
  digest: hexDigest,
  previous: hexDigest,
  signature: z.string(),
  marks: z.string().optional().describe("Unsigned hints that locate a damaged event"),
});

/** What to keep somewhere else, to prove later that the log was not cut short or written anew. */
export const savedCheckpointSchema = checkpointSchema.extend({ publicKey: z.string() });

export const verificationSchema = z.object({
  intact: z.boolean(),
  problems: z.array(z.string()),
  checkpoints: z.int().describe("How many were checked"),
  events: z.int().describe("How many were checked"),
  lastEventId: z.int().describe("Later events are not covered by what was checked"),
  nextCursor: z.string().optional().describe("Present if there is more to check"),
});

export type Checkpoint = z.output<typeof checkpointSchema>;
export type SavedCheckpoint = z.output<typeof savedCheckpointSchema>;
export type Verification = z.output<typeof verificationSchema>;

const text = z.string().max(2048).optional();
const eventFilter = {
  caller: text.describe("An ARN, a user's name, or role/NAME"),
  action: text,
  resource: text,
  outcome: outcomeSchema.optional(),
  serial: serialSchema.optional(),
  requestId: text,
  since: timeSchema.optional(),
  until: timeSchema.optional(),
  hideReads: z.boolean().optional().describe("Leave out what was allowed and changed nothing"),
};

export const auditEndpoints = {
  listAuditEvents: endpoint({
    method: "GET",
    path: "/v1/audit/events",
    summary: "Read the audit log, newest first",
    input: z.strictObject({ ...eventFilter, ...pageInput }),
    output: pageSchema(auditEventSchema),
  }),
  exportAuditEvents: endpoint({
    method: "GET",
    path: "/v1/audit/export",
    summary:
      "Download events, oldest first; while there are more, the header X-Next-Cursor says where to go on",
    download: true,
    input: z.strictObject({
      ...eventFilter,
      format: z.enum(["jsonl", "csv"]).default("jsonl"),
      cursor: pageInput.cursor,
      limit: z.int().min(1).max(10_000).default(5000),
    }),
    output: z.string(),
  }),
  createAuditCheckpoint: endpoint({
    method: "POST",
    path: "/v1/audit/checkpoints",
    summary: "Sign everything recorded so far, and get the checkpoint to keep",
    input: z.strictObject({}),
    output: savedCheckpointSchema,
  }),
  listAuditCheckpoints: endpoint({
    method: "GET",
    path: "/v1/audit/checkpoints",
    summary: "List checkpoints, oldest first, with the key that signed them",
    input: z.strictObject(pageInput),
    output: pageSchema(checkpointSchema).extend({ publicKey: z.string() }),
  }),
  verifyAuditLog: endpoint({
    method: "POST",
    path: "/v1/audit/verify",
    summary: "Have the gateway check a stretch of its log against the checkpoints",
    input: z.strictObject({ cursor: pageInput.cursor }),
    output: verificationSchema,
  }),
};
