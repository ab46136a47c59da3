import { z } from "zod";
import { KEY_SPECS } from "../../keys/software-signer.js";
import { apiSubjectSchema } from "../../templates/index.js";
import { SIGNING_ALGORITHMS } from "../../x509/signature.js";
import { caReferenceSchema } from "../certificates.js";
import { endpoint } from "../endpoint.js";
import { documentSchema } from "../iam/policies.js";
import { idempotencyTokenSchema } from "../issuance.js";
import {
  created,
  deletedSchema,
  expectedVersion,
  MAX_TAGS,
  pageInput,
  pageSchema,
  tagsSchema,
  timeSchema,
} from "../shared.js";
import { importCaHistory } from "./history.js";
import { revocationSettingsSchema } from "./revocation-settings.js";

export const caTypeSchema = z.enum(["ROOT", "SUBORDINATE"]);
export const usageModeSchema = z.enum(["GENERAL_PURPOSE", "SHORT_LIVED_CERTIFICATE"]);
export const restorableDaysSchema = z.int().min(7).max(30).default(30);
export const reportFormatSchema = z.enum(["JSON", "CSV"]);

const ca = caReferenceSchema.describe("A CA's id or ARN, or default");
const oneCa = z.strictObject({ ca });
const certificateFile = z.string().describe("PEM, or base64 of DER or of a .p7b");

const names = z.array(z.string().min(1).max(253)).max(100).optional();
const subtrees = z.strictObject({
  dns: names.describe("A domain and all below it; with a leading dot, only below it"),
  ip: names.describe("Ranges such as 10.0.0.0/8"),
  email: names.describe("A mailbox, a host, or .domain"),
  uri: names.describe("A host, or .domain"),
  directoryName: z.array(apiSubjectSchema).max(100).optional(),
});
export const nameConstraintsSchema = z.strictObject({
  permitted: subtrees.optional(),
  excluded: subtrees.optional(),
});

/** What goes into a CA's certificate when this gateway signs it. */
export const caCertificateOptions = {
  parent: caReferenceSchema.optional().describe("The CA of this gateway that signs a subordinate"),
  validity: z.string().max(20).optional().describe("Such as 10y"),
  notAfter: timeSchema.optional().describe("9999-12-31T23:59:59Z means no expiry"),
  pathLength: z.int().min(0).max(3).optional().describe("How many levels of CA may follow this one"),
  nameConstraints: nameConstraintsSchema.optional(),
};

const settings = {
  signingAlgorithm: z.enum(SIGNING_ALGORITHMS).optional().describe("By default, the one that suits the key"),
  usageMode: usageModeSchema.default("GENERAL_PURPOSE"),
  revocation: revocationSettingsSchema
    .prefault({ crl: {}, ocsp: {} })
    .describe("CRL and OCSP by default; {} for neither"),
  tags: tagsSchema.default({}),
};

const caSummarySchema = z.object({
  id: z.string(),
  arn: z.string(),
  type: caTypeSchema,
  status: z.enum(["PENDING_CERTIFICATE", "ACTIVE", "DISABLED", "EXPIRED", "REVOKED", "DELETED", "FAILED"]),
  isDefault: z.boolean(),
  subject: z.string(),
  issuer: z.string().optional(),
  parentId: z.string().optional().describe("If its parent is a CA of this gateway"),
  serial: z.string().optional(),
  notBefore: timeSchema.optional(),
  notAfter: timeSchema.optional(),
  pathLength: z.int().optional(),
  nameConstraints: z.object({ permitted: z.array(z.string()), excluded: z.array(z.string()) }).optional(),
  keySpec: z.enum(KEY_SPECS),
  custody: z.string(),
  signingAlgorithm: z.enum(SIGNING_ALGORITHMS),
  usageMode: usageModeSchema,
  revocation: revocationSettingsSchema,
  tags: z.record(z.string(), z.string()).optional().describe("Absent without acm-pca:ListTags"),
  version: z.int(),
  createdAt: timeSchema,
  stateChangedAt: timeSchema,
  revokedAt: timeSchema.optional(),
  restorableUntil: timeSchema.optional(),
});

export const caSchema = caSummarySchema.extend({
  certificate: z.string().optional().describe("PEM"),
  chain: z.string().optional().describe("PEM: the parent first, the root last"),
  csr: z.string().optional().describe("PEM, while the CA waits for a certificate"),
});

export type CaSummary = z.output<typeof caSummarySchema>;
export type CaView = z.output<typeof caSchema>;

const caTagsSchema = z.object({ tags: z.record(z.string(), z.string()) });
const caPolicySchema = z.object({ arn: z.string(), version: z.int(), document: documentSchema });

