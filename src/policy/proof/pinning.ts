import { ANY_RUN, type Glob, isLiteral } from "../glob.js";
import { HOST_NAMES_KEY } from "../hosts.js";
import { needsOf } from "./entry-finder.js";
import type { Literal } from "./formula.js";
import { capturesOf } from "./guesses.js";
import type { Bindings } from "./needs.js";
import type { Shape, Slot } from "./slots.js";
import type { OpenPattern } from "./values/open-pattern.js";
import { type Demand, ignoresCase, onlyValueOf, type Pattern } from "./values/pattern.js";
import type { Meter } from "./work.js";

// What the literals give away about a variable's value. Where that leaves a few values, each is tried, exactly.

/** The lists of patterns in one of which each of the slot's values must be. */
function boundsOf(slot: Slot, every: readonly Demand<OpenPattern>[]): (readonly Pattern[])[] {
  const own = every.map(({ patterns, inside }) => ({ patterns: patterns.map(({ bound }) => bound), inside }));
  return [...own, ...slot.demands].filter(({ inside }) => inside).map(({ patterns }) => patterns);
}

/** Globs of which any single value of the key must match one, going by literals about the key itself. */
export function outlinesOf(variable: Slot, literals: readonly Literal[]): Glob[] {
  const needs = needsOf(literals, "single", new Map());
  const choices = boundsOf(variable, needs?.every ?? [])
    .filter((patterns) => patterns.every(({ isWithinGlob }) => isWithinGlob))
    .map((patterns) => patterns.map(({ glob }) => glob as Glob));
  const outlines = needs ? (choices.find((globs) => globs.every(isLiteral)) ?? choices[0]) : [];
  // The empty string can pass a condition that it does not match.
  return outlines ? [...outlines, []] : [[ANY_RUN]];
}

/** Whether a value that is in the pattern holds the text of each of its variables. */
function quotesVariables({ source }: OpenPattern): boolean {
  if (!source) return false;
  const { key, operator, countsDoubt } = source.matching;
  return (
    !ignoresCase(operator) && !(countsDoubt && (key === HOST_NAMES_KEY || operator.comparison.type === "Arn"))
  );
}

function everyDefined<Item>(lists: readonly (readonly Item[] | undefined)[]): Item[] | undefined {
  return lists.includes(undefined) ? undefined : [...new Set(lists.flatMap((list) => list ?? []))];
}

/**
 * All that a hole can be, if a slot with only a few possible values must match a pattern that holds it.
 * `literals` are those about that slot.
 */
export function valuesForcedBy(
  slot: Slot,
  literals: readonly Literal[],
  { hole, bindings, meter }: { hole: Slot; bindings: Bindings; meter: Meter },
): string[] | undefined {
  const binding = bindings.get(slot);
  const given = binding?.is === "entry" ? binding.entry : slot.fixed;

  const forcedIn = (shape: Shape): string[] | undefined => {
    const needs = needsOf(literals, shape, bindings);
    if (!needs) return [];
    const values =
      given?.values ??
      boundsOf(slot, needs.every)
        .map((patterns) => patterns.map(onlyValueOf))
        .find((each) => each.every((value) => value !== undefined));
    if (!values) return undefined;
    const capturedBy = ({ source }: OpenPattern): (string[] | undefined)[] =>
      values.map((value) => capturesOf(hole, { tokens: source?.tokens ?? [], value }, meter));
    return [...needs.every, ...needs.some]
      .filter(({ inside, patterns }) => inside && patterns.every(quotesVariables))
      .map(({ patterns }) => everyDefined(patterns.flatMap(capturedBy)))
      .find((captures) => captures !== undefined);
  };
  return everyDefined((given ? [given.shape] : slot.shapes).map(forcedIn));
}
