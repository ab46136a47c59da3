import { once } from "node:events";
import http, { type IncomingMessage, type ServerResponse } from "node:http";
import https from "node:https";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { SECOND } from "../common/time.js";
import { hasCode } from "./files.js";
import type { TlsIdentity } from "./tls.js";

export interface ListenerOptions {
  host: string;
  port: number;
  tls: boolean;
  respond(request: Request, incoming: IncomingMessage): Response | Promise<Response>;
}

export interface Listener {
  url: string;
  setIdentity(identity: TlsIdentity): void;
  /** Stops accepting, and waits for the requests under way. */
  close(): Promise<void>;
}

const DRAIN_TIME = 15 * SECOND;

const HTTP_OPTIONS: http.ServerOptions = {
  // Longer than the idle time of the usual load balancers, which would otherwise reuse a connection as it closes.
  keepAliveTimeout: 75 * SECOND,
  requestTimeout: 120 * SECOND,
  connectionsCheckingInterval: 5 * SECOND,
};

export async function listen({ host, port, tls, respond }: ListenerOptions): Promise<Listener> {
  const answer = getRequestListener((request, { incoming }) => respond(request, incoming as IncomingMessage));
  const handler = startingTogether(answer);
  // A client certificate is asked for but judged later, by the trust policy of the role it is to stand for.
  const server = tls
    ? https.createServer({ ...HTTP_OPTIONS, requestCert: true, rejectUnauthorized: false }, handler)
    : http.createServer(HTTP_OPTIONS, handler);
  server.headersTimeout = 20 * SECOND;

  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    if (hasCode(error, "EADDRINUSE"))
      throw new Error(`Port ${port} on ${host} is in use; choose another with PORT`);
    throw error;
  }

  return {
    url: urlOf({ tls, host, port: (server.address() as AddressInfo).port }),
    setIdentity({ key, cert }: TlsIdentity): void {
      if (server instanceof https.Server) server.setSecureContext({ key, cert });
    },
    async close(): Promise<void> {
      const closed = once(server.close(), "close");
      const sweep = setInterval(() => server.closeIdleConnections(), 50);
      const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_TIME);
      await closed;
      clearInterval(sweep);
      clearTimeout(deadline);
    },
  };
}

type Handler = (incoming: IncomingMessage, outgoing: ServerResponse) => unknown;

/** Starts the requests that one turn of the event loop has read all at once, so that they run `inStep`. */
function startingTogether(handler: Handler): Handler {
  const arrived: Parameters<Handler>[] = [];
  const startAll = (): void => {
    for (const [incoming, outgoing] of arrived.splice(0)) handler(incoming, outgoing);
  };
  return (...exchange) => {
    if (arrived.push(exchange) === 1) setImmediate(startAll);
  };
}

export function urlOf({ tls, host, port }: Omit<ListenerOptions, "respond">): string {
  const reachable = { "0.0.0.0": "127.0.0.1", "::": "::1" }[host] ?? host;
  return `${tls ? "https" : "http"}://${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}`;
}
