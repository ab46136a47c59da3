import { z } from "zod";
import { MAX_BULK_REVOCATIONS } from "../common/revocation-limits.js";
import { REVOCATION_REASONS } from "../x509/revocation-reason.js";
import { caReferenceSchema, certificateIdSchema, certificateSummarySchema } from "./certificates.js";
import { endpoint } from "./endpoint.js";
import { pageInput, pageSchema, timeSchema } from "./shared.js";

const reasonSchema = z
  .enum(REVOCATION_REASONS)
  .describe("An RFC 5280 name. Only certificateHold can be undone");

const revocationSchema = z.object({
  serial: z.string(),
  id: certificateSummarySchema.shape.id,
  status: z.literal("revoked"),
  reason: reasonSchema.describe("The reason that now stands"),
  revokedAt: timeSchema,
  alreadyRevoked: z.boolean(),
});

const skippedSchema = z.object({ serial: z.string(), code: z.string(), detail: z.string() });

const oneCertificate = {
  serial: certificateIdSchema,
  ca: caReferenceSchema.optional().describe("Only if this CA issued it"),
  certificate: z
    .string()
    .optional()
    .describe("PEM, or base64 of DER. Then it needs no record, only a CA's signature"),
};

export const revocationEndpoints = {
  revokeCertificate: endpoint({
    method: "POST",
    path: "/v1/certificates/{serial}/revoke",
    summary: "Revoke a certificate for good, or put it on hold",
    input: z.strictObject({
      ...oneCertificate,
      reason: reasonSchema.default("unspecified"),
    }),
    output: revocationSchema.extend({
      stoppedCas: z.array(z.string()).describe("The ARNs of this gateway's CAs that can no longer issue"),
      liveWithSameKey: z
        .array(z.string())
        .describe("After a compromise: up to 100 serials for the same key that are still valid"),
    }),
  }),
  releaseCertificate: endpoint({
    method: "POST",
    path: "/v1/certificates/{serial}/release",
    summary: "End the hold on a certificate",
    input: z.strictObject(oneCertificate),
    output: z.object({
      serial: z.string(),
      id: certificateSummarySchema.shape.id,
      status: z.enum(["valid", "expired"]),
      wasHeld: z.boolean(),
    }),
  }),
  previewRevocation: endpoint({
    method: "POST",
    path: "/v1/revocations/preview",
    summary: "The dry run of a bulk revocation: find unexpired certificates, and change nothing",
    input: z.strictObject({
      reason: reasonSchema.default("unspecified"),
      caller: z.string().min(1).max(300).optional().describe("An ARN, a user's name, or role/NAME"),
      template: z.string().min(1).max(300).optional().describe("Without a version, any version"),
      batchId: z.string().min(1).max(100).optional(),
      issuedAfter: timeSchema.optional(),
      issuedBefore: timeSchema.optional(),
      ca: caReferenceSchema.optional(),
      asOf: timeSchema.optional().describe("The asOf of an earlier dry run, to find the same certificates"),
      cursor: pageInput.cursor,
      limit: z.int().min(1).max(MAX_BULK_REVOCATIONS).default(MAX_BULK_REVOCATIONS),
    }),
    output: pageSchema(certificateSummarySchema).extend({
      skipped: z.array(skippedSchema).describe("They match, but would not be revoked"),
      asOf: timeSchema,
    }),
  }),
  revokeCertificates: endpoint({
    method: "POST",
    path: "/v1/revocations",
    summary: "Revoke the certificates that a dry run found, in one commit",
    input: z.strictObject({
      reason: reasonSchema.default("unspecified"),
      serials: z.array(certificateIdSchema).min(1).max(MAX_BULK_REVOCATIONS).describe("The id of each"),
    }),
    output: z.object({ items: z.array(revocationSchema), skipped: z.array(skippedSchema) }),
  }),
};
