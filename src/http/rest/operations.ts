import { operationsEndpoints as api } from "../../api/operations.js";
import * as monitoring from "../../authority/operations/expiry-and-statistics.js";
import { type Route, route } from "./route.js";

const METRICS_HEADERS = {
  "content-type": "text/plain; version=0.0.4; charset=utf-8",
  "cache-control": "no-store",
};

export const operationsRoutes: Route[] = [
  route(api.listExpiring, monitoring.listExpiring),
  route(api.getStatistics, monitoring.getStatistics),
  route(
    api.getMetrics,
    async (call) => new Response(await monitoring.getMetrics(call), { headers: METRICS_HEADERS }),
  ),
];
