import { z } from "zod";
import { certificateSummarySchema } from "./certificates.js";
import { endpoint } from "./endpoint.js";
import { pageInput, pageSchema, timeSchema } from "./shared.js";

export const operationsEndpoints = {
  listExpiring: endpoint({
    method: "GET",
    path: "/v1/expiring",
    summary: "List the certificates and CAs that expire soon, soonest first",
    input: z.strictObject({
      days: z.int().min(1).max(36_500).default(30),
      caDays: z.int().min(1).max(36_500).default(365).describe("A CA takes longer to replace"),
      ...pageInput,
    }),
    output: pageSchema(certificateSummarySchema).extend({
      cas: z.array(
        z.object({ arn: z.string(), subject: z.string(), notAfter: timeSchema, status: z.string() }),
      ),
    }),
  }),
  getStatistics: endpoint({
    method: "GET",
    path: "/v1/statistics",
    summary: "Count certificates issued and requests denied over time",
    input: z.strictObject({
      bucket: z.enum(["minute", "hour", "day"]).default("hour"),
      count: z.int().min(1).max(366).default(24).describe("How many buckets, up to the current one"),
    }),
    output: z.object({ buckets: z.array(z.object({ start: timeSchema, issued: z.int(), denied: z.int() })) }),
  }),
  getMetrics: endpoint({
    method: "GET",
    path: "/metrics",
    summary: "This instance's metrics, for Prometheus",
    download: true,
    input: z.strictObject({}),
    output: z.string(),
  }),
};
