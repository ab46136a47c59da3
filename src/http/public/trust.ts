import type { Hono } from "hono";
import type { HttpEnv } from "../context.js";

export function mountTrustStore(_app: Hono<HttpEnv>): void {}
