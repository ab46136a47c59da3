import { z } from "zod";
import { endpoint } from "../endpoint.js";
import {
  created,
  deletedSchema,
  expectedVersion,
  MAX_TAGS,
  nameSchema,
  pageInput,
  pageSchema,
  savedFields,
  tagsSchema,
  timeSchema,
} from "../shared.js";
import { providerEndpoints } from "./providers.js";
import { heldBy, principalFields, release } from "./users.js";

const documentSchema = z.record(z.string(), z.unknown());
const sessionSeconds = z.int().min(900).max(43_200);

const roleFields = {
  trustPolicy: documentSchema.describe("An IAM trust policy: who may assume the role"),
  ...principalFields,
  maxSessionSeconds: sessionSeconds.default(3600),
};

const roleSchema = z.object({
  ...savedFields,
  ...roleFields,
  sessionsRevokedAt: timeSchema.optional(),
  heldBy,
});

export const sessionLabelSchema = z
  .string()
  .regex(/^[\w+=,.@-]{2,64}$/, "must be 2 to 64 letters, digits or _+=,.@-");

export const DEFAULT_SESSION_NAME = "session";

/** What every way of assuming a role takes. */
export const sessionFields = {
  sessionName: sessionLabelSchema.default(DEFAULT_SESSION_NAME),
  durationSeconds: sessionSeconds.optional().describe("An hour by default, or the role's maximum if less"),
  policy: documentSchema.optional().describe("A session policy, which can only narrow the role's rights"),
  policies: z.array(z.string().max(2048)).max(10).default([]).describe("Saved ones, by name or ARN"),
  minimumSessionTokenSize: z
    .int()
    .min(0)
    .max(4096)
    .optional()
    .describe("Pads sessionToken to this many bytes"),
};

export const signedSessionFields = {
  tags: tagsSchema.default({}).describe("They need sts:TagSession"),
  transitiveTagKeys: z.array(z.string().max(128)).max(MAX_TAGS).default([]),
  externalId: z
    .string()
    .regex(/^[\w+=,.@:/-]{2,1224}$/, "must be 2 to 1224 letters, digits or _+=,.@:/-")
    .optional(),
  sourceIdentity: sessionLabelSchema.optional().describe("It needs sts:SetSourceIdentity"),
};

export const webIdentityTokenSchema = z.string().trim().min(4).max(20_000);

const sessionSchema = z.object({
  token: z.string().describe("For REST"),
  accessKeyId: z.string(),
  secretAccessKey: z.string(),
  sessionToken: z.string().describe("For the AWS APIs, with the two before it"),
  expiresAt: timeSchema,
  arn: z.string().describe("The session's"),
  assumedRoleId: z.string(),
  tags: z.record(z.string(), z.string()).describe("The session's own, which override the role's"),
  sourceIdentity: z.string().optional(),
});

export const roleEndpoints = {
  putRole: endpoint({
    method: "PUT",
    path: "/v1/roles/{name}",
    summary: "Create a role, or replace its trust policy, policies, boundary and tags",
    creates: true,
    input: z.strictObject({ name: nameSchema, ...roleFields, release, expectedVersion }),
    output: roleSchema.extend({ created }),
  }),
  getRole: endpoint({
    method: "GET",
    path: "/v1/roles/{name}",
    summary: "Read a role",
    input: z.strictObject({ name: nameSchema }),
    output: roleSchema,
  }),
  listRoles: endpoint({
    method: "GET",
    path: "/v1/roles",
    summary: "List roles",
    input: z.strictObject(pageInput),
    output: pageSchema(roleSchema),
  }),
  deleteRole: endpoint({
    method: "DELETE",
    path: "/v1/roles/{name}",
    summary: "Delete a role, which ends its sessions",
    input: z.strictObject({ name: nameSchema, expectedVersion }),
    output: deletedSchema,
  }),
  revokeRoleSessions: endpoint({
    method: "POST",
    path: "/v1/roles/{name}/revoke-sessions",
    summary: "End every session of a role that has begun so far",
    input: z.strictObject({ name: nameSchema }),
    output: roleSchema,
  }),
  assumeRole: endpoint({
    method: "POST",
    path: "/v1/roles/{name}/assume",
    summary: "Get temporary credentials for a role",
    input: z.strictObject({ name: nameSchema, ...sessionFields, ...signedSessionFields }),
    output: sessionSchema,
  }),
  assumeRoleWithWebIdentity: endpoint({
    method: "POST",
    path: "/v1/roles/{name}/assume-with-web-identity",
    summary: "Exchange an OIDC token for temporary credentials for a role",
    maxBodyBytes: 128 * 1024,
    input: z.strictObject({
      name: nameSchema,
      webIdentityToken: webIdentityTokenSchema,
      ...sessionFields,
      sessionName: sessionLabelSchema
        .optional()
        .describe('By default the name in the token, or else "session"'),
    }),
    output: sessionSchema.extend({ issuer: z.string(), subject: z.string(), audience: z.string() }),
  }),
  ...providerEndpoints,
};
