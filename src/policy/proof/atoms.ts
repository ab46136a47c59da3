import type { Condition } from "../conditions.js";
import { crossesAccounts } from "../evaluate.js";
import { parseGlob } from "../glob.js";
import type { RequestPrincipal } from "../principals.js";
import type { Actions, Resources } from "../targets.js";
import { type Effect, negate, satisfies, type Test, type Truth } from "../truth.js";
import type { PolicyValue } from "../variables.js";
import type { Candidate } from "./candidate.js";
import { type Bindings, type Combiner, combinerOf, type Need, needOf, patternsOf } from "./needs.js";
import type { Shape, Slot } from "./slots.js";
import { exactPattern, type OpenPattern } from "./values/open-pattern.js";
import { actionPattern, type Matching, type Pattern, STRING_LIKE } from "./values/pattern.js";
import { foreignResourceMachine } from "./values/pieces.js";
import type { View } from "./view.js";

/** A yes-or-no question about one slot of the request. */
export interface Atom {
  slot: Slot;
  /** The keys that it reads as variables, as far as the search chooses them. */
  variables: readonly Slot[];
  /** The number of tokens in its patterns. */
  size: number;
  /** Asks the evaluator. */
  holds(candidate: Candidate): boolean;
  /** What it takes for the answer to be the wanted one. */
  need(wanted: boolean, shape: Shape, bindings: Bindings): Need;
}

/** Where a test stands. */
export interface Setting {
  slot: Slot;
  variables: readonly Slot[];
  view: View;
  effect: Effect;
}

interface Comparing extends Omit<Matching, "countsDoubt"> {
  values: readonly PolicyValue[];
  combinerFor(shape: Shape): Combiner;
}

function testAtom(test: Test, comparing: Comparing, { slot, variables, view, effect }: Setting): Atom {
  const { key, operator, values, combinerFor } = comparing;
  const made = new Map<string, OpenPattern[]>();
  const patternsFor = (countsDoubt: boolean, bindings: Bindings): OpenPattern[] => {
    const own = new Map([...bindings].filter(([variable]) => variables.includes(variable)));
    const id = JSON.stringify([countsDoubt, variables.map((variable) => own.get(variable))]);
    const patterns = made.get(id) ?? patternsOf(values, { key, operator, countsDoubt }, view, own);
    made.set(id, patterns);
    return patterns;
  };
  return {
    slot,
    variables,
    size: values.reduce((sum, { parts }) => sum + parts.length, 0),
    holds: (candidate) => satisfies(test.run(candidate.seenBy(view)), effect),
    need(wanted, shape, bindings) {
      const combine = combinerFor(shape);
      const isWanted = (matches: readonly Truth[]): boolean => satisfies(combine(matches), effect) === wanted;
      return needOf(isWanted, shape, (countsDoubt) => patternsFor(countsDoubt, bindings));
    },
  };
}

export function conditionAtom(condition: Condition, setting: Setting): Atom {
  const { key, operator } = condition;
  const values = condition.values.map(({ value }) => value);
  return testAtom(
    condition,
    { key, operator, values, combinerFor: (shape) => combinerOf(condition, shape) },
    setting,
  );
}

export function resourceAtom(resources: Resources, setting: Setting): Atom {
  const values = resources.patterns.map(({ value }) => value);
  const combine: Combiner = ([match = "no"]) => (resources.negated ? negate(match) : match);
  return testAtom(resources, { key: "", operator: STRING_LIKE, values, combinerFor: () => combine }, setting);
}

export function actionAtom(actions: Actions, slot: Slot): Atom {
  const globs = actions.patterns.map(({ value }) => parseGlob(value));
  const patterns = globs.map((glob) => exactPattern(actionPattern(glob)));
  return {
    slot,
    variables: [],
    size: globs.flat().length,
    holds: ({ action }) => actions.covers(action),
    need: (wanted) => ({ of: "every", inside: wanted !== actions.negated, patterns }),
  };
}

/** Whether the resource belongs to another account than the caller. */
export function foreignResourceAtom(principal: RequestPrincipal & { type: "AWS" }, slot: Slot): Atom {
  const pattern: Pattern = {
    id: `outside ${principal.account}`,
    type: "String",
    has: (resource) => crossesAccounts({ principal, resource }),
    machine: () => foreignResourceMachine(principal.account),
  };
  return {
    slot,
    variables: [],
    size: 1,
    holds: ({ resource }) => pattern.has(resource),
    need: (wanted) => ({ of: "every", inside: wanted, patterns: [exactPattern(pattern)] }),
  };
}
