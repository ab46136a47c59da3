import type { Route } from "./route.js";

export const caRoutes: Route[] = [];
