import type { Route } from "./route.js";

export const custodyRoutes: Route[] = [];
