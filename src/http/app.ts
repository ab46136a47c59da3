import { Hono } from "hono";
import { notFound, quote } from "../common/errors.js";
import { mountAws } from "./aws/index.js";
import { mountConsole } from "./console/index.js";
import type { HttpEnv } from "./context.js";
import { mountEst } from "./est/index.js";
import { problemResponse } from "./problem.js";
import { mountHealth } from "./public/health.js";
import { mountRevocationServices } from "./public/revocation.js";
import { mountTrustStore } from "./public/trust.js";
import { mountRest } from "./rest/index.js";

export type App = Hono<HttpEnv>;

/** Only what needs no credentials, and so is safe over plain HTTP: health, CA certificates, CRLs and OCSP. */
export function createPublicApp(): App {
  const app = new Hono<HttpEnv>();
  app.onError((error, c) => problemResponse(c.env, error));
  app.notFound((c) => {
    const detail = `There is no route ${c.req.method} ${quote(c.req.path)}; /openapi.json lists them`;
    return problemResponse(c.env, notFound("route_not_found", detail));
  });
  mountHealth(app);
  mountTrustStore(app);
  mountRevocationServices(app);
  return app;
}

/** The whole gateway. It holds no state: each request brings its `Gateway`. */
export function createApp(): App {
  const app = createPublicApp();
  mountRest(app);
  mountAws(app);
  mountEst(app);
  mountConsole(app);
  return app;
}
