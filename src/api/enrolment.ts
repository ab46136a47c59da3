import { z } from "zod";
import { KEY_SPECS } from "../keys/software-signer.js";
import { caReferenceSchema } from "./certificates.js";
import { endpoint } from "./endpoint.js";
import {
  created,
  deletedSchema,
  expectedVersion,
  nameSchema,
  pageInput,
  pageSchema,
  savedFields,
  timeSchema,
  unreadable,
} from "./shared.js";

/** The label that a path without one stands for. It works before anybody saves it. */
export const DEFAULT_LABEL = "default";
export const EST_PREFIX = "/.well-known/est";

const EST_OPERATIONS = ["cacerts", "csrattrs", "simpleenroll", "simplereenroll", "serverkeygen", "fullcmc"];

// RFC 7030 §3.2.2
const labelName = z
  .string()
  .regex(/^\w[\w.-]{0,63}$/, "must be 1 to 64 letters, digits or _.-, and not start with . or -")
  .refine((name) => !EST_OPERATIONS.includes(name), "must not be the name of an EST operation");

const values = z.record(z.string(), z.unknown()).optional();

export const labelSettingsSchema = z.strictObject({
  ca: caReferenceSchema.optional().describe("A CA's ARN or id; the default CA if absent"),
  template: z.string().max(300).optional().describe("EndEntityCertificate if absent"),
  validity: z.string().max(20).optional().describe("Such as 90d; the template's default if absent"),
  values: values.describe("For the template's placeholders"),
  copyCommonName: z.boolean().optional().describe("Add the host name or IP address in the CN to the SAN"),
  role: nameSchema
    .optional()
    .describe("The role of callers with a client certificate; if absent, the one role that trusts their CA"),
  keySpec: z.enum(KEY_SPECS).optional().describe("What csrattrs asks for, and serverkeygen makes"),
  csrAttributes: z
    .array(z.string().max(128))
    .max(32)
    .optional()
    .describe("What else csrattrs asks for: subject attributes such as serialNumber, or OIDs"),
  encryptKeys: z
    .boolean()
    .optional()
    .describe("serverkeygen returns keys only encrypted to the client certificate"),
});

export type LabelSettings = z.output<typeof labelSettingsSchema>;

const labelSchema = z.object({
  ...savedFields,
  ...labelSettingsSchema.shape,
  path: z.string().describe("Where the gateway serves it"),
});

const tokenSchema = z.object({
  id: z.string(),
  label: z.string(),
  device: z.string(),
  altNames: z.array(z.string()),
  subject: z.record(z.string(), z.string()),
  createdBy: z.string(),
  expiresAt: timeSchema,
  serial: z.string().optional().describe("The certificate that used it up"),
});

const revocationSchema = z
  .enum(["crl", "none"])
  .describe("crl refuses every certificate that no current, uploaded CRL covers; none needs no CRL");

const trustAnchorSchema = z.object({
  ...savedFields,
  subject: z.string(),
  fingerprint: z.string().describe("SHA-256, in hex"),
  notAfter: timeSchema,
  certificates: z.string().describe("PEM: the anchor, then the intermediates below it"),
  revocation: revocationSchema,
  crls: z.array(
    z.object({
      issuer: z.string(),
      thisUpdate: timeSchema,
      nextUpdate: timeSchema,
      entries: z.int(),
      isCurrent: z.boolean(),
    }),
  ),
  warnings: z.array(z.string()).describe("Why devices under it would be refused now"),
});

export const MAX_TOKEN_SECONDS: number = 90 * 86_400;

