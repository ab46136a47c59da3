import type { Route } from "./route.js";

export const revocationRoutes: Route[] = [];
