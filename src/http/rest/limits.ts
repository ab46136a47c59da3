import { limitEndpoints as api } from "../../api/limits.js";
import * as limits from "../../authority/limits/limits.js";
import { editRoute, type Route, route } from "./route.js";

export const limitRoutes: Route[] = [
  editRoute(api.putLimit, limits.stageLimit),
  editRoute(api.deleteLimit, limits.stageLimitDeletion),
  route(api.getLimit, limits.getLimit),
  route(api.listLimits, limits.listLimits),
];
