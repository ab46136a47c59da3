import { messageOf } from "../common/errors.js";
import type { Log } from "../common/log.js";
import { driverError } from "../store/database.js";

type Task = () => Promise<unknown>;

/** Periodic tasks. A task never overlaps itself, and stopping waits for those under way. */
export class Upkeep {
  readonly #log: Log;
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #running = new Map<Task, Promise<unknown>>();
  readonly #lastTasks: Task[] = [];

  constructor(log: Log) {
    this.#log = log;
  }

  every(interval: number, task: Task, { alsoOnStop = false } = {}): void {
    this.#timers.push(setInterval(() => this.#start(task), interval).unref());
    if (alsoOnStop) this.#lastTasks.push(task);
  }

  async stop(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    await Promise.all(this.#running.values());
    for (const task of this.#lastTasks) this.#start(task);
    await Promise.all(this.#running.values());
  }

  #start(task: Task): void {
    if (this.#running.has(task)) return;
    const done = task()
      .catch((error: unknown) =>
        this.#log("error", "upkeep failed", { error: messageOf(driverError(error)) }),
      )
      .finally(() => this.#running.delete(task));
    this.#running.set(task, done);
  }
}
