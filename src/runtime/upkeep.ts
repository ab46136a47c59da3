import { messageOf } from "../common/errors.js";
import type { Log } from "../common/log.js";
import { driverError } from "../store/database.js";

/** Periodic tasks. A task never overlaps itself, and stopping waits for those under way. */
export class Upkeep {
  readonly #log: Log;
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #running = new Map<() => Promise<void>, Promise<void>>();

  constructor(log: Log) {
    this.#log = log;
  }

  every(interval: number, task: () => Promise<void>): void {
    const run = (): void => {
      if (this.#running.has(task)) return;
      const done = task()
        .catch((error: unknown) =>
          this.#log("error", "upkeep failed", { error: messageOf(driverError(error)) }),
        )
        .finally(() => this.#running.delete(task));
      this.#running.set(task, done);
    };
    this.#timers.push(setInterval(run, interval).unref());
  }

  async stop(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    await Promise.all(this.#running.values());
  }
}
