import { setTimeout as sleep } from "node:timers/promises";
import { CertgateError } from "../../client/index.js";
import { messageOf, unavailable } from "../../common/errors.js";
import { SECOND } from "../../common/time.js";

const FIRST_PAUSE_MS = 0.5 * SECOND;
const LONGEST_PAUSE_MS = 30 * SECOND;

export interface RetryOptions {
  /** How long one request may go on failing. */
  patienceMs: number;
  onRetry(reason: string, pauseMs: number): void;
}

/** The gateway's own refusal, which sending again would not change. All else is the link's fault, or passes. */
export function isRefusal(error: unknown): error is CertgateError {
  return (
    error instanceof CertgateError &&
    error.status >= 400 &&
    error.status < 500 &&
    ![408, 429].includes(error.status)
  );
}

/** For requests that are safe to send twice. The pauses double, with jitter so that a hall of stations spreads out. */
export async function withRetries<T>(
  send: () => Promise<T>,
  { patienceMs, onRetry }: RetryOptions,
): Promise<T> {
  const deadline = Date.now() + patienceMs;
  for (let ceiling = FIRST_PAUSE_MS; ; ceiling = Math.min(2 * ceiling, LONGEST_PAUSE_MS)) {
    try {
      return await send();
    } catch (error) {
      if (isRefusal(error)) throw error;
      const known = error instanceof CertgateError ? error : undefined;
      const reason = known?.message ?? `The reply did not arrive whole: ${messageOf(error)}`;
      const pauseMs = Math.max((known?.retryAfterSeconds ?? 0) * SECOND, ceiling * (0.5 + Math.random() / 2));
      if (Date.now() + pauseMs > deadline) {
        throw unavailable(known?.code ?? "unreachable", `${reason}. Run the same command again to resume`);
      }
      onRetry(reason, pauseMs);
      await sleep(pauseMs);
    }
  }
}
