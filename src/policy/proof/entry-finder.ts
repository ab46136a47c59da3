import type { Literal } from "./formula.js";
import type { Bindings } from "./needs.js";
import { allFound, firstFound, found, NONE, type Outcome, unknown } from "./outcome.js";
import { ABSENT, type Entry, isSingle, type Shape, type Slot } from "./slots.js";
import { relax } from "./values/covering.js";
import { findValue } from "./values/find-value.js";
import type { OpenPattern } from "./values/open-pattern.js";
import { type Demand, exactly, otherThan } from "./values/pattern.js";
import type { Meter, Work } from "./work.js";

/** What some literals ask of a slot of one shape. */
export interface Needs {
  every: Demand<OpenPattern>[];
  some: Demand<OpenPattern>[];
}

/** Undefined if the shape alone rules it out. */
export function needsOf(literals: readonly Literal[], shape: Shape, bindings: Bindings): Needs | undefined {
  const needs: Needs = { every: [], some: [] };
  for (const { atom, wanted } of literals) {
    const need = atom.need(wanted, shape, bindings);
    if (need === false) return undefined;
    if (need !== true) needs[need.of].push(need);
  }
  return needs;
}

const STEPS_PER_LITERAL = 20;

/** Fills one slot at a time. Where a variable is a hole, `none` is still a proof, but what is found is only a guess. */
export class EntryFinder {
  readonly meter: Meter;
  private readonly searched = new Map<Slot, Map<string, Outcome<string>>>();

  constructor(meter: Meter) {
    this.meter = meter;
  }

  /** `literals` are all about this slot. */
  *find(slot: Slot, literals: readonly Literal[], bindings: Bindings): Work<Outcome<Entry>> {
    const binding = bindings.get(slot);
    const given = binding?.is === "entry" ? binding.entry : slot.fixed;
    const isOpen = (shape: Shape): boolean =>
      !binding || (shape !== "absent" && isSingle(shape) === (binding.is === "hole"));
    const shapes = given ? [given.shape] : slot.shapes.filter(isOpen);
    return yield* firstFound(shapes, (shape) => this.inShape(slot, shape, literals, bindings, given));
  }

  private *inShape(
    slot: Slot,
    shape: Shape,
    literals: readonly Literal[],
    bindings: Bindings,
    given: Entry | undefined,
  ): Work<Outcome<Entry>> {
    this.meter.spend(literals.reduce((sum, { atom }) => sum + STEPS_PER_LITERAL + atom.size, 1));
    if (this.meter.endsTurn()) yield;
    const needs = needsOf(literals, shape, bindings);
    if (!needs) return NONE;
    if (shape === "absent") return found(ABSENT);
    if (given) return yield* this.confirm(slot, given, needs);

    const outcome = yield* this.valuesFor(slot, shape, needs);
    return outcome.result === "found" ? found({ shape, values: outcome.value }) : outcome;
  }

  private *confirm(slot: Slot, entry: Entry, { every, some }: Needs): Work<Outcome<Entry>> {
    const meets = (value: string, demands: Needs["every"]) => this.value(slot, demands, exactly(value));
    const all = yield* allFound(entry.values, (value) => meets(value, every));
    if (all.result !== "found") return all;
    const each = yield* allFound(some, (one) =>
      firstFound(entry.values, (value) => meets(value, [...every, one])),
    );
    return each.result === "found" ? found(entry) : each;
  }

  private *valuesFor(slot: Slot, shape: Shape, { every, some }: Needs): Work<Outcome<string[]>> {
    if (shape === "emptyString") return yield* allFound([every], (all) => this.value(slot, all, exactly("")));
    if (shape === "single") return yield* allFound([every], (all) => this.nonEmptyValue(slot, all));

    // No value can spoil what another has met, so each is looked for alone.
    const tasks = some.length > 0 ? some.map((one) => [...every, one]) : [every];
    const outcome = yield* allFound(tasks, (demands) => this.value(slot, demands));
    if (outcome.result !== "found") return outcome;
    const values = [...new Set(outcome.value)];
    const first = values[0] as string;
    if (shape === "listOfOne" || values.length > 1) return found(values);

    const second = yield* this.value(slot, every, otherThan(first));
    if (second.result === "found") return found([first, second.value]);
    return shape === "list" ? found([first, first]) : second;
  }

  /** Most searches never come upon the empty string, and so can be shared with those for a list. */
  private *nonEmptyValue(slot: Slot, demands: Needs["every"]): Work<Outcome<string>> {
    const outcome = yield* this.value(slot, demands);
    const isSettled = outcome.result === "found" ? outcome.value !== "" : outcome.result === "none";
    return isSettled ? outcome : yield* this.value(slot, demands, otherThan(""));
  }

  private *value(slot: Slot, open: Needs["every"], ...further: Demand[]): Work<Outcome<string>> {
    const demands = [...(yield* relax(open, this.meter)), ...further];
    const idsOf = ({ inside, patterns }: Demand): string =>
      [inside, ...patterns.map(({ id }) => id)].join("\n");
    const id = [...new Set(demands.map(idsOf))].sort().join("\n\n");
    this.meter.spend(STEPS_PER_LITERAL + (id.length >> 4));
    const searched = this.searched.get(slot) ?? new Map<string, Outcome<string>>();
    this.searched.set(slot, searched);

    const outcome =
      searched.get(id) ?? (yield* findValue([...demands, ...slot.demands], slot.taste, this.meter));
    searched.set(id, outcome);
    return outcome.result === "unknown" ? unknown(`${slot.name} ${outcome.reason}`) : outcome;
  }
}
