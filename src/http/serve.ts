import { randomUUID } from "node:crypto";
import type { Gateway } from "../core/gateway.js";
import { metricsOf } from "../core/metrics.js";
import type { App } from "./app.js";
import { Capacity } from "./capacity.js";
import type { Bindings, Connection } from "./context.js";
import { problemResponse } from "./problem.js";

const MAX_LOGGED_PATH = 200;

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
  const bindings: Bindings = {
    gateway,
    connection,
    capacity: new Capacity(gateway),
    requestId: randomUUID(),
    notes: {},
  };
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

async function withinCapacity(app: App, request: Request, bindings: Bindings): Promise<Response> {
  try {
    bindings.capacity.checkRequests();
    return await app.fetch(request, bindings);
  } catch (error) {
    return problemResponse(bindings, error);
  } finally {
    bindings.capacity.release();
  }
}

/** Without the query, where a careless client may have put a secret. */
function pathOf(url: string): string {
  const start = url.indexOf("/", "https://".length);
  const end = url.indexOf("?", start);
  return url.slice(start, end === -1 ? undefined : end).slice(0, MAX_LOGGED_PATH);
}
