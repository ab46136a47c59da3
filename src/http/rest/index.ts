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
import { policyRoutes } from "./iam/policies.js";
import { roleRoutes } from "./iam/roles.js";
import { userRoutes } from "./iam/users.js";
import { issuanceRoutes } from "./issuance.js";
import { limitRoutes } from "./limits.js";
import { networkRoutes } from "./networks.js";
import { openApiDocument } from "./openapi.js";
import { operationsRoutes } from "./operations.js";
import { policyToolRoutes } from "./policy-tools.js";
import { revocationRoutes } from "./revocation.js";
import { mountRoutes, type Route } from "./route.js";
import { templateRoutes } from "./templates.js";

export const ROUTES: readonly Route[] = [
  ...issuanceRoutes,
  ...certificateRoutes,
  ...policyRoutes,
  ...userRoutes,
  ...templateRoutes,
  ...caRoutes,
  ...roleRoutes,
  ...revocationRoutes,
  ...auditRoutes,
  ...limitRoutes,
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
