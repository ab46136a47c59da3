import { formatGlob, isLiteral } from "../glob.js";
import type { Entries } from "./candidate.js";
import { type EntryFinder, needsOf } from "./entry-finder.js";
import type { Literal } from "./formula.js";
import { combinations, type Fit, guessesFor } from "./guesses.js";
import type { Binding, Bindings } from "./needs.js";
import { allFound, firstFound, found, NONE, type Outcome, unknown } from "./outcome.js";
import { outlinesOf, valuesForcedBy } from "./pinning.js";
import { ABSENT, type Entry, type Slot, singleEntry } from "./slots.js";
import type { Work } from "./work.js";

const MAX_GUESSES = 150;
/** Each has three cases or more, and they multiply. */
const MAX_VARIABLES = 8;

function boundTo(value: string): Binding {
  return { is: "entry", entry: singleEntry(value) };
}

/**
 * Literals about one slot, or about several that variables tie together. A variable is absent, has several values
 * or has one. The first two cases are exact. In the third it is a hole: either no value at all will do, or a
 * guess does, or the outcome is unknown.
 */
export class Group {
  private readonly literals: readonly Literal[];
  private readonly variables: readonly Slot[];
  private readonly slots: readonly Slot[];
  private readonly finder: EntryFinder;

  constructor(literals: readonly Literal[], finder: EntryFinder) {
    this.literals = literals;
    this.variables = [...new Set(literals.flatMap(({ atom }) => atom.variables))];
    this.slots = [...new Set([...literals.map(({ atom }) => atom.slot), ...this.variables])];
    this.finder = finder;
  }

  *solve(bindings: Bindings = new Map()): Work<Outcome<Entries>> {
    if (this.variables.length > MAX_VARIABLES)
      return unknown(`More than ${MAX_VARIABLES} variables bear on one key`);
    const variable = this.variables[bindings.size];
    if (variable) {
      return yield* firstFound(this.casesOf(variable), (binding) =>
        this.solveWith(variable, binding, bindings),
      );
    }
    const outcome = yield* this.fill(bindings);
    const holes = this.variables.filter((each) => bindings.get(each)?.is === "hole");
    if (holes.length === 0 || outcome.result === "none") return outcome;
    for (const hole of holes) {
      const forced = this.valuesForcedOn(hole, bindings);
      if (forced) return yield* firstFound(forced, (value) => this.solveWith(hole, boundTo(value), bindings));
    }
    return yield* this.guess(holes, bindings, outcome.result === "found" ? outcome.value : new Map());
  }

  private *solveWith(variable: Slot, binding: Binding, bindings: Bindings): Work<Outcome<Entries>> {
    if (!(yield* this.admits(variable, binding))) return NONE;
    return yield* this.solve(new Map([...bindings, [variable, binding]]));
  }

  private about(slot: Slot): Literal[] {
    return this.literals.filter(({ atom }) => atom.slot === slot);
  }

  /** The literals about the key that can be judged without any variable. */
  private ownLiterals(variable: Slot): Literal[] {
    return this.about(variable).filter(({ atom }) => atom.variables.length === 0);
  }

  private *admits(variable: Slot, binding: Binding): Work<boolean> {
    if (binding.is === "entry" && !variable.shapes.includes(binding.entry.shape)) return false;
    const outcome = yield* this.finder.find(
      variable,
      this.ownLiterals(variable),
      new Map([[variable, binding]]),
    );
    return outcome.result !== "none";
  }

  private casesOf(variable: Slot): Binding[] {
    const singles = outlinesOf(variable, this.ownLiterals(variable)).map((outline): Binding => {
      if (isLiteral(outline)) return boundTo(formatGlob(outline));
      return { is: "hole", hole: { key: variable.key as string, outline } };
    });
    return [{ is: "entry", entry: ABSENT }, ...singles, { is: "several" }];
  }

  private valuesForcedOn(hole: Slot, bindings: Bindings): string[] | undefined {
    const { meter } = this.finder;
    return this.slots
      .map((slot) => valuesForcedBy(slot, this.about(slot), { hole, bindings, meter }))
      .find((values) => values !== undefined);
  }

  private *fill(bindings: Bindings): Work<Outcome<Entries>> {
    const outcome = yield* allFound(this.slots, (slot) => this.finder.find(slot, this.about(slot), bindings));
    if (outcome.result !== "found") return outcome;
    return found(new Map(this.slots.map((slot, index) => [slot, outcome.value[index] as Entry])));
  }

  private fitsIn(sketch: Entries, bindings: Bindings): Fit[] {
    return [...sketch].flatMap(([slot, { shape, values }]) => {
      const { every = [], some = [] } = needsOf(this.about(slot), shape, bindings) ?? {};
      const patterns = [...every, ...some].flatMap((each) => each.patterns);
      return patterns.flatMap(({ source, isExact }) =>
        source && !isExact ? values.map((value) => ({ tokens: source.tokens, value })) : [],
      );
    });
  }

  /** `sketch` is what was found while the holes could match anything. */
  private *guess(holes: readonly Slot[], bindings: Bindings, sketch: Entries): Work<Outcome<Entries>> {
    const fits = this.fitsIn(sketch, bindings);
    const options: [Slot, Binding][][] = [];
    for (const [index, hole] of holes.entries()) {
      const admitted: [Slot, Binding][] = [];
      for (const value of guessesFor(
        hole,
        { index, own: sketch.get(hole)?.values[0], fits },
        this.finder.meter,
      )) {
        if (yield* this.admits(hole, boundTo(value))) admitted.push([hole, boundTo(value)]);
      }
      options.push(admitted);
    }

    let tried = 0;
    for (const guessed of combinations(options)) {
      if (++tried > MAX_GUESSES) break;
      const outcome = yield* this.fill(new Map([...bindings, ...guessed]));
      if (outcome.result === "found") return outcome;
    }
    const names = holes.map(({ name }) => `\${${name}}`).join(" and ");
    return unknown(`The answer depends on the text of ${names} in a way that could not be settled`);
  }
}
