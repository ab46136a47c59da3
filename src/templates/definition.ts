import { z } from "zod";
import { isOid } from "../asn1/oid.js";
import { KEY_USAGES } from "../x509/extensions.js";
import { PurposeOid } from "../x509/oids.js";
import { oidSchema } from "./api-passthrough.js";
import { VALIDITY_PATTERN } from "./validity.js";

const MAX_ITEMS = 150;

const list = <Item extends z.ZodType>(item: Item): z.ZodArray<Item> => z.array(item).min(1).max(MAX_ITEMS);
const texts = list(z.string().max(2048));
const period = z.string().regex(VALIDITY_PATTERN, "must be a count and a unit, such as 12h, 90d, 6mo or 40y");
const attributes = z.record(z.string(), z.union([z.string().min(1), texts]));

const purpose = z
  .string()
  .refine(
    (text) => isOid(text) || Object.hasOwn(PurposeOid, text),
    `must be an OID or one of ${Object.keys(PurposeOid).join(", ")}`,
  );

const subtrees = z.strictObject({
  dns: texts.optional(),
  ip: texts.optional().describe("Ranges such as 10.0.0.0/8"),
  email: texts.optional(),
  uri: texts.optional().describe("Hosts, or domains with a leading dot"),
  directoryName: list(attributes).optional(),
});

const customExtension = z.strictObject({
  oid: oidSchema,
  critical: z.boolean().optional(),
  template: z
    .record(z.string(), z.unknown())
    .describe("A type, and its value or structure, with ${placeholders}"),
});

export const templateDefinitionSchema = z.strictObject({
  base: z.string().describe("The built-in template to extend, by name or ARN"),
  description: z.string().max(1024).optional(),
  subject: attributes
    .optional()
    .describe("Fixed subject attributes by short name or OID; they may hold ${placeholders}"),
  copyCommonName: z.boolean().optional().describe("Add the host name or IP address in the CN to the SAN"),
  keyUsage: list(z.enum(KEY_USAGES)).optional(),
  extendedKeyUsage: list(purpose).optional(),
  criticalExtendedKeyUsage: z.boolean().optional(),
  certificatePolicies: list(z.strictObject({ oid: oidSchema, cps: texts.optional() })).optional(),
  authorityInfoAccess: z.strictObject({ ocsp: texts.optional(), caIssuers: texts.optional() }).optional(),
  nameConstraints: z
    .strictObject({ permitted: subtrees.optional(), excluded: subtrees.optional() })
    .optional(),
  defaultValidity: period.optional(),
  maxValidity: period.optional(),
  csrExtensions: z
    .array(oidSchema)
    .max(MAX_ITEMS)
    .optional()
    .describe("The only OIDs a CSR may pass through"),
  customExtensions: z.array(customExtension).max(MAX_ITEMS).optional(),
  subjectDirectoryAttributes: z.enum(["allowed", "required"]).optional(),
  strictSubjectDirectoryAttributes: z.boolean().optional().describe("Refuse attribute values outside a SET"),
});

export type TemplateDefinition = z.output<typeof templateDefinitionSchema>;
export type SubtreesDefinition = z.output<typeof subtrees>;
export type AttributesDefinition = z.output<typeof attributes>;
