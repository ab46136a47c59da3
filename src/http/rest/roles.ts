import type { Route } from "./route.js";

export const roleRoutes: Route[] = [];
