import { Buffer } from "node:buffer";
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

export interface RevocationLocations {
  crlUrl?: string | undefined;
  crlPartition?: number | undefined;
  ocspUrl?: string | undefined;
  caIssuersUrl?: string | undefined;
}

interface Publisher {
  publicUrl: string;
  caId: string;
  settings: RevocationSettings;
}

/** Without a partition, the complete CRL. */
export function crlUrl({ publicUrl, caId, settings }: Publisher, partition: number | undefined): string {
  const file = partition === undefined ? `${caId}.crl` : `${caId}/${partition}.crl`;
  return `${settings.crl?.baseUrl ?? `${publicUrl}/crl`}/${file}`;
}

export function revocationLocations(publisher: Publisher, serial: string): RevocationLocations {
  const { publicUrl, caId, settings } = publisher;
  const { crl, ocsp } = settings;
  const isNamed = crl !== undefined && !crl.omitExtension;
  // Serials are random, so they spread evenly, and choosing needs no word with the database.
  const crlPartition =
    isNamed && crl.partitions
      ? Buffer.from(serial.slice(-8), "hex").readUInt32BE() % crl.partitions
      : undefined;
  return {
    crlPartition,
    crlUrl: isNamed ? crlUrl(publisher, crlPartition) : undefined,
    ocspUrl: ocsp && (ocsp.url ?? `${publicUrl}/ocsp`),
    caIssuersUrl: crl || ocsp ? `${publicUrl}/ca/${caId}.cer` : undefined,
  };
}
