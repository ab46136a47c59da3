import type { Policy, Statement } from "./model.js";
import type { Test } from "./truth.js";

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
  allows: Rule[];
  denies: Rule[];
  slots: number;
}

interface Cached {
  policies: readonly Policy[];
  byAction: Map<string, Plan>;
}

const MAX_CACHED_ACTIONS = 256;
const EMPTY: Plan = { allows: [], denies: [], slots: 0 };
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
  return {
    allows: rules.filter(({ statement }) => statement.effect === "Allow"),
    denies: rules.filter(({ statement }) => statement.effect === "Deny"),
    slots: shared.size,
  };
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
