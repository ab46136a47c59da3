import { z } from "zod";
import { endpoint } from "../endpoint.js";
import {
  created,
  deletedSchema,
  expectedVersion,
  nameSchema,
  pageInput,
  pageSchema,
  savedFields,
  tagsSchema,
  timeSchema,
} from "../shared.js";

export const policyNames = z.array(nameSchema).max(100);

/** What users and roles are both given. */
export const principalFields = {
  policies: policyNames.default([]),
  boundary: nameSchema.optional().describe("A policy that caps what the others can allow"),
  tags: tagsSchema.default({}),
};

export const heldBy = z
  .array(z.string())
  .optional()
  .describe("The admins with a boundary whose limits its requests must also pass");
export const release = z
  .boolean()
  .optional()
  .describe("Free it, and a user's keys, from their holders; only for an admin without a boundary");

const userFields = { ...principalFields, groups: z.array(nameSchema).max(100).default([]) };
const userSchema = z.object({ ...savedFields, ...userFields, heldBy });
const groupSchema = z.object({ ...savedFields, policies: policyNames, members: z.array(z.string()) });

const keyStatus = z.enum(["active", "disabled"]);
const keySchema = z.object({
  accessKeyId: z.string(),
  user: z.string(),
  status: keyStatus,
  createdAt: timeSchema,
  expiresAt: timeSchema.optional(),
  heldBy,
});
const newKeySchema = keySchema.extend({
  token: z.string().describe("For REST; shown only now"),
  secretAccessKey: z.string().describe("For the AWS APIs; shown only now"),
});
const keyPath = { name: nameSchema, accessKeyId: z.string().max(128) };

export const userEndpoints = {
  whoAmI: endpoint({
    method: "GET",
    path: "/v1/whoami",
    summary: "Say whom the credentials belong to; needs no permission",
    input: z.strictObject({}),
    output: z.object({
      arn: z.string(),
      sessionArn: z.string().optional(),
      account: z.string(),
      region: z.string(),
      policies: z.array(z.string()),
      boundary: z.string().optional(),
      tags: z.record(z.string(), z.string()),
      heldBy,
    }),
  }),
  putUser: endpoint({
    method: "PUT",
    path: "/v1/users/{name}",
    summary: "Create a user, or replace its policies, groups, boundary and tags",
    creates: true,
    input: z.strictObject({ name: nameSchema, ...userFields, release, expectedVersion }),
    output: userSchema.extend({ created }),
  }),
  getUser: endpoint({
    method: "GET",
    path: "/v1/users/{name}",
    summary: "Read a user",
    input: z.strictObject({ name: nameSchema }),
    output: userSchema,
  }),
  listUsers: endpoint({
    method: "GET",
    path: "/v1/users",
    summary: "List users",
    input: z.strictObject(pageInput),
    output: pageSchema(userSchema),
  }),
  deleteUser: endpoint({
    method: "DELETE",
    path: "/v1/users/{name}",
    summary: "Delete a user and its keys",
    input: z.strictObject({ name: nameSchema, expectedVersion }),
    output: deletedSchema,
  }),
  putGroup: endpoint({
    method: "PUT",
    path: "/v1/groups/{name}",
    summary: "Create a group, or replace its policies",
    creates: true,
    input: z.strictObject({ name: nameSchema, policies: policyNames, expectedVersion }),
    output: groupSchema.extend({ created }),
  }),
  getGroup: endpoint({
    method: "GET",
    path: "/v1/groups/{name}",
    summary: "Read a group",
    input: z.strictObject({ name: nameSchema }),
    output: groupSchema,
  }),
  listGroups: endpoint({
    method: "GET",
    path: "/v1/groups",
    summary: "List groups",
    input: z.strictObject(pageInput),
    output: pageSchema(groupSchema),
  }),
  deleteGroup: endpoint({
    method: "DELETE",
    path: "/v1/groups/{name}",
    summary: "Delete a group that has no members",
    input: z.strictObject({ name: nameSchema, expectedVersion }),
    output: deletedSchema,
  }),
  createAccessKey: endpoint({
    method: "POST",
    path: "/v1/users/{name}/keys",
    summary: "Make a key for a user",
    creates: true,
    input: z.strictObject({ name: nameSchema, expiresAt: timeSchema.optional() }),
    output: newKeySchema,
  }),
  listAccessKeys: endpoint({
    method: "GET",
    path: "/v1/users/{name}/keys",
    summary: "List a user's keys, without their secrets",
    input: z.strictObject({ name: nameSchema, ...pageInput }),
    output: pageSchema(keySchema),
  }),
  updateAccessKey: endpoint({
    method: "PUT",
    path: "/v1/users/{name}/keys/{accessKeyId}",
    summary: "Disable or enable a key, or set when it expires",
    input: z.strictObject({
      ...keyPath,
      status: keyStatus.optional(),
      expiresAt: timeSchema.nullable().optional().describe("Null removes the expiry"),
    }),
    output: keySchema,
  }),
  rotateAccessKey: endpoint({
    method: "POST",
    path: "/v1/users/{name}/keys/{accessKeyId}/rotate",
    summary: "Make a new key, and let the old one expire",
    creates: true,
    input: z.strictObject({
      ...keyPath,
      graceSeconds: z
        .int()
        .min(0)
        .max(90 * 86_400)
        .default(0)
        .describe("How long the old key still works"),
      expiresAt: timeSchema.optional().describe("Of the new key"),
    }),
    output: newKeySchema,
  }),
  deleteAccessKey: endpoint({
    method: "DELETE",
    path: "/v1/users/{name}/keys/{accessKeyId}",
    summary: "Delete a key",
    input: z.strictObject(keyPath),
    output: deletedSchema,
  }),
};
