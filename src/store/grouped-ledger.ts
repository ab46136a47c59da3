import { nextTick } from "node:process";
import { errorCode, isOutage } from "./database.js";
import type { Ledger, LedgerEntry, Refusals } from "./ledger.js";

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
  #isBusy = false;

  constructor(direct: Ledger) {
    this.#direct = direct;
  }

  append(entries: readonly LedgerEntry[]): Promise<Refusals> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ entries, resolve, reject });
      this.#schedule();
    });
  }

  /** One commit at a time: whoever arrives meanwhile makes the next group larger, and so cheaper for each. */
  #schedule(): void {
    if (this.#isBusy || this.#waiting.length === 0) return;
    this.#isBusy = true;
    // Once the requests that are running in step have all got this far.
    nextTick(async () => {
      await this.#commit(this.#takeGroup());
      this.#isBusy = false;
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
