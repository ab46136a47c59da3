import type { Clue } from "./clue.js";
import type { Policy, Statement } from "./model.js";
import { Shortlist } from "./shortlist.js";
import type { Effect, Test } from "./truth.js";

/** A test that any number of statements share. `slot` is where a request keeps its result. */
export interface Step {
  test: Test;
  slot: number;
  uses: number;
}

export interface Rule {
  policy: Policy;
  statement: Statement;
  /** The statement's resources and conditions, the most shared first: those cost next to nothing. */
  steps: Step[];
}

/** The statements of some policies that cover one action. */
export interface Plan {
  allows: Shortlist<Rule>;
  denies: Shortlist<Rule>;
  slots: number;
}

interface Cached {
  policies: readonly Policy[];
  byAction: Map<string, Plan>;
}

const MAX_CACHED_ACTIONS = 256;
const EMPTY: Plan = buildPlan([], "");
const cache = new WeakMap<object, Cached>();

function buildPlan(policies: readonly Policy[], action: string): Plan {
  const shared = new Map<string, Step>();
  const stepFor = (test: Test): Step => {
    const step = shared.get(test.signature) ?? { test, slot: shared.size, uses: 0 };
    shared.set(test.signature, step);
    step.uses++;
    return step;
  };

  const rules = policies.flatMap((policy) =>
    policy.statements
      .filter(({ actions }) => actions.covers(action))
      .map((statement): Rule => {
        const { resources, conditions } = statement;
        return {
          policy,
          statement,
          steps: (resources ? [resources, ...conditions] : conditions).map(stepFor),
        };
      }),
  );
  for (const { steps } of rules) steps.sort((left, right) => right.uses - left.uses);
  const having = (effect: Effect): Shortlist<Rule> =>
    new Shortlist(
      rules.filter(({ statement }) => statement.effect === effect),
      rarestClue,
    );
  return { allows: having("Allow"), denies: having("Deny"), slots: shared.size };
}

function rarestClue({ steps }: Rule): Clue | undefined {
  for (const { test } of steps.toReversed()) {
    const clue = test.clue();
    if (clue) return clue;
  }
  return undefined;
}

function samePolicies(left: readonly Policy[], right: readonly Policy[]): boolean {
  return left.length === right.length && left.every((policy, index) => policy === right[index]);
}

/** Cached by the identity of the list, or of its only policy. A list changed in place is noticed. */
export function planFor(policies: readonly Policy[], action: string): Plan {
  if (policies.length === 0) return EMPTY;
  const owner = policies.length === 1 ? (policies[0] as Policy) : policies;
  let cached = cache.get(owner);
  if (!cached || !samePolicies(cached.policies, policies) || cached.byAction.size > MAX_CACHED_ACTIONS) {
    cached = { policies: [...policies], byAction: new Map() };
    cache.set(owner, cached);
  }
  let plan = cached.byAction.get(action);
  if (!plan) {
    plan = buildPlan(policies, action);
    cached.byAction.set(action, plan);
  }
  return plan;
}
