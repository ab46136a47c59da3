import { errorCode, isOutage } from "./database.js";
import type { Ledger, LedgerEntry, Refusals } from "./ledger.js";

/** Two, so that one commit can be prepared while the other waits for the disk. */
const MAX_COMMITS_IN_FLIGHT = 2;
const MAX_GROUP_SIZE = 256;

interface Waiter {
  entries: readonly LedgerEntry[];
  resolve(refusals: Refusals): void;
  reject(error: unknown): void;
}

/** Lets concurrent requests share one statement and one disk flush. Nobody waits on a timer for company. */
export class GroupedLedger implements Ledger {
  readonly #direct: Ledger;
  #waiting: Waiter[] = [];
  #inFlight = 0;
  #isScheduled = false;

  constructor(direct: Ledger) {
    this.#direct = direct;
  }

  append(entries: readonly LedgerEntry[]): Promise<Refusals> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ entries, resolve, reject });
      this.#schedule();
    });
  }

  #schedule(): void {
    if (this.#isScheduled || this.#inFlight >= MAX_COMMITS_IN_FLIGHT || this.#waiting.length === 0) return;
    this.#isScheduled = true;
    // After the requests that have already arrived have had their turn.
    setImmediate(() => {
      this.#isScheduled = false;
      this.#inFlight++;
      void this.#commit(this.#takeGroup()).finally(() => {
        this.#inFlight--;
        this.#schedule();
      });
      this.#schedule();
    });
  }

  #takeGroup(): Waiter[] {
    let size = 0;
    const firstLeftOut = this.#waiting.findIndex(({ entries }, index) => {
      size += entries.length;
      return index > 0 && size > MAX_GROUP_SIZE;
    });
    return this.#waiting.splice(0, firstLeftOut === -1 ? this.#waiting.length : firstLeftOut);
  }

  async #commit(group: Waiter[]): Promise<void> {
    try {
      const refusals = await this.#direct.append(group.flatMap(({ entries }) => entries));
      for (const waiter of group) waiter.resolve(refusals.splice(0, waiter.entries.length));
    } catch (error) {
      // Those still queued would only wait out the same silence again. Nothing of theirs was sent.
      if (errorCode(error) === "QUERY_TIMEOUT")
        for (const waiter of this.#waiting.splice(0)) waiter.reject(error);
      if (group.length === 1 || isOutage(error)) {
        for (const waiter of group) waiter.reject(error);
        return;
      }
      // The database refused the statement and wrote nothing. Only the request that caused it should fail.
      for (const waiter of group) await this.#commit([waiter]);
    }
  }
}
