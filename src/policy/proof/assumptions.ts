import type { Formula, Junction, Literal } from "./formula.js";

/** Choices that cannot all stand. With `undecided` among them, that is feared and not proven. */
export type Conflict = ReadonlySet<Formula | "undecided">;

/** What a branch of the search takes to be true, and for which of its choices. */
export class Assumptions {
  readonly literals: Literal[] = [];
  /** The disjunctions among them. */
  readonly alternatives: Junction[] = [];
  private readonly trail: Formula[] = [];
  private readonly origins = new Map<Formula, Formula>();

  get size(): number {
    return this.trail.length;
  }

  has(formula: Formula): boolean {
    return this.origins.has(formula);
  }

  contradicts({ opposite }: Formula): boolean {
    return opposite !== undefined && this.has(opposite);
  }

  /** The choices that brought in these assumptions. */
  blame(formulas: readonly Formula[]): Set<Formula | "undecided"> {
    return new Set(formulas.map((formula) => this.origins.get(formula) as Formula));
  }

  /** Takes on a formula and all that it plainly implies. Gives the conflict, if one of them was denied before. */
  add(formula: Formula, choice: Formula = formula): Conflict | undefined {
    if (this.has(formula)) return undefined;
    if (this.contradicts(formula)) return this.blame([formula.opposite as Formula]).add(choice);
    this.trail.push(formula);
    this.origins.set(formula, choice);
    if (formula.kind === "literal") this.literals.push(formula);
    else if (formula.kind === "any") this.alternatives.push(formula);
    else {
      for (const part of formula.parts) {
        const conflict = this.add(part, choice);
        if (conflict) return conflict;
      }
    }
    return undefined;
  }

  /** Goes back to when there were this many. */
  shrinkTo(size: number): void {
    for (const formula of this.trail.splice(size)) {
      this.origins.delete(formula);
      if (formula.kind === "literal") this.literals.pop();
      if (formula.kind === "any") this.alternatives.pop();
    }
  }
}
