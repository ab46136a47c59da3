import type { GatewayError } from "../common/errors.js";
import type { Problem } from "./shared.js";

export const TITLES = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  409: "Conflict",
  413: "Content Too Large",
  429: "Too Many Requests",
  500: "Internal Server Error",
  503: "Service Unavailable",
} as const;

/** RFC 9457. */
export function toProblem({ extra, status, code, message, field }: GatewayError, requestId: string): Problem {
  return {
    ...extra,
    type: "about:blank",
    title: TITLES[status],
    status,
    code,
    detail: message,
    field,
    requestId,
  };
}
