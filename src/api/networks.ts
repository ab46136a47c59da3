import { z } from "zod";
import { serialSchema } from "./certificates.js";
import { endpoint } from "./endpoint.js";
import {
  created,
  deletedSchema,
  expectedVersion,
  nameSchema,
  pageInput,
  pageSchema,
  savedFields,
} from "./shared.js";

/** The RADIUS server makes these itself, and a second one would break or subvert the exchange. */
const RESERVED_ATTRIBUTES = /^(?:EAP-.*|MS-MPPE-.*|Message-Authenticator|State|Proxy-State)$/i;

const attributeName = z
  .string()
  .regex(/^[A-Za-z0-9][\w-]{0,63}$/, "must be the name of a RADIUS attribute, such as Filter-Id")
  .refine((name) => !RESERVED_ATTRIBUTES.test(name), "is set by the RADIUS server itself");

// RFC 2865 §5: an attribute holds at most 253 octets.
const attributeValue = z.union([
  z
    .string()
    .regex(/^\P{Cc}+$/u, "must be text without control characters")
    .refine((text) => new TextEncoder().encode(text).length <= 253, "may be at most 253 bytes long"),
  z.int().min(0).max(0xffff_ffff),
]);

const replyRuleSchema = z.strictObject({
  condition: z
    .record(z.string(), z.unknown())
    .optional()
    .describe("An IAM Condition block; without one the rule always applies"),
  vlan: z
    .union([
      z.int().min(1).max(4094),
      z.string().regex(/^[A-Za-z][\w.-]{0,63}$/, "must be a number from 1 to 4094, or a VLAN's name"),
    ])
    .optional(),
  attributes: z
    .record(attributeName, z.union([attributeValue, z.array(attributeValue).min(1).max(16)]))
    .refine((attributes) => Object.keys(attributes).length <= 32, "may have at most 32 members")
    .optional()
    .describe('RADIUS attributes, such as {"Session-Timeout": 3600}'),
});

export type ReplyRule = z.output<typeof replyRuleSchema>;

const networkSchema = z.object({
  ...savedFields,
  policies: z.array(z.string()),
  replies: z.array(replyRuleSchema),
});

const fact = z.string().max(253).optional();

const admissionSchema = z.object({
  admitted: z.literal(true),
  serial: z.string(),
  subject: z.string(),
  explanation: z.string(),
  vlan: z.union([z.int(), z.string()]).optional(),
  attributes: z
    .record(z.string(), z.array(z.string()))
    .describe("For the Access-Accept, the VLAN's included"),
});

export type Admission = z.output<typeof admissionSchema>;

const freeradiusReplySchema = z.record(
  z.string(),
  z.object({ op: z.literal(":="), do_xlat: z.literal(false), value: z.array(z.string()) }),
);

export type FreeradiusReply = z.output<typeof freeradiusReplySchema>;

export const networkEndpoints = {
  putNetwork: endpoint({
    method: "PUT",
    path: "/v1/networks/{name}",
    summary: "Create or replace a network",
    creates: true,
    input: z.strictObject({
      name: nameSchema,
      policies: z.array(nameSchema).max(100).describe("They decide pki:JoinNetwork"),
      replies: z.array(replyRuleSchema).max(200).default([]).describe("The first rule that applies is used"),
      expectedVersion,
    }),
    output: networkSchema.extend({ created }),
  }),
  getNetwork: endpoint({
    method: "GET",
    path: "/v1/networks/{name}",
    summary: "Read a network",
    input: z.strictObject({ name: nameSchema }),
    output: networkSchema,
  }),
  listNetworks: endpoint({
    method: "GET",
    path: "/v1/networks",
    summary: "List networks",
    input: z.strictObject(pageInput),
    output: pageSchema(networkSchema),
  }),
  deleteNetwork: endpoint({
    method: "DELETE",
    path: "/v1/networks/{name}",
    summary: "Delete a network",
    input: z.strictObject({ name: nameSchema, expectedVersion }),
    output: deletedSchema,
  }),
  admitDevice: endpoint({
    method: "POST",
    path: "/v1/networks/{name}/admit",
    summary: "Decide whether the holder of a certificate may join a network: 200 or 403",
    maxBodyBytes: 16 * 1024,
    input: z.strictObject({
      name: nameSchema,
      serial: serialSchema,
      issuer: z.string().min(1).max(2048).optional().describe("The issuer's name, or its CA's ARN or id"),
      fingerprint: z
        .string()
        .regex(/^(?:[0-9a-f]{2}:?){20}(?:(?:[0-9a-f]{2}:?){12})?$/i, "must be SHA-256 or SHA-1, in hex")
        .optional(),
      nasIdentifier: fact,
      nasIp: fact,
      nasPortType: fact,
      ssid: fact,
      mac: fact,
      calledStationId: fact.describe("Gives the SSID, if it has the form MAC:SSID"),
      callingStationId: fact.describe("Gives the MAC, if it is one"),
      outerIdentity: z.string().max(1024).optional().describe("Recorded; no policy sees it"),
      format: z.literal("freeradius").optional().describe("Answer with just the attributes, for rlm_rest"),
    }),
    output: z.union([admissionSchema, freeradiusReplySchema]),
  }),
};
