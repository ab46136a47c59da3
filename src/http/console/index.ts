import type { Hono } from "hono";
import type { HttpEnv } from "../context.js";

export function mountConsole(_app: Hono<HttpEnv>): void {}
