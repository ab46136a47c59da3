import { z } from "zod";
import { CIPHER_NAMES } from "../cms/content-cipher.js";
import { KEY_SPECS } from "../keys/software-signer.js";
import { caReferenceSchema } from "./certificates.js";
import { endpoint } from "./endpoint.js";
import { certificateOptions, idempotencyTokenSchema } from "./issuance.js";
import { pageInput, pageSchema, problemSchema, timeSchema } from "./shared.js";

export const MAX_BATCH_ITEMS = 1000;
export const MAX_BATCH_BYTES = 8 * 1024 * 1024;
/** Each can take seconds of CPU to make. */
export const MAX_BATCH_RSA_KEYS = 25;
export const MAX_DEVICE_ID_LENGTH = 128;

export const deviceIdSchema = z
  .string()
  .min(1)
  .max(MAX_DEVICE_ID_LENGTH)
  .refine((id) => !/[\p{Cc}\p{Cs}]/u.test(id), "may not hold control characters");

const encryptTo = z.string().max(65_536).optional();
const names = z.array(z.string().max(2048)).max(100).optional();

export const generateKeySchema = z.strictObject({
  keySpec: z.enum(KEY_SPECS).optional().describe("EC_prime256v1 by default"),
  subject: z
    .record(z.string(), z.string().max(1024))
    .optional()
    .describe("Attributes by short name, such as CN or O; by default the item's id is the CN"),
  dnsNames: names,
  uris: names,
  encryptTo: encryptTo.describe("The certificate to encrypt this key to, instead of the batch's"),
  cipher: z.enum(CIPHER_NAMES).optional().describe("aes-256-gcm by default"),
});

export const batchItemSchema = z.strictObject({
  id: deviceIdSchema.describe("Names the device, once in a batch. Policies see it as pki:DeviceId"),
  ...certificateOptions,
  csr: certificateOptions.csr.optional(),
  generateKey: generateKeySchema.optional().describe("Instead of csr: the gateway makes the key"),
});

export type BatchItem = z.input<typeof batchItemSchema>;

// An item that breaks the schema must fail alone, so the request lets it through and the use case checks it.
// The second choice is there for OpenAPI.
const uncheckedItem = z.union([z.unknown(), batchItemSchema]) as z.ZodType<unknown, BatchItem>;

const failedItem = z.object({
  id: z.string().nullable().describe("Null if the item had no id that is text"),
  error: problemSchema,
});

const issuedItem = z.object({
  id: z.string(),
  serial: z.string(),
  certificate: z.string().describe("PEM"),
  warnings: z.array(z.string()).optional(),
  replayed: z.literal(true).optional().describe("An earlier sending of this batch issued it"),
  unusable: z
    .literal(true)
    .optional()
    .describe("Since it was issued it was revoked, expired or had its key exposed; the warnings say which"),
  encryptedKey: z.string().optional().describe("A generated key: PKCS#8 inside CMS, as PEM"),
  keyErased: z
    .literal(true)
    .optional()
    .describe("Its generated key was acknowledged, kept for 30 days, or encrypted to a compromised key"),
});

export const batchSummarySchema = z.object({
  id: z.string(),
  arn: z.string(),
  caller: z.string().describe("The user or role that sent it"),
  caArn: z.string(),
  template: z.string().optional().describe("As the batch named it"),
  createdAt: timeSchema,
  updatedAt: timeSchema,
  itemCount: z.int(),
  issuedCount: z.int(),
  failedCount: z.int(),
  acknowledgedAt: timeSchema.optional().describe("When the receipt for its newest manifest arrived"),
});

const manifest = z.string().optional().describe("CMS SignedData as PEM; absent while nothing is issued");
const batchId = z.string().regex(/^[0-9a-f]{32}$/, "must be a batch's id: 32 lower-case hex digits");

export const batchEndpoints = {
  createBatch: endpoint({
    method: "POST",
    path: "/v1/batches",
    summary: "Issue up to 1,000 certificates, each judged alone; safe to send again",
    maxBodyBytes: MAX_BATCH_BYTES,
    input: z.strictObject({
      template: certificateOptions.template,
      ca: caReferenceSchema.optional(),
      validity: certificateOptions.validity,
      values: certificateOptions.values.describe("For every item; an item's own values come first"),
      looseValueNames: z
        .boolean()
        .optional()
        .describe("Match values to placeholders whatever their case and punctuation, as for column headings"),
      encryptTo: encryptTo.describe("The certificate to encrypt generated keys to, as PEM"),
      items: z.array(uncheckedItem).min(1).max(MAX_BATCH_ITEMS),
      idempotencyToken: idempotencyTokenSchema,
    }),
    output: batchSummarySchema.extend({
      items: z.array(z.union([issuedItem, failedItem])).describe("In the order of the request"),
      chain: z.string().describe("PEM: the issuing CA first, the root last. Empty while nothing is issued"),
      manifest,
    }),
  }),
  listBatches: endpoint({
    method: "GET",
    path: "/v1/batches",
    summary: "List the batches that the caller sent or may read, newest first",
    input: z.strictObject({
      caller: z.string().max(300).optional().describe("An ARN, a user's name, or role/NAME"),
      acknowledged: z.boolean().optional(),
      ...pageInput,
    }),
    output: pageSchema(batchSummarySchema),
  }),
  getBatch: endpoint({
    method: "GET",
    path: "/v1/batches/{id}",
    summary: "Read a batch's outcome, manifest and receipt",
    input: z.strictObject({ id: batchId }),
    output: batchSummarySchema.extend({
      items: z.array(
        z.union([issuedItem.pick({ id: true, serial: true, warnings: true, unusable: true }), failedItem]),
      ),
      manifest,
      receipt: z.string().optional().describe("The station's signed receipt for that manifest, as PEM"),
    }),
  }),
  acknowledgeBatch: endpoint({
    method: "POST",
    path: "/v1/batches/{id}/receipt",
    summary: "Record the station's signed receipt for a batch's manifest",
    fileMember: "receipt",
    input: z.strictObject({
      id: batchId,
      receipt: z.string().describe("An RFC 2634 receipt: PEM, or base64 of DER"),
    }),
    output: z.object({
      id: z.string(),
      revision: z.int().describe("Of the manifest that it answers"),
      acknowledgedAt: timeSchema,
      signerSerial: z.string(),
    }),
  }),
};

export type BatchSummary = z.output<typeof batchSummarySchema>;
export type BatchReply = z.output<typeof batchEndpoints.createBatch.output>;
export type BatchRequest = z.input<typeof batchEndpoints.createBatch.input>;

/** How `looseValueNames` compares a value's name with a placeholder. */
export function looseName(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
}
