import type { Context } from "./context.js";
import type { Layer } from "./decision.js";
import type { Policy } from "./model.js";
import { type Plan, planFor, type Rule, type Step } from "./plan.js";
import { Naming, namingOf, type RequestPrincipal } from "./principals.js";
import type { Shortlist } from "./shortlist.js";
import { type Effect, satisfies, type Truth } from "./truth.js";

/** For partial evaluation: tests that read an unknown key all turn out in favour of one effect. */
export interface Assumption {
  isKnown: (lowerCaseKey: string) => boolean;
  favours: Effect;
}

export interface Question {
  action: string;
  context: Context;
  principal: RequestPrincipal | undefined;
  assumption: Assumption | undefined;
}

/** One layer of policies, asked about one request. */
export class LayerView {
  readonly name: Layer;
  readonly plan: Plan;
  readonly question: Question;
  private readonly results: (Truth | undefined)[];

  constructor(name: Layer, policies: readonly Policy[], question: Question) {
    // Out of place, a statement would lose its Principal or Resource and grant more than it says.
    const misplaced = policies.find(({ kind }) => (kind === "identity") === (name === "resource"));
    if (misplaced)
      throw new TypeError(`The ${misplaced.kind} policy ${misplaced.name} is in the ${name} layer`);
    this.name = name;
    this.plan = planFor(policies, question.action);
    this.question = question;
    this.results = new Array(this.plan.slots);
  }

  passes({ test, slot }: Step, effect: Effect): boolean {
    const { assumption, context } = this.question;
    if (assumption && !test.reads.every((key) => assumption.isKnown(key)))
      return effect === assumption.favours;
    this.results[slot] ??= test.run(context);
    return satisfies(this.results[slot], effect);
  }

  naming({ statement: { principals, effect } }: Rule): Naming {
    return principals ? namingOf(principals, effect, this.question.principal) : Naming.caller;
  }

  private candidates(rules: Shortlist<Rule>): readonly Rule[] {
    const { assumption, context } = this.question;
    // The shortlist would take an unknown key for an absent one.
    return assumption ? rules.all : rules.candidates(context);
  }

  private applies(rule: Rule, effect: Effect): boolean {
    for (const step of rule.steps) {
      if (!this.passes(step, effect)) return false;
    }
    return this.naming(rule) !== Naming.none;
  }

  denies(): Rule[] {
    return this.candidates(this.plan.denies).filter((rule) => this.applies(rule, "Deny"));
  }

  /** The first applicable Allow among those that name the caller most closely. */
  allow(): Rule | undefined {
    let best: Rule | undefined;
    for (const rule of this.candidates(this.plan.allows)) {
      if (!this.applies(rule, "Allow")) continue;
      if (this.naming(rule) === Naming.caller) return rule;
      if (!best || this.naming(rule) > this.naming(best)) best = rule;
    }
    return best;
  }
}
