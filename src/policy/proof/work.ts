/** A computation that pauses now and then. Run it with `finish` or `finishInTurns`, or `yield*` it from another. */
export type Work<Result> = Generator<void, Result, void>;

/** Ends a whole search. Its message is the reason for `unknown`. */
export class GivingUp extends Error {}

/** A few milliseconds. */
const STEPS_PER_TURN = 10_000;

/** Counts work in steps and not by the clock, so that a question has the same answer on every machine. */
export class Meter {
  used = 0;
  private readonly budget: number;
  private nextPause = STEPS_PER_TURN;

  constructor(budget: number) {
    this.budget = budget;
  }

  spend(steps: number): void {
    this.used += steps;
    if (this.used > this.budget) throw new GivingUp(`The search used up its ${this.budget} steps`);
  }

  /** Whether the caller should now yield. */
  endsTurn(): boolean {
    if (this.used < this.nextPause) return false;
    this.nextPause = this.used + STEPS_PER_TURN;
    return true;
  }
}

export function finish<Result>(work: Work<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** Lets the event loop serve others at each pause. */
export async function finishInTurns<Result>(work: Work<Result>): Promise<Result> {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
    await new Promise((resume) => setTimeout(resume, 0));
  }
}
