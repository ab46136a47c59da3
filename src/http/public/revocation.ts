import type { Hono } from "hono";
import type { HttpEnv } from "../context.js";
import { serveCrl } from "./crl.js";
import { serveOcsp } from "./ocsp.js";

export function mountRevocationServices(app: Hono<HttpEnv>): void {
  // This pattern also matches /ocsp itself.
  app.on(["GET", "POST"], "/ocsp/*", serveOcsp);
  app.get("/crl/*", serveCrl);
}
