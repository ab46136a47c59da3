import { Buffer } from "node:buffer";
import { TITLES, toProblem } from "../api/problem.js";
import type { Problem } from "../api/shared.js";
import { GatewayError, messageOf } from "../common/errors.js";
import { explainOutage } from "../core/gateway.js";
import { driverError } from "../store/database.js";
import type { Bindings } from "./context.js";

/** Notes a failure for the log, and gives what the caller may be told: undefined for a fault of our own. */
export function noteFailure({ notes }: Pick<Bindings, "notes">, thrown: unknown): GatewayError | undefined {
  const error = explainOutage(thrown);
  if (error instanceof GatewayError) {
    notes.code = error.code;
    if (error.cause !== undefined) notes.cause = messageOf(driverError(error.cause));
    return error;
  }
  const cause = driverError(error);
  notes.code = "internal_error";
  notes.cause = (cause instanceof Error && cause.stack) || messageOf(cause);
  return undefined;
}

export const INTERNAL_ERROR_DETAIL = "The gateway failed; its log has the cause under this request id";

/** RFC 9457. */
export function problemResponse(bindings: Pick<Bindings, "notes" | "requestId">, thrown: unknown): Response {
  const error = noteFailure(bindings, thrown);
  const status = error?.status ?? 500;
  const { requestId } = bindings;
  const problem: Problem = error
    ? toProblem(error, requestId)
    : {
        type: "about:blank",
        title: TITLES[500],
        status,
        code: "internal_error",
        detail: INTERNAL_ERROR_DETAIL,
        requestId,
      };
  const headers: Record<string, string> = {
    "content-type": "application/problem+json",
    "cache-control": "no-store",
    "x-request-id": bindings.requestId,
  };
  if (status === 401) headers["www-authenticate"] = "Bearer";
  if (error?.retryAfterSeconds !== undefined) headers["retry-after"] = String(error.retryAfterSeconds);
  return new Response(JSON.stringify(problem), { status, headers });
}

export function jsonResponse(
  { requestId }: Pick<Bindings, "requestId">,
  body: unknown,
  status = 200,
): Response {
  // As bytes: Node would join a string to the headers, and copy it twice more.
  return new Response(Buffer.from(JSON.stringify(body)), {
    status,
    headers: { "content-type": "application/json", "cache-control": "no-store", "x-request-id": requestId },
  });
}
