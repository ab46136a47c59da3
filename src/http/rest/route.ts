import type { Hono } from "hono";
import type { Endpoint, Input, Output } from "../../api/endpoint.js";
import { isRecord } from "../../common/json.js";
import type { Call, Protocol } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { runCall } from "../../core/run.js";
import { readBody } from "../body.js";
import { type HttpContext, type HttpEnv, originOf } from "../context.js";
import { jsonResponse } from "../problem.js";
import { presentedCredentials } from "./credentials.js";
import { readInput } from "./input.js";

export interface Route {
  endpoint: Endpoint;
  /** Whether the route takes a bearer token. */
  isAuthenticated: boolean;
  respond(c: HttpContext): Promise<Response>;
}

/** A Response is for what is not JSON, such as a download. */
type Reply<E extends Endpoint> = Output<E> | Response | Promise<Output<E> | Response>;

export interface RouteOptions {
  /** See `Incoming.optimistic`. */
  optimistic?: boolean;
  protocol?: Protocol;
}

/** Serves an endpoint with a use case. The use case authorizes; this authenticates and translates. */
export function route<E extends Endpoint>(
  endpoint: E,
  useCase: (call: Call, input: Input<E>) => Reply<E>,
  options: RouteOptions = {},
): Route {
  return {
    endpoint,
    isAuthenticated: true,
    async respond(c: HttpContext): Promise<Response> {
      const { credentials, protocol } = presentedCredentials(c);
      // Before the configuration is read, or a slow upload could keep a revoked right alive.
      const body = await bodyFor(c, endpoint);
      const origin = originOf(c, options.protocol ?? protocol ?? "rest");
      const output = await runCall(
        c.env.gateway,
        { origin, credentials, optimistic: options.optimistic },
        (call) => {
          c.env.notes.caller = call.caller.arn;
          return useCase(call, readInput(c, endpoint, body));
        },
      );
      return toResponse(c, endpoint, output);
    },
  };
}

/** For an endpoint that makes one change to the configuration. */
export function editRoute<E extends Endpoint>(
  endpoint: E,
  stage: (call: Call, edit: ConfigEdit, input: Input<E>) => Output<E>,
): Route {
  return route(endpoint, (call, input) => call.edit((edit) => stage(call, edit, input)));
}

/** For an endpoint that takes no bearer token: it is public, or its input holds the credential. */
export function openRoute<E extends Endpoint>(
  endpoint: E,
  handle: (c: HttpContext, input: Input<E>) => Reply<E>,
): Route {
  return {
    endpoint,
    isAuthenticated: false,
    async respond(c: HttpContext): Promise<Response> {
      const input = readInput(c, endpoint, await bodyFor(c, endpoint));
      return toResponse(c, endpoint, await handle(c, input));
    },
  };
}

function bodyFor(c: HttpContext, endpoint: Endpoint): Promise<Uint8Array> | undefined {
  return endpoint.method === "GET" ? undefined : readBody(c, endpoint.maxBodyBytes);
}

function toResponse(c: HttpContext, endpoint: Endpoint, output: unknown): Response {
  if (output instanceof Response) return output;
  const wasCreated =
    endpoint.creates && isRecord(output) && output.created !== false && output.dryRun !== true;
  return jsonResponse(c.env, output, wasCreated ? 201 : 200);
}

export function mountRoutes(app: Hono<HttpEnv>, routes: readonly Route[]): void {
  for (const { endpoint, respond } of routes)
    app.on(endpoint.method, endpoint.path.replace(/\{(\w+)\}/g, ":$1"), respond);
}
