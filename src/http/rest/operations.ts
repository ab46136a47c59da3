import type { Route } from "./route.js";

export const operationsRoutes: Route[] = [];
