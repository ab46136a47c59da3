import { z } from "zod";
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

const limitFields = {
  principals: z
    .array(
      z
        .string()
        .regex(
          /^(\*|(user|group|role)\/[\w+=,.@-]{1,128})$/,
          "must be user/NAME, group/NAME, role/NAME or *",
        ),
    )
    .min(1)
    .max(1000),
  shared: z
    .boolean()
    .default(true)
    .describe("One allowance for all of them together; false gives each its own"),
  requestsPerSecond: z.number().min(0.001).max(1e6).optional().describe("On each instance"),
  burst: z.int().min(1).max(1e6).optional().describe("Requests allowed at once; a second's worth by default"),
  maxCertificates: z.int().min(0).optional().describe("Exact, across all instances"),
  period: z.enum(["total", "month", "day", "hour"]).default("total").describe("Of maxCertificates, in UTC"),
};

const limitSchema = z.object({ ...savedFields, ...limitFields });

export const limitEndpoints = {
  putLimit: endpoint({
    method: "PUT",
    path: "/v1/limits/{name}",
    summary: "Set a rate limit or an issuance quota",
    creates: true,
    input: z.strictObject({ name: nameSchema, ...limitFields, expectedVersion }),
    output: limitSchema.extend({ created }),
  }),
  getLimit: endpoint({
    method: "GET",
    path: "/v1/limits/{name}",
    summary: "Read a limit, and how much of its quota is used",
    input: z.strictObject({ name: nameSchema }),
    output: limitSchema.extend({
      used: z.record(z.string(), z.int()).describe("In this period: under * if shared, else by caller"),
    }),
  }),
  listLimits: endpoint({
    method: "GET",
    path: "/v1/limits",
    summary: "List limits",
    input: z.strictObject(pageInput),
    output: pageSchema(limitSchema),
  }),
  deleteLimit: endpoint({
    method: "DELETE",
    path: "/v1/limits/{name}",
    summary: "Delete a limit",
    input: z.strictObject({ name: nameSchema, expectedVersion }),
    output: deletedSchema,
  }),
};
