import type { Route } from "./route.js";

export const networkRoutes: Route[] = [];
