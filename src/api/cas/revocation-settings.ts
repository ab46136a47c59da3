import { z } from "zod";

const baseUrl = z
  .url({ protocol: /^https?$/ })
  .max(600)
  .regex(/^[!-~]+$/, "must be ASCII, without spaces");

/** Which revocation services a CA offers, and so which URLs go into its certificates. */
export const revocationSettingsSchema = z.strictObject({
  crl: z
    .strictObject({
      validityDays: z.int().min(1).max(5000).default(7),
      partitions: z.int().min(1).max(65_536).optional().describe("Spread certificates over this many CRLs"),
      omitExtension: z.boolean().optional().describe("Publish the CRL, but do not name it in certificates"),
      baseUrl: baseUrl.optional().describe("Where a proxy or cache serves the gateway's /crl folder"),
    })
    .optional(),
  ocsp: z
    .strictObject({
      url: baseUrl.optional().describe("Where a proxy or cache serves the gateway's /ocsp"),
      delegated: z.boolean().optional().describe("Sign answers with a responder certificate, not the CA key"),
      validityMinutes: z
        .int()
        .min(5)
        .max(2880)
        .optional()
        .describe("How long an answer lasts; 60 by default"),
    })
    .optional(),
});

export type RevocationSettings = z.output<typeof revocationSettingsSchema>;
