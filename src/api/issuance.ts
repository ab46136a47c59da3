import { z } from "zod";
import { decisionSchema } from "../policy/index.js";
import { altNamesSchema, apiPassthroughSchema } from "../templates/index.js";
import { certificateDescriptionSchema } from "../x509/description.js";
import { SIGNING_ALGORITHMS } from "../x509/signature.js";
import { caReferenceSchema, issuedSchema } from "./certificates.js";
import { endpoint } from "./endpoint.js";
import { contextSchema } from "./iam/policies.js";
import { timeSchema } from "./shared.js";

export const idempotencyTokenSchema = z.string().min(1).max(256);

/** What one certificate may be asked with, alone or as an item of a batch. */
export const certificateOptions = {
  csr: z.string().describe("PEM, or base64 of DER or of PEM"),
  template: z.string().max(300).optional().describe("An ARN or a name; EndEntityCertificate by default"),
  validity: z.string().max(20).optional().describe("Such as 12h, 90d or 40y; 30d by default"),
  notBefore: timeSchema.optional(),
  notAfter: timeSchema.optional(),
  altNames: altNamesSchema
    .optional()
    .describe("Names to add to the SAN, which policy judges like any others"),
  copyCommonName: z.boolean().optional().describe("Add the host name or IP address in the CN to the SAN"),
  apiPassthrough: apiPassthroughSchema.optional(),
  values: z.record(z.string(), z.unknown()).optional().describe("For the template's placeholders"),
  subjectDirectoryAttributes: z.unknown().optional().describe("The SDA tree, as an object or a JSON string"),
  certificate_profile_attributes: z
    .array(z.strictObject({ id: z.literal("extensions.subject_directory"), value: z.unknown() }))
    .max(1)
    .optional()
    .describe("DigiCert's way of sending subjectDirectoryAttributes"),
};

export const dryRunSchema = z.object({
  dryRun: z.literal(true),
  ...decisionSchema.shape,
  explanation: z.string(),
  context: contextSchema.describe("The policy keys read from the draft"),
  draft: certificateDescriptionSchema,
  warnings: z.array(z.string()),
});

export const issuanceEndpoints = {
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
};
