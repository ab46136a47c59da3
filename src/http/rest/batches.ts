import type { Route } from "./route.js";

export const batchRoutes: Route[] = [];