export const caEndpoints = {
  createCa: endpoint({
    method: "POST",
    path: "/v1/cas",
    summary: "Create a root, a subordinate of one of our CAs, or a CA that waits for a certificate",
    creates: true,
    input: z.strictObject({
      type: caTypeSchema,
      subject: apiSubjectSchema.describe("Such as {CommonName, Organization}"),
      ...caCertificateOptions,
      keySpec: z.enum(KEY_SPECS).default("EC_prime256v1"),
      custody: z.string().max(64).optional().describe("Where the key is made and kept; sealed by default"),
      ...settings,
      idempotencyToken: idempotencyTokenSchema.optional(),
    }),
    output: caSchema.extend({ created }),
  }),
  importCa: endpoint({
    method: "POST",
    path: "/v1/cas/import",
    summary: "Take over an existing CA, with one of privateKey, pkcs12 and key",
    creates: true,
    maxBodyBytes: 8 * 1024 * 1024,
    input: z.strictObject({
      certificate: certificateFile.optional(),
      chain: certificateFile.optional(),
      privateKey: z.string().optional().describe("PEM, or base64 of DER"),
      pkcs12: z.string().optional().describe("Base64"),
      passphrase: z.string().max(1024).optional(),
      key: z
        .strictObject({ custody: z.string().max(64), id: z.string().min(1).max(2048) })
        .optional()
        .describe("A key that is already in an HSM or KMS"),
      crls: z
        .array(z.string())
        .min(1)
        .max(256)
        .optional()
        .describe(
          "Its last CRL, or each partition's, as PEM or base64 of DER. Their revocations are carried on",
        ),
      ...settings,
    }),
    output: caSchema,
  }),
  importCaHistory,
  listCas: endpoint({
    method: "GET",
    path: "/v1/cas",
    summary: "List CAs",
    input: z.strictObject(pageInput),
    output: pageSchema(caSummarySchema),
  }),
  getCa: endpoint({
    method: "GET",
    path: "/v1/cas/{ca}",
    summary: "Read a CA, with its certificate and chain",
    input: oneCa,
    output: caSchema,
  }),
  updateCa: endpoint({
    method: "PUT",
    path: "/v1/cas/{ca}",
    summary: "Disable or enable a CA, or replace its revocation settings",
    input: z.strictObject({
      ca,
      status: z.enum(["ACTIVE", "DISABLED"]).optional(),
      revocation: revocationSettingsSchema.optional(),
      expectedVersion,
    }),
    output: caSchema,
  }),
  deleteCa: endpoint({
    method: "DELETE",
    path: "/v1/cas/{ca}",
    summary: "Delete a CA that is not active; it can be restored for some days",
    input: z.strictObject({ ca, restorableDays: restorableDaysSchema }),
    output: caSchema,
  }),
  restoreCa: endpoint({
    method: "POST",
    path: "/v1/cas/{ca}/restore",
    summary: "Restore a deleted CA",
    input: oneCa,
    output: caSchema,
  }),
  getCaCsr: endpoint({
    method: "GET",
    path: "/v1/cas/{ca}/csr",
    summary: "Read a CA's CSR, for its parent to sign",
    input: oneCa,
    output: z.object({ csr: z.string().describe("PEM") }),
  }),
  installCaCertificate: endpoint({
    method: "PUT",
    path: "/v1/cas/{ca}/certificate",
    summary: "Install a CA's first or renewed certificate",
    fileMember: "certificate",
    input: z.strictObject({
      ca,
      certificate: certificateFile.describe("It may hold the chain too"),
      chain: certificateFile.optional().describe("Not needed if the parent is a CA of this gateway"),
    }),
    output: caSchema,
  }),
  renewCa: endpoint({
    method: "POST",
    path: "/v1/cas/{ca}/renew",
    summary: "Sign and install a new certificate for a CA's key; what is not given stays as it was",
    input: z.strictObject({
      ca,
      ...caCertificateOptions,
      keepSerial: z
        .boolean()
        .optional()
        .describe("For a root. By default it is kept if certificates that it issued elsewhere name it"),
    }),
    output: caSchema,
  }),
  setDefaultCa: endpoint({
    method: "PUT",
    path: "/v1/default-ca",
    summary: "Choose the CA for requests that name none",
    input: oneCa,
    output: caSchema,
  }),
  tagCa: endpoint({
    method: "POST",
    path: "/v1/cas/{ca}/tags",
    summary: "Set and remove tags of a CA",
    input: z.strictObject({
      ca,
      set: tagsSchema.optional(),
      remove: z.array(z.string().min(1).max(128)).max(MAX_TAGS).optional(),
    }),
    output: caTagsSchema.partial(),
  }),
  putCaPolicy: endpoint({
    method: "PUT",
    path: "/v1/cas/{ca}/policy",
    summary: "Set a CA's resource policy",
    creates: true,
    bodyMember: "document",
    input: z.strictObject({ ca, document: documentSchema, expectedVersion }),
    output: caPolicySchema.extend({ created }),
  }),
  getCaPolicy: endpoint({
    method: "GET",
    path: "/v1/cas/{ca}/policy",
    summary: "Read a CA's resource policy",
    input: oneCa,
    output: caPolicySchema,
  }),
  deleteCaPolicy: endpoint({
    method: "DELETE",
    path: "/v1/cas/{ca}/policy",
    summary: "Remove a CA's resource policy",
    input: z.strictObject({ ca, expectedVersion }),
    output: deletedSchema,
  }),
  createCaReport: endpoint({
    method: "POST",
    path: "/v1/cas/{ca}/audit-reports",
    summary: "Make a report of every certificate that a CA has issued or revoked so far",
    creates: true,
    input: z.strictObject({ ca, format: reportFormatSchema.default("JSON") }),
    output: z.object({ id: z.string(), format: reportFormatSchema, createdAt: timeSchema, url: z.string() }),
  }),
  downloadCaReport: endpoint({
    method: "GET",
    path: "/v1/cas/{ca}/audit-reports/{id}",
    summary: "Download such a report, as the JSON or CSV it was made in",
    download: true,
    input: z.strictObject({ ca, id: z.guid() }),
    output: z.string(),
  }),
  getTrustBundle: endpoint({
    method: "GET",
    path: "/v1/trust-bundle",
    summary: "Read the roots that this gateway's CAs lead to; needs no credentials",
    input: z.strictObject({}),
    output: z.object({
      bundle: z.string().describe("PEM; also at /trust-bundle.pem"),
      roots: z.array(z.object({ subject: z.string(), sha256: z.string(), notAfter: timeSchema })),
    }),
  }),
};
