import type { Hono } from "hono";
import type { HttpEnv } from "../context.js";

export function mountAws(_app: Hono<HttpEnv>): void {}
