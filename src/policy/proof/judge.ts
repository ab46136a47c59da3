import type { Atom } from "./atoms.js";
import type { Candidate } from "./candidate.js";
import type { Formula } from "./formula.js";
import type { Meter, Work } from "./work.js";

const STEPS_PER_CANDIDATE = 30;

/** Evaluates formulas for one candidate, running each of the evaluator's tests once. */
export class Judge {
  readonly candidate: Candidate;
  private readonly meter: Meter;
  private readonly answers = new Map<Atom, boolean>();

  constructor(candidate: Candidate, meter: Meter) {
    meter.spend(STEPS_PER_CANDIDATE + candidate.entries.size * 5);
    this.candidate = candidate;
    this.meter = meter;
  }

  holds(formula: Formula): boolean {
    this.meter.spend(1);
    if (formula.kind === "literal") return this.answer(formula.atom) === formula.wanted;
    const holds = (part: Formula): boolean => this.holds(part);
    return formula.kind === "all" ? formula.parts.every(holds) : formula.parts.some(holds);
  }

  *failing<Kind extends Formula>(formulas: readonly Kind[]): Work<Kind[]> {
    const failing: Kind[] = [];
    for (const formula of formulas) {
      if (!this.holds(formula)) failing.push(formula);
      if (this.meter.endsTurn()) yield;
    }
    return failing;
  }

  private answer(atom: Atom): boolean {
    let answer = this.answers.get(atom);
    if (answer === undefined) {
      this.meter.spend(2 + ((atom.size * (8 + this.candidate.lengthOf(atom.slot))) >> 5));
      answer = atom.holds(this.candidate);
      this.answers.set(atom, answer);
    }
    return answer;
  }
}
