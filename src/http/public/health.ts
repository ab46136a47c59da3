import type { Hono } from "hono";
import type { HttpEnv } from "../context.js";
import { jsonResponse } from "../problem.js";

export function mountHealth(app: Hono<HttpEnv>): void {
  app.get("/livez", (c) => jsonResponse(c.env, { status: "alive" }));
  app.on("GET", ["/healthz", "/readyz"], async (c) => {
    await c.env.gateway.currentConfig();
    return jsonResponse(c.env, { status: "ready" });
  });
}