export const enrolmentEndpoints = {
  putEstLabel: endpoint({
    method: "PUT",
    path: "/v1/est-labels/{name}",
    summary: "Create or replace an EST label; `default` stands for the path without one",
    creates: true,
    input: z.strictObject({ name: labelName, ...labelSettingsSchema.shape, expectedVersion }),
    output: labelSchema.extend({ created }),
  }),
  getEstLabel: endpoint({
    method: "GET",
    path: "/v1/est-labels/{name}",
    summary: "Read an EST label",
    input: z.strictObject({ name: labelName }),
    output: labelSchema,
  }),
  listEstLabels: endpoint({
    method: "GET",
    path: "/v1/est-labels",
    summary: "List the saved EST labels",
    input: z.strictObject(pageInput),
    output: pageSchema(labelSchema),
  }),
  deleteEstLabel: endpoint({
    method: "DELETE",
    path: "/v1/est-labels/{name}",
    summary: "Delete an EST label",
    input: z.strictObject({ name: labelName, expectedVersion }),
    output: deletedSchema,
  }),
  createEnrolmentToken: endpoint({
    method: "POST",
    path: "/v1/est-labels/{label}/tokens",
    summary: "Make a token that gets one device one certificate, with the maker's rights",
    creates: true,
    input: z.strictObject({
      label: labelName,
      device: z
        .string()
        .regex(/^\P{Cc}{1,255}$/u, "must be 1 to 255 characters of text")
        .describe("What the common name, serial number and alternative names must be"),
      altNames: z
        .array(z.string().min(1).max(2048))
        .max(32)
        .default([])
        .describe("Further alternative names that the device may ask for"),
      subject: z
        .record(z.string().max(128), z.string().max(256))
        .refine((subject) => Object.keys(subject).length <= 32, "may have at most 32 members")
        .default({})
        .describe('Further subject attributes that it may ask for, such as {"O": "Example"}'),
      values: values.describe("For the template's placeholders, beside the label's"),
      expiresInSeconds: z.int().min(1).max(MAX_TOKEN_SECONDS).optional().describe("A day by default"),
    }),
    output: tokenSchema.extend({ token: z.string().describe("Shown once"), path: z.string() }),
  }),
  listEnrolmentTokens: endpoint({
    method: "GET",
    path: "/v1/est-labels/{label}/tokens",
    summary: "List a label's tokens that have not expired, without their secrets",
    input: z.strictObject({ label: labelName, ...pageInput }),
    output: pageSchema(tokenSchema),
  }),
  deleteEnrolmentToken: endpoint({
    method: "DELETE",
    path: "/v1/est-labels/{label}/tokens/{id}",
    summary: "Withdraw an enrolment token",
    input: z.strictObject({ label: labelName, id: z.uuid() }),
    output: deletedSchema,
  }),
  putTrustAnchor: endpoint({
    method: "PUT",
    path: "/v1/trust-anchors/{name}",
    summary: "Import a manufacturer's CA, without its key, for trust policies to name",
    creates: true,
    fileMember: "certificates",
    input: z.strictObject({
      name: nameSchema,
      certificates: z.string().describe("PEM or base64: one CA, with any intermediates below it"),
      revocation: revocationSchema.default("crl"),
      expectedVersion,
    }),
    output: trustAnchorSchema.extend({ created }),
  }),
  putTrustAnchorCrl: endpoint({
    method: "PUT",
    path: "/v1/trust-anchors/{name}/crl",
    summary: "Upload a CRL of a trust anchor or of one of its intermediates",
    fileMember: "crl",
    input: z.strictObject({ name: nameSchema, crl: z.string().describe("PEM, or base64 of DER") }),
    output: trustAnchorSchema,
  }),
  getTrustAnchor: endpoint({
    method: "GET",
    path: "/v1/trust-anchors/{name}",
    summary: "Read a trust anchor",
    input: z.strictObject({ name: nameSchema }),
    output: trustAnchorSchema,
  }),
  listTrustAnchors: endpoint({
    method: "GET",
    path: "/v1/trust-anchors",
    summary: "List trust anchors",
    input: z.strictObject(pageInput),
    output: pageSchema(trustAnchorSchema).extend({ unreadable }),
  }),
  deleteTrustAnchor: endpoint({
    method: "DELETE",
    path: "/v1/trust-anchors/{name}",
    summary: "Delete a trust anchor",
    input: z.strictObject({ name: nameSchema, expectedVersion }),
    output: deletedSchema,
  }),
};
