/** The HTTP statuses a refusal can have. Each protocol maps them to its own error names. */
export type ErrorStatus = 400 | 401 | 403 | 404 | 409 | 413 | 429 | 503;

export interface ErrorOptions {
  /** The request member at fault, as a JSON path such as `apiPassthrough.Subject.Country`. */
  field?: string;
  /** Further members of the reply. The caller sees them, so nothing secret belongs here. */
  extra?: Record<string, unknown>;
  retryAfterSeconds?: number;
  /** For the log only. */
  cause?: unknown;
}

/** A failure with a stable code and a message that tells the caller what to fix. */
export class GatewayError extends Error {
  readonly status: ErrorStatus;
  readonly code: string;
  readonly field: string | undefined;
  readonly extra: Record<string, unknown> | undefined;
  readonly retryAfterSeconds: number | undefined;

  constructor(status: ErrorStatus, code: string, detail: string, options: ErrorOptions = {}) {
    super(detail, { cause: options.cause });
    this.name = "GatewayError";
    this.status = status;
    this.code = code;
    this.field = options.field;
    this.extra = options.extra;
    this.retryAfterSeconds = options.retryAfterSeconds;
  }
}

type ErrorFactory = (code: string, detail: string, options?: ErrorOptions) => GatewayError;

function withStatus(status: ErrorStatus): ErrorFactory {
  return (code, detail, options) => new GatewayError(status, code, detail, options);
}

export const badInput: ErrorFactory = withStatus(400);
export const unauthenticated: ErrorFactory = withStatus(401);
export const forbidden: ErrorFactory = withStatus(403);
export const notFound: ErrorFactory = withStatus(404);
export const conflict: ErrorFactory = withStatus(409);
export const tooLarge: ErrorFactory = withStatus(413);
export const throttled: ErrorFactory = withStatus(429);
export const unavailable: ErrorFactory = withStatus(503);

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Quotes a user's text for a message: escaped, and cut so that a huge value cannot fill a log. */
export function quote(text: string, maxLength = 120): string {
  return JSON.stringify(text.length > maxLength ? `${text.slice(0, maxLength)}…` : text);
}
