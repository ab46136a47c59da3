import type { Route } from "./route.js";

export const policyToolRoutes: Route[] = [];
