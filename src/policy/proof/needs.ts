import type { Condition } from "../conditions.js";
import { Context } from "../context.js";
import type { Glob } from "../glob.js";
import { ANY_CHARACTER } from "../hosts.js";
import { negate, type Truth } from "../truth.js";
import { type PolicyValue, readingsOf } from "../variables.js";
import { contextOf } from "./candidate.js";
import { type Entry, isSingle, type Shape, type Slot, singleEntry } from "./slots.js";
import { type Hole, type OpenPattern, openPatternOf } from "./values/open-pattern.js";
import type { Demand, Matching } from "./values/pattern.js";
import type { View } from "./view.js";

/** What a test asks of a slot of some shape: nothing, the impossible, or something of its values. */
export type Need = boolean | (Demand<OpenPattern> & { of: "every" | "some" });

/** What is settled about a variable. Of several values nothing more matters, for they make it unreadable. */
export type Binding = { is: "entry"; entry: Entry } | { is: "hole"; hole: Hole } | { is: "several" };
export type Bindings = ReadonlyMap<Slot, Binding>;

/** The outcome of a test, given how each of the request's values matches the policy's. */
export type Combiner = (matches: readonly Truth[]) => Truth;

const NO_KEYS = new Context("", {});

/** Asks the condition itself how it treats this shape. */
export function combinerOf(condition: Condition, shape: Shape): Combiner {
  const { isNull, negated } = condition.operator;
  if (shape === "absent") return () => condition.run(NO_KEYS);
  if (isNull) return () => condition.run(new Context("", { [condition.name]: "present" }));
  if (shape === "emptyString" && condition.holdsForEmptyString()) return () => "yes";
  return (matches) => {
    const truths = negated ? matches.map(negate) : matches;
    if (isSingle(shape)) return truths[0] as Truth;
    const countOf = (truth: Truth): number => truths.filter((each) => each === truth).length;
    const tally = { count: truths.length, holding: countOf("yes"), failing: countOf("no") };
    return condition.overTally(tally, shape === "repeated" ? shape : "list");
  };
}

/**
 * Finds out by trial what makes a test come out as wanted. Every test asks that each value, or some value, match
 * or not, with doubt counted one way or the other.
 */
export function needOf(
  isWanted: (matches: readonly Truth[]) => boolean,
  shape: Shape,
  patternsFor: (countsDoubt: boolean) => readonly OpenPattern[],
): Need {
  const hasSeveral = shape === "list" || shape === "repeated";
  const whenAllAre = (match: Truth): boolean => isWanted(hasSeveral ? [match, match] : [match]);
  const inside = whenAllAre("yes");
  if (inside === whenAllAre("no")) return inside;
  const oneSuffices = hasSeveral && isWanted(["yes", "no"]);
  return {
    of: oneSuffices ? "some" : "every",
    inside,
    patterns: patternsFor(whenAllAre("doubt") === inside),
  };
}

/** Has the evaluator substitute the variables, with a mark in place of each hole. */
export function patternsOf(
  values: readonly PolicyValue[],
  matching: Matching,
  view: View,
  bindings: Bindings,
): OpenPattern[] {
  const holes = new Map<Glob[number], Hole>();
  const entries = new Map<Slot, Entry>();
  for (const [slot, binding] of bindings) {
    const mark = ANY_CHARACTER + slot.key;
    if (binding.is === "hole") holes.set(mark, binding.hole);
    const standIn: Entry = binding.is === "hole" ? singleEntry(mark) : { shape: "list", values: ["a", "b"] };
    entries.set(slot, binding.is === "entry" ? binding.entry : standIn);
  }
  const context = entries.size === 0 ? view.known : view.contextFor("", contextOf(entries));
  const readings = values.map((value) => readingsOf(value, context));
  // Beside an absent variable, every match is in doubt.
  if (!matching.countsDoubt && readings.some(({ length }) => length === 0)) return [];
  return readings
    .flat()
    .map((glob) => (glob === "unreadable" ? glob : glob.map((token) => holes.get(token) ?? token)))
    .flatMap((tokens) => openPatternOf(tokens, matching) ?? []);
}
