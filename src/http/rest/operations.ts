import { operationsEndpoints as api } from "../../api/operations.js";
import * as limits from "../../authority/limit-admin.js";
import * as monitoring from "../../authority/monitoring.js";
import { editRoute, type Route, route } from "./route.js";

const METRICS_HEADERS = {
  "content-type": "text/plain; version=0.0.4; charset=utf-8",
  "cache-control": "no-store",
};

export const operationsRoutes: Route[] = [
  editRoute(api.putLimit, limits.stageLimit),
  editRoute(api.deleteLimit, limits.stageLimitDeletion),
  route(api.getLimit, limits.getLimit),
  route(api.listLimits, limits.listLimits),
  route(api.listExpiring, monitoring.listExpiring),
  route(api.getStatistics, monitoring.getStatistics),
  route(
    api.getMetrics,
    async (call) => new Response(await monitoring.getMetrics(call), { headers: METRICS_HEADERS }),
  ),
];
