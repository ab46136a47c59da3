import { z } from "zod";
import { certificateDescriptionSchema } from "../x509/description.js";
import { endpoint } from "./endpoint.js";
import { pageInput, pageSchema, timeSchema } from "./shared.js";

export const serialSchema = z.string().max(200).describe("Hex; colons and upper case are accepted");
export const certificateIdSchema = serialSchema.describe("A serial in hex, or a certificate's id");
export const caReferenceSchema = z.string().max(200).describe("A CA's ARN or id");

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

const statusSchema = z.enum(["valid", "revoked", "expired"]);

export const certificateSummarySchema = z.object({
  ...identifyingFields,
  id: z.string().describe("Names it among all CAs: its serial or, if it was imported, CA/serial"),
  imported: z.literal(true).optional().describe("Its CA issued it before it came here"),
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
  getCertificate: endpoint({
    method: "GET",
    path: "/v1/certificates/{serial}",
    summary: "Read a certificate and its status",
    input: z.strictObject({
      serial: certificateIdSchema,
      ca: caReferenceSchema.optional().describe("Chooses among imported CAs that share the serial"),
      decode: z.boolean().optional(),
    }),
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
      serial: certificateIdSchema.optional(),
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
