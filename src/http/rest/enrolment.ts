import type { Route } from "./route.js";

export const enrolmentRoutes: Route[] = [];
