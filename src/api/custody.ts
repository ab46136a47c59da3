import { z } from "zod";
import { endpoint } from "./endpoint.js";

const masterKeySchema = z.object({
  id: z.string().describe("Derived from the key, and reveals nothing about it"),
  state: z
    .enum(["active", "standby", "draining", "retired"])
    .describe(
      "active: seals new secrets; standby: configured, never used; draining: secrets still need it; retired: can be removed",
    ),
  secrets: z.int().describe("How many secrets it seals"),
  held: z.boolean().describe("Whether the instance that answered has it"),
});

const masterKeyStatusSchema = z.object({
  activeKeyId: z.string(),
  remaining: z.int().describe("Secrets that are not yet under the active key"),
  keys: z.array(masterKeySchema),
});

export const custodyEndpoints = {
  getMasterKeyStatus: endpoint({
    method: "GET",
    path: "/v1/master-key",
    summary: "See which master keys are in use, and which can be removed",
    input: z.strictObject({}),
    output: masterKeyStatusSchema,
  }),
  rotateMasterKey: endpoint({
    method: "POST",
    path: "/v1/master-key/rotate",
    summary: "Make a master key the active one and reseal some secrets; repeat until none remains",
    input: z.strictObject({
      to: z
        .string()
        .regex(/^[0-9a-f]{16}$/, "must be a key's id of 16 hex digits, never the key itself")
        .optional()
        .describe("A key's id; by default that of the instance's CERTGATE_MASTER_KEY"),
      limit: z.int().min(1).max(1000).default(200),
    }),
    output: masterKeyStatusSchema.extend({
      resealed: z.int(),
      damaged: z.array(z.string()).describe("The ids of secrets that do not open, and were left as they are"),
    }),
  }),
  createBackup: endpoint({
    method: "POST",
    path: "/v1/backup",
    summary: "Download a backup of the embedded database",
    download: true,
    input: z.strictObject({}),
    output: z.string().describe("The file, as application/gzip"),
  }),
};
