import { z } from "zod";
import { decisionSchema } from "../policy/index.js";
import { apiPassthroughSchema } from "../templates/index.js";
import { certificateDescriptionSchema } from "../x509/describe.js";
import { SIGNING_ALGORITHMS } from "../x509/signature.js";
import { endpoint } from "./endpoint.js";
import { contextSchema } from "./policies.js";
import { pageInput, pageSchema, timeSchema } from "./shared.js";

export const serialSchema = z.string().max(200).describe("Hex; colons and upper case are accepted");
export const caReferenceSchema = z.string().max(200).describe("A CA's ARN or id");
export const idempotencyTokenSchema = z.string().min(1).max(256);

/** What one certificate may be asked with, alone or as an item of a batch. */
export const certificateOptions = {
  csr: z.string().describe("PEM, or base64 of DER or of PEM"),
  template: z.string().max(300).optional().describe("An ARN or a name; EndEntityCertificate by default"),
  validity: z.string().max(20).optional().describe("Such as 12h, 90d or 40y; 30d by default"),
  notBefore: timeSchema.optional(),
  notAfter: timeSchema.optional(),
  apiPassthrough: apiPassthroughSchema.optional(),
  values: z.record(z.string(), z.unknown()).optional().describe("For the template's placeholders"),
  subjectDirectoryAttributes: z.unknown().optional().describe("The SDA tree, as an object or a JSON string"),
  certificate_profile_attributes: z
    .array(z.strictObject({ id: z.literal("extensions.subject_directory"), value: z.unknown() }))
    .max(1)
    .optional()
    .describe("DigiCert's way of sending subjectDirectoryAttributes"),
};

const identifyingFields = {
  arn: z.string(),
  serial: z.string(),
  caArn: z.string(),
  templateArn: z.string(),
  notBefore: timeSchema,
  notAfter: timeSchema,
};

export const issuedSchema = z.object({
  ...identifyingFields,
  certificate: z.string().describe("PEM"),
  chain: z.string().describe("PEM: the issuing CA first, the root last"),
  warnings: z.array(z.string()),
});

export const dryRunSchema = z.object({
  dryRun: z.literal(true),
  ...decisionSchema.shape,
  explanation: z.string(),
  context: contextSchema.describe("The policy keys read from the draft"),
  draft: certificateDescriptionSchema,
  warnings: z.array(z.string()),
});

const statusSchema = z.enum(["valid", "revoked", "expired"]);

export const certificateSummarySchema = z.object({
  ...identifyingFields,
  subject: z.string(),
  names: z.array(z.string()).describe("Its alternative names"),
  caller: z.string().describe("The user or role it was issued to"),
  issuedAt: timeSchema,
  batchId: z.string().optional(),
  status: statusSchema,
  revokedAt: timeSchema.optional(),
  revocationReason: z.string().optional(),
});

export const certificateEndpoints = {
  issueCertificate: endpoint({
    method: "POST",
    path: "/v1/certificates",
    summary: "Issue a certificate, or with dryRun see the decision and the draft",
    creates: true,
    fileMember: "csr",
    input: z.strictObject({
      ...certificateOptions,
      ca: caReferenceSchema.optional(),
      signingAlgorithm: z.enum(SIGNING_ALGORITHMS).optional(),
      idempotencyToken: idempotencyTokenSchema.optional(),
      dryRun: z.boolean().optional(),
    }),
    output: z.union([issuedSchema, dryRunSchema]),
  }),
  getCertificate: endpoint({
    method: "GET",
    path: "/v1/certificates/{serial}",
    summary: "Read a certificate and its status",
    input: z.strictObject({ serial: serialSchema, decode: z.boolean().optional() }),
    output: certificateSummarySchema.extend({
      ...issuedSchema.shape,
      decoded: certificateDescriptionSchema.optional().describe("With decode=true"),
    }),
  }),
  listCertificates: endpoint({
    method: "GET",
    path: "/v1/certificates",
    summary: "Search certificates",
    input: z.strictObject({
      name: z
        .string()
        .min(1)
        .max(2048)
        .optional()
        .describe("A common, serial or alternative name; or its start and *"),
      serial: serialSchema.optional(),
      caller: z.string().max(300).optional().describe("An ARN, a user's name, or role/NAME"),
      template: z.string().max(300).optional().describe("Without a version, any version"),
      ca: caReferenceSchema.optional(),
      batchId: z.string().max(100).optional(),
      status: statusSchema.optional(),
      issuedAfter: timeSchema.optional(),
      issuedBefore: timeSchema.optional(),
      expiresAfter: timeSchema.optional(),
      expiresBefore: timeSchema.optional(),
      order: z
        .enum(["newest", "expiry"])
        .optional()
        .describe("By default expiry with an expiry filter, else newest"),
      ...pageInput,
    }),
    output: pageSchema(certificateSummarySchema),
  }),
  inspectCertificate: endpoint({
    method: "POST",
    path: "/v1/inspect",
    summary: "Decode any certificate, with its SDA and custom extensions",
    fileMember: "certificate",
    input: z.strictObject({
      certificate: z.string().describe("PEM, or base64 of DER"),
      template: z
        .string()
        .max(300)
        .optional()
        .describe("Read custom extensions back to this template's values"),
    }),
    output: certificateDescriptionSchema,
  }),
};
