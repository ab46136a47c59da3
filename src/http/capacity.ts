import { type GatewayError, unavailable } from "../common/errors.js";
import type { Gateway } from "../core/gateway.js";

export const MAX_REQUESTS_IN_FLIGHT = 512;
/** Every request may hold this much, so that large uploads cannot crowd out ordinary issuance. */
export const SMALL_BODY_BYTES = 32 * 1024;
const MAX_LARGE_BODY_BYTES_IN_FLIGHT = 48 * 1024 * 1024;

const createTotals = (): { requests: number; bytes: number } => ({ requests: 0, bytes: 0 });

function overloaded(): GatewayError {
  return unavailable("overloaded", "The gateway is busy; try again shortly", { retryAfterSeconds: 1 });
}

/** One request's share of the instance. Overload gets a quick 503, so that neither memory nor waiting grows without bound. */
export class Capacity {
  readonly #totals: ReturnType<typeof createTotals>;
  #bytes = 0;

  constructor(gateway: Gateway) {
    this.#totals = gateway.cache.slot(createTotals);
    this.#totals.requests++;
  }

  checkRequests(): void {
    if (this.#totals.requests > MAX_REQUESTS_IN_FLIGHT) throw overloaded();
  }

  /** Counts what has arrived, not what was announced, so that announcing costs others nothing. */
  holdBody(size: number): void {
    const more = Math.max(0, size - SMALL_BODY_BYTES) - this.#bytes;
    if (more > 0 && this.#totals.bytes + more > MAX_LARGE_BODY_BYTES_IN_FLIGHT) throw overloaded();
    this.#bytes += more;
    this.#totals.bytes += more;
  }

  release(): void {
    this.#totals.requests--;
    this.#totals.bytes -= this.#bytes;
  }
}
