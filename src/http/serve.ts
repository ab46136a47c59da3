import { randomUUID } from "node:crypto";
import type { Gateway } from "../authority/gateway.js";
import { metricsOf } from "../authority/metrics.js";
import { unavailable } from "../common/errors.js";
import type { App } from "./app.js";
import type { Bindings, Connection } from "./context.js";
import { problemResponse } from "./problem.js";

export const MAX_REQUESTS_IN_FLIGHT = 1024;
const MAX_LOGGED_PATH = 200;

const createLoad = (): { requests: number } => ({ requests: 0 });

export interface Host {
  gateway: Gateway;
  connection: Connection;
}

/** Answers one request on any host: sheds load, routes, and writes the log line. */
export async function serveRequest(
  app: App,
  request: Request,
  { gateway, connection }: Host,
): Promise<Response> {
  const started = performance.now();
  const bindings: Bindings = { gateway, connection, requestId: randomUUID(), notes: {} };
  const response = await withinCapacity(app, request, bindings);

  const { status } = response;
  const elapsed = performance.now() - started;
  metricsOf(gateway).countRequest(status, elapsed / 1000);
  gateway.log(status >= 500 ? "error" : status === 401 ? "warn" : "info", "request", {
    requestId: bindings.requestId,
    method: request.method,
    path: pathOf(request.url),
    status,
    ms: Math.round(elapsed * 10) / 10,
    sourceIp: connection.sourceIp,
    ...bindings.notes,
  });
  return response;
}

/** Overload gets a quick 503, so that neither memory nor waiting time grows without bound. */
async function withinCapacity(app: App, request: Request, bindings: Bindings): Promise<Response> {
  const load = bindings.gateway.memory.slot(createLoad);
  if (load.requests >= MAX_REQUESTS_IN_FLIGHT) {
    const busy = unavailable("overloaded", "The gateway is busy; try again shortly", {
      retryAfterSeconds: 1,
    });
    return problemResponse(bindings, busy);
  }
  load.requests++;
  try {
    return await app.fetch(request, bindings);
  } catch (error) {
    return problemResponse(bindings, error);
  } finally {
    load.requests--;
  }
}

/** Without the query, where a careless client may have put a secret. */
function pathOf(url: string): string {
  const start = url.indexOf("/", "https://".length);
  const end = url.indexOf("?", start);
  return url.slice(start, end === -1 ? undefined : end).slice(0, MAX_LOGGED_PATH);
}
