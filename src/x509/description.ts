import { z } from "zod";

const nameSchema = z.object({ type: z.string(), value: z.string() });

export const extensionDescriptionSchema = z.object({
  oid: z.string(),
  name: z.string().describe("Its usual name, or else the OID"),
  critical: z.boolean(),
  der: z.string().describe("The value, in hex"),
  decoded: z.unknown().optional().describe("Absent if the value is not DER"),
});

export const certificateDescriptionSchema = z.object({
  serial: z.string().optional(),
  subject: z.string(),
  issuer: z.string().optional(),
  notBefore: z.string(),
  notAfter: z.string(),
  key: z.object({ algorithm: z.string(), bits: z.number(), description: z.string() }),
  isCa: z.boolean(),
  pathLength: z.number().optional(),
  altNames: z.array(nameSchema),
  keyUsages: z.array(z.string()),
  extendedKeyUsages: z.array(z.string()).describe("Names, or OIDs where there is none"),
  extensions: z.array(extensionDescriptionSchema),
  subjectDirectoryAttributes: z.unknown().optional().describe("In the form a request gives them"),
  values: z.record(z.string(), z.unknown()).optional().describe("The values of the template's placeholders"),
});

export type CertificateDescription = z.output<typeof certificateDescriptionSchema>;
export type ExtensionDescription = z.output<typeof extensionDescriptionSchema>;
export type NameDescription = z.output<typeof nameSchema>;
