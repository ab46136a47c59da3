import { z } from "zod";
import { serialSchema } from "./certificates.js";
import { endpoint } from "./endpoint.js";
import { deletedSchema, timeSchema } from "./shared.js";

const sessionSchema = z.object({
  arn: z.string(),
  expiresAt: timeSchema,
  actions: z
    .array(z.string())
    .describe("Those that a policy may allow on some resource: a hint for what to show, never a grant"),
});

export const consoleEndpoints = {
  createConsoleLink: endpoint({
    method: "POST",
    path: "/v1/console/links",
    summary: "Make a single-use link that signs this token's holder in to the console; needs no permission",
    creates: true,
    input: z.strictObject({}),
    output: z.object({
      path: z.string().describe("Put the gateway's address in front. The secret is in the fragment"),
      expiresAt: timeSchema,
    }),
  }),
  createConsoleSession: endpoint({
    method: "POST",
    path: "/v1/console/session",
    summary: "Sign in to the console with a token or with the secret of a link, and get a cookie",
    creates: true,
    maxBodyBytes: 64 * 1024,
    input: z.strictObject({ token: z.string().optional(), link: z.string().optional() }),
    output: sessionSchema.extend({
      csrfToken: z.string().describe("Goes in X-Certgate-CSRF with every request; shown only now"),
    }),
  }),
  getConsoleSession: endpoint({
    method: "GET",
    path: "/v1/console/session",
    summary: "Describe the console session of this cookie",
    input: z.strictObject({}),
    output: sessionSchema,
  }),
  deleteConsoleSession: endpoint({
    method: "DELETE",
    path: "/v1/console/session",
    summary: "Sign out: end the console session of this cookie",
    input: z.strictObject({}),
    output: deletedSchema,
  }),
  downloadCertificate: endpoint({
    method: "GET",
    path: "/v1/certificates/{serial}/download",
    summary: "Download a certificate as a file",
    download: true,
    input: z.strictObject({
      serial: serialSchema,
      format: z
        .enum(["pem", "chain", "der", "pkcs7"])
        .default("pem")
        .describe("chain (PEM) and pkcs7 (DER) also hold the CAs above it"),
    }),
    output: z.string(),
  }),
};
