import type { Hono } from "hono";
import type { HttpEnv } from "../context.js";

export function mountRevocationServices(_app: Hono<HttpEnv>): void {}
