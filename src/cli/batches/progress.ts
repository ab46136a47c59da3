import { SingleBar } from "cli-progress";
import { remark } from "../output.js";

/** A bar on a terminal, and only remarks elsewhere. */
export class Progress {
  readonly #bar = new SingleBar({
    format: "{bar} {percentage}%  {value}/{total} devices  {eta_formatted} left",
    stream: process.stderr,
    // The default turns wrapping off, and a killed run would leave the terminal so.
    linewrap: true,
    clearOnComplete: true,
  });
  #total = 0;
  #done = 0;
  #isShown = false;

  start(total: number, done: number): void {
    [this.#total, this.#done, this.#isShown] = [total, done, true];
    this.#bar.start(total, done);
  }

  advance(count: number): void {
    this.#done += count;
    this.#bar.update(this.#done);
  }

  say(text: string): void {
    this.#bar.stop();
    remark(text);
    if (this.#isShown) this.#bar.start(this.#total, this.#done);
  }

  stop(): void {
    this.#isShown = false;
    this.#bar.stop();
  }
}
