import type { Hono } from "hono";
import type { HttpEnv } from "../context.js";

export function mountEst(_app: Hono<HttpEnv>): void {}
