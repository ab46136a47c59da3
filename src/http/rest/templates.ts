import type { Route } from "./route.js";

export const templateRoutes: Route[] = [];
