import type { Context } from "hono";
import type { Origin, Protocol } from "../core/call.js";
import type { Gateway } from "../core/gateway.js";
import type { Capacity } from "./capacity.js";

/** What the host knows of the other end. It has already decided which forwarding headers to believe. */
export interface Connection {
  sourceIp: string | undefined;
  secure: boolean;
  /** The client's TLS certificate and what it sent with it, as DER. It proved the key; nobody has checked the chain. */
  clientCertificates(): Uint8Array[];
}

/** What the request's log line will also say. */
export interface RequestNotes {
  caller?: string;
  code?: string;
  cause?: string;
}

export interface Bindings {
  gateway: Gateway;
  connection: Connection;
  capacity: Capacity;
  requestId: string;
  notes: RequestNotes;
}

export interface HttpEnv {
  Bindings: Bindings;
}

export type HttpContext = Context<HttpEnv>;

export function originOf({ env }: HttpContext, protocol: Protocol): Origin {
  return {
    requestId: env.requestId,
    protocol,
    sourceIp: env.connection.sourceIp,
    secure: env.connection.secure,
  };
}
