import { MINUTE, SECOND } from "../../../common/time.js";

const MAX_BACKOFF = 5 * MINUTE;

export interface Lifetime {
  /** When the certificate arrived. A backdated notBefore would make a short one look half used. */
  start: Date;
  notAfter: Date;
}

/**
 * A third of the lifetime before its end, or `renewBefore` milliseconds; then up to a tenth of the wait
 * earlier, by `jitter` from 0 to 1, so that a fleet that started together does not renew together.
 */
export function dueAt({ start, notAfter }: Lifetime, jitter: number, renewBefore?: number): Date {
  const lifetime = Math.max(0, notAfter.getTime() - start.getTime());
  // A margin as long as the lifetime would renew without pause.
  const margin = Math.min(renewBefore ?? lifetime / 3, lifetime * 0.9);
  const wait = lifetime - margin;
  return new Date(notAfter.getTime() - margin - wait * 0.1 * jitter);
}

/** Milliseconds to wait after this many failures in a row. */
export function backoff(failures: number, jitter: number, retryAfterSeconds = 0): number {
  const ceiling = Math.min(MAX_BACKOFF, SECOND * 2 ** failures);
  return Math.max(ceiling * (1 - jitter / 2), Math.min(MAX_BACKOFF, retryAfterSeconds * SECOND));
}
