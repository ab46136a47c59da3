import { Assumptions, type Conflict } from "./assumptions.js";
import { Candidate, type Entries } from "./candidate.js";
import type { Encoder } from "./encoder.js";
import type { Formula, Junction, Literal } from "./formula.js";
import type { Goal } from "./goal.js";
import { Judge } from "./judge.js";
import { allFound, found, NONE, type Outcome, unknown } from "./outcome.js";
import { Theory, tiedTo } from "./theory.js";
import { GivingUp, type Work } from "./work.js";

/** A request, and the literals that it was made to meet. It may meet the other assumptions by luck. */
interface Attempt {
  judge: Judge;
  enforced: readonly Literal[];
}

/** Each level is a few frames of the call stack. */
const MAX_DEPTH = 400;
const MAX_LESSONS_PER_CHOICE = 16;

/**
 * Looks for a request that meets a formula. It always holds a real request, and works only on what that request
 * fails: a literal is handed to the theory, which mends the request, and a disjunction is tried part by part.
 * Statements that have nothing to do with the request so cost one evaluation each. A dead end names the choices
 * that caused it, and the search backs up to the latest of those.
 */
export class Search {
  private readonly goal: Goal;
  private readonly encoder: Encoder;
  private readonly theory: Theory;
  private readonly assumptions = new Assumptions();
  private readonly choices: Formula[] = [];
  /** For each choice, the conflicts that it has had a part in. */
  private readonly lessons = new Map<Formula, Conflict[]>();
  private doubt = "The evaluator did not confirm a request that was found";

  constructor(goal: Goal, encoder: Encoder) {
    this.goal = goal;
    this.encoder = encoder;
    this.theory = new Theory(encoder.meter);
  }

  *run(): Work<Outcome<Candidate>> {
    const { action, resource } = this.encoder;
    const start = yield* allFound([action, resource], (slot) => this.theory.anyEntry(slot));
    if (start.result !== "found") return start;
    const end = yield* this.choose(this.goal.whole, { judge: this.judgeOf(start.value), enforced: [] });
    if (end instanceof Candidate) return found(end);
    return end.has("undecided") ? unknown(this.doubt) : NONE;
  }

  private judgeOf(layers: readonly Entries[]): Judge {
    const entries = new Map(layers.flatMap((layer) => [...layer]));
    return new Judge(new Candidate(entries, this.encoder), this.encoder.meter);
  }

  private *choose(choice: Formula, attempt: Attempt): Work<Candidate | Conflict> {
    const lessons = this.lessons.get(choice) ?? [];
    this.encoder.meter.spend(5 + lessons.length);
    const isChosen = (each: Formula | "undecided"): boolean =>
      each === choice || this.choices.includes(each as Formula);
    const lesson = lessons.find((conflict) => [...conflict].every(isChosen));
    if (lesson) return lesson;
    if (this.choices.length >= MAX_DEPTH)
      throw new GivingUp(`More than ${MAX_DEPTH} statements bear on one request`);

    const { size } = this.assumptions;
    this.choices.push(choice);
    const clash = this.assumptions.add(choice);
    this.encoder.meter.spend(this.assumptions.size - size);
    const end = clash ?? (yield* this.explore(attempt));
    this.choices.pop();
    this.assumptions.shrinkTo(size);

    const isLesson = !clash && !(end instanceof Candidate) && end.has(choice) && !end.has("undecided");
    if (isLesson) this.lessons.set(choice, [end, ...lessons].slice(0, MAX_LESSONS_PER_CHOICE));
    return end;
  }

  private *explore(start: Attempt): Work<Candidate | Conflict> {
    const attempt = yield* this.meetLiterals(start);
    if (!("judge" in attempt)) return attempt;

    const { assumptions } = this;
    const { refusal } = this.goal;
    // Taken first, a Deny that both sides have is dismissed once, and not once for each Allow.
    if (refusal.kind === "any" && this.isOpen(refusal)) return yield* this.branch(refusal, attempt);
    const failing = yield* attempt.judge.failing(assumptions.alternatives);
    const open = failing.filter((each) => this.isOpen(each));
    if (open.length > 0) return yield* this.branch(this.narrowest(open), attempt);
    if (attempt.judge.holds(this.goal.whole)) return attempt.judge.candidate;

    // The theory could not decide. The literals that were met by luck may yet tell it enough.
    const spare = assumptions.literals.filter((literal) => !attempt.enforced.includes(literal));
    if (spare.length === 0) return new Set([...this.choices, "undecided" as const]);
    let fuller: Attempt | Conflict = attempt;
    for (const literal of spare) if ("judge" in fuller) fuller = yield* this.enforce(literal, fuller);
    return "judge" in fuller ? yield* this.explore(fuller) : fuller;
  }

  private *meetLiterals(start: Attempt): Work<Attempt | Conflict> {
    let attempt = start;
    for (let failing = this.nextFailing(attempt); failing; failing = this.nextFailing(attempt)) {
      const mended = yield* this.enforce(failing, attempt);
      if (!("judge" in mended)) return mended;
      attempt = mended;
    }
    return attempt;
  }

  /** The latest, which is the likeliest to be at odds with the others. */
  private nextFailing({ judge, enforced }: Attempt): Literal | undefined {
    return this.assumptions.literals.findLast(
      (literal) => !judge.holds(literal) && !enforced.includes(literal),
    );
  }

  private *enforce(literal: Literal, { judge, enforced }: Attempt): Work<Attempt | Conflict> {
    this.encoder.meter.spend(enforced.length * 2);
    if (this.encoder.meter.endsTurn()) yield;
    const group = tiedTo(literal, enforced);
    const outcome = yield* this.theory.solve(group);
    if (outcome.result === "none") return this.assumptions.blame(yield* this.theory.culpritsAmong(group));
    if (outcome.result === "unknown") this.doubt = outcome.reason;
    return {
      judge: outcome.result === "found" ? this.judgeOf([judge.candidate.entries, outcome.value]) : judge,
      enforced: [...enforced, literal],
    };
  }

  private isOpen({ parts }: Junction): boolean {
    return !parts.some((part) => this.assumptions.has(part));
  }

  private narrowest(open: readonly Junction[]): Junction {
    const widths = open.map(
      ({ parts }) => parts.filter((part) => !this.assumptions.contradicts(part)).length,
    );
    const least = widths.reduce((left, right) => Math.min(left, right));
    return open[widths.indexOf(least)] as Junction;
  }

  private *branch(alternatives: Junction, attempt: Attempt): Work<Candidate | Conflict> {
    const conflict = this.assumptions.blame([alternatives]);
    for (const part of alternatives.parts) {
      const end = yield* this.choose(part, attempt);
      // If this choice is not to blame, no other in its place will fare better.
      if (end instanceof Candidate || !end.has(part)) return end;
      for (const cause of end) if (cause !== part) conflict.add(cause);
    }
    return conflict;
  }
}
