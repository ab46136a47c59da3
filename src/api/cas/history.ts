import { z } from "zod";
import { MAX_IMPORTED_AT_ONCE } from "../../common/revocation-limits.js";
import { REVOCATION_REASONS } from "../../common/revocation-reasons.js";
import { caReferenceSchema, serialSchema } from "../certificates.js";
import { endpoint, type Input, type Output } from "../endpoint.js";
import { timeSchema } from "../shared.js";

const indexLineSchema = z.strictObject({
  serial: serialSchema,
  notAfter: timeSchema
    .optional()
    .describe("The request is refused if the certificate on record says otherwise"),
  revokedAt: timeSchema.optional().describe("Without it, the line only asks whether there is a record"),
  reason: z.enum(REVOCATION_REASONS).default("unspecified"),
});

export const importCaHistory = endpoint({
  method: "POST",
  path: "/v1/cas/{ca}/history",
  summary:
    "Import part of what a CA issued and revoked elsewhere. Send revocations before their certificates",
  maxBodyBytes: 8 * 1024 * 1024,
  input: z.strictObject({
    ca: caReferenceSchema,
    crls: z.array(z.string()).max(256).default([]).describe("PEM, or base64 of DER"),
    index: z
      .array(indexLineSchema)
      .max(MAX_IMPORTED_AT_ONCE)
      .default([])
      .describe("The old software's own list"),
    certificates: z
      .array(z.string())
      .max(MAX_IMPORTED_AT_ONCE)
      .default([])
      .describe("One each: PEM, or base64 of DER"),
  }),
  output: z.object({
    imported: z.int().describe("New certificates"),
    known: z.int().describe("Certificates that the CA had already"),
    skipped: z.array(
      z.object({ place: z.int().describe("In certificates, from 0"), code: z.string(), detail: z.string() }),
    ),
    revocations: z.int().describe("Those that are new, or graver than what stood"),
    unrecorded: z.array(z.string()).describe("The serials in index that had no record before this request"),
  }),
});

export type HistoryInput = Input<typeof importCaHistory>;
export type HistoryOutput = Output<typeof importCaHistory>;
