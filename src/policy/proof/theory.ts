import type { Entries } from "./candidate.js";
import { EntryFinder } from "./entry-finder.js";
import type { Literal } from "./formula.js";
import { Group } from "./group.js";
import { found, type Outcome } from "./outcome.js";
import type { Slot } from "./slots.js";
import type { Meter, Work } from "./work.js";

function slotsOf({ atom }: Literal): Slot[] {
  return [atom.slot, ...atom.variables];
}

/** The literal, and those of the others that share a slot with it, directly or through further ones. */
export function tiedTo(literal: Literal, others: readonly Literal[]): Literal[] {
  const tied = new Set([literal]);
  // A Set is walked in the order of insertion, so it takes in what is added on the way.
  const slots = new Set(slotsOf(literal));
  for (const slot of slots) {
    for (const other of others.filter((each) => slotsOf(each).includes(slot))) {
      tied.add(other);
      for (const further of slotsOf(other)) slots.add(further);
    }
  }
  return [...tied];
}

/** Says whether some request meets a set of literals. It remembers, since a search asks the same again and again. */
export class Theory {
  private readonly finder: EntryFinder;
  private readonly solved = new Map<string, Outcome<Entries>>();

  constructor(meter: Meter) {
    this.finder = new EntryFinder(meter);
  }

  /** An entry for a slot of which nothing is asked yet. */
  *anyEntry(slot: Slot): Work<Outcome<Entries>> {
    const outcome = yield* this.finder.find(slot, [], new Map());
    return outcome.result === "found" ? found(new Map([[slot, outcome.value]])) : outcome;
  }

  *solve(literals: readonly Literal[]): Work<Outcome<Entries>> {
    const ordered = literals.toSorted((left, right) => left.id - right.id);
    const id = ordered.map((literal) => literal.id).join();
    this.finder.meter.spend(5 + 2 * literals.length);
    const outcome = this.solved.get(id) ?? (yield* new Group(ordered, this.finder).solve());
    this.solved.set(id, outcome);
    return outcome;
  }

  /** Of literals that exclude each other, few that still do. The first is kept: without it the others were met. */
  *culpritsAmong(literals: readonly Literal[]): Work<readonly Literal[]> {
    let culprits = literals;
    for (const literal of literals.slice(1).reverse()) {
      const without = culprits.filter((other) => other !== literal);
      if ((yield* this.solve(without)).result === "none") culprits = without;
    }
    return culprits;
  }
}
