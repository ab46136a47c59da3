import { batchEndpoints as api } from "../../api/batches.js";
import { getBatch, listBatches } from "../../authority/batches/read.js";
import { acknowledgeBatch } from "../../authority/batches/receipt.js";
import { sendBatch } from "../../authority/batches/send.js";
import { type Route, route } from "./route.js";

export const batchRoutes: Route[] = [
  route(api.createBatch, sendBatch, { protocol: "batch" }),
  route(api.listBatches, listBatches),
  route(api.getBatch, getBatch),
  route(api.acknowledgeBatch, acknowledgeBatch),
];
