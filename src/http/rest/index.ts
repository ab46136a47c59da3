import type { Hono } from "hono";
import { endpoints } from "../../api/index.js";
import type { HttpEnv } from "../context.js";
import { jsonResponse } from "../problem.js";
import { auditRoutes } from "./audit.js";
import { batchRoutes } from "./batches.js";
import { caRoutes } from "./cas.js";
import { certificateRoutes } from "./certificates.js";
import { consoleRoutes } from "./console.js";
import { custodyRoutes } from "./custody.js";
import { enrolmentRoutes } from "./enrolment.js";
import { networkRoutes } from "./networks.js";
import { openApiDocument } from "./openapi.js";
import { operationsRoutes } from "./operations.js";
import { policyRoutes } from "./policies.js";
import { policyToolRoutes } from "./policy-tools.js";
import { revocationRoutes } from "./revocation.js";
import { roleRoutes } from "./roles.js";
import { mountRoutes, type Route } from "./route.js";
import { templateRoutes } from "./templates.js";
import { userRoutes } from "./users.js";

export const ROUTES: readonly Route[] = [
  ...certificateRoutes,
  ...policyRoutes,
  ...userRoutes,
  ...templateRoutes,
  ...caRoutes,
  ...roleRoutes,
  ...revocationRoutes,
  ...auditRoutes,
  ...operationsRoutes,
  ...custodyRoutes,
  ...batchRoutes,
  ...enrolmentRoutes,
  ...policyToolRoutes,
  ...consoleRoutes,
  ...networkRoutes,
];

let document: object | undefined;

export function mountRest(app: Hono<HttpEnv>): void {
  mountRoutes(app, ROUTES);
  app.get("/openapi.json", (c) => {
    document ??= openApiDocument(ROUTES, endpoints);
    return jsonResponse(c.env, document);
  });
}
