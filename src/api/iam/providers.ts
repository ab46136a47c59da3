import { z } from "zod";
import { endpoint } from "../endpoint.js";
import { created, deletedSchema, expectedVersion, pageInput, pageSchema, savedFields } from "../shared.js";

const providerName = z
  .string()
  .max(255)
  .regex(
    /^([A-Za-z0-9][\w.-]*|\[::1\])(:\d{1,5})?(\/[\w.~%@+=-]+)*$/,
    "must be the issuer's URL without https:// and without a final slash",
  )
  .describe("The issuer's URL without https:// and a final slash; percent-encode its slashes");

const claimPath = z
  .string()
  .min(1)
  .max(256)
  .describe("A claim's name, or a JSON Pointer such as /kubernetes.io/namespace");

const claimTagSchema = z.strictObject({
  claim: claimPath,
  allowCharacters: z
    .string()
    .regex(/^[ .:/=+@]{1,7}$/, "may hold only a space and .:/=+@")
    .optional()
    .describe("What the value may hold besides ASCII letters, digits, _ and -"),
  default: z
    .string()
    .max(256)
    .optional()
    .describe("For a token without the claim, which is otherwise refused"),
});

export type ClaimTag = z.output<typeof claimTagSchema>;

export const jwksSchema = z.looseObject({ keys: z.array(z.looseObject({ kty: z.string() })).max(100) });

const providerFields = {
  audiences: z.array(z.string().min(1).max(255)).min(1).max(100).describe("A token must name one of them"),
  jwks: jwksSchema.optional().describe("The issuer's public keys; with them, nothing is fetched"),
  jwksUri: z.string().max(1024).optional().describe("Where to fetch the keys, in place of discovery"),
  claimTags: z
    .record(z.string(), z.union([claimPath, claimTagSchema]))
    .default({})
    .describe("Principal tags by name, and the claim that each comes from"),
};

const providerSchema = z.object({ ...savedFields, issuer: z.string(), ...providerFields });

export const providerEndpoints = {
  putProvider: endpoint({
    method: "PUT",
    path: "/v1/providers/{name}",
    summary: "Register an OIDC provider, or replace its settings",
    creates: true,
    input: z.strictObject({
      name: providerName,
      issuer: z.string().max(300).optional().describe("Exactly as tokens state it; https://NAME by default"),
      ...providerFields,
      expectedVersion,
    }),
    output: providerSchema.extend({ created }),
  }),
  getProvider: endpoint({
    method: "GET",
    path: "/v1/providers/{name}",
    summary: "Read an OIDC provider",
    input: z.strictObject({ name: providerName }),
    output: providerSchema,
  }),
  listProviders: endpoint({
    method: "GET",
    path: "/v1/providers",
    summary: "List OIDC providers",
    input: z.strictObject(pageInput),
    output: pageSchema(providerSchema),
  }),
  deleteProvider: endpoint({
    method: "DELETE",
    path: "/v1/providers/{name}",
    summary: "Delete an OIDC provider that no role trusts",
    input: z.strictObject({ name: providerName, expectedVersion }),
    output: deletedSchema,
  }),
};
