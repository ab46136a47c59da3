import { ACTIONS, type Action } from "../catalogue/actions.js";
import type { Condition } from "../conditions.js";
import { Context } from "../context.js";
import { ANY_ONE, type Glob, isLiteral, matchGlob } from "../glob.js";
import type { Statement } from "../model.js";
import type { Principals } from "../principals.js";
import type { Resources } from "../targets.js";
import { fixedGlob, type PolicyValue } from "../variables.js";

/** Stands for "anything": no literal holds this noncharacter, so only a `*` can match it. */
export const ANYTHING = "\uffff";

/** Comparing statements is quadratic, so it stops after this many steps. */
const MAX_COMPARISONS = 3_000_000;

const ACTION_BITS = new Map(ACTIONS.map(({ name }, index) => [name, 1n << BigInt(index)]));

function sampleOf(glob: Glob): string {
  return glob.map((token) => (typeof token === "string" ? token : ANYTHING)).join("");
}

function principalsText({ negated, entries }: Principals): string {
  return JSON.stringify([negated, entries.map(({ type, value }) => `${type} ${value}`).sort()]);
}

/** Tells when one statement surely applies wherever another does. "No" may also mean "not proven". */
export class Coverage {
  private comparisons = 0;
  private readonly actionSets = new Map<Statement, bigint>();
  private readonly principalTexts = new Map<Statement, string>();
  private readonly context = new Context("*", {});

  constructor(statements: readonly Statement[]) {
    for (const statement of statements) {
      let bits = 0n;
      for (const [name, bit] of ACTION_BITS) {
        if (statement.actions.covers(name)) bits |= bit;
      }
      this.actionSets.set(statement, bits);
      if (statement.principals) this.principalTexts.set(statement, principalsText(statement.principals));
    }
  }

  get exhausted(): boolean {
    return this.comparisons > MAX_COMPARISONS;
  }

  /** Whether the statement covers the action or, if none is given, any of the gateway's. */
  hasAction(statement: Statement, action?: Action): boolean {
    const bits = this.actionSets.get(statement) ?? 0n;
    return (action ? bits & (ACTION_BITS.get(action) ?? 0n) : bits) !== 0n;
  }

  covers(wide: Statement, narrow: Statement): boolean {
    if (!this.spend()) return false;
    const narrowActions = this.actionSets.get(narrow) ?? 0n;
    return (
      this.impliesAll(narrow.conditions, wide.conditions) &&
      (narrowActions & (this.actionSets.get(wide) ?? 0n)) === narrowActions &&
      this.coversTargets(wide, narrow)
    );
  }

  /** Whether the needed conditions hold wherever the given ones do. */
  impliesAll(given: readonly Condition[], needed: readonly Condition[]): boolean {
    return needed.every((one) => given.some((other) => this.implies(other, one)));
  }

  /** Principals and resources only. */
  coversTargets(wide: Statement, narrow: Statement): boolean {
    if (!this.spend()) return false;
    const deniesEveryone =
      wide.effect === "Deny" &&
      wide.principals?.negated === false &&
      wide.principals.entries.some(({ value }) => value === "*");
    if (!deniesEveryone && this.principalTexts.get(wide) !== this.principalTexts.get(narrow)) return false;
    return !wide.resources || !narrow.resources || this.coversResources(wide.resources, narrow.resources);
  }

  private spend(steps = 1): boolean {
    this.comparisons += steps;
    return !this.exhausted;
  }

  private coversResources(wide: Resources, narrow: Resources): boolean {
    if (wide.signature === narrow.signature) return true;
    if (wide.negated || wide.reads.length > 0) return false;
    if (wide.patterns.some(({ value }) => value.written === "*")) return true;
    return (
      !narrow.negated &&
      narrow.patterns.every((inner) => wide.patterns.some((outer) => this.includes(outer.value, inner.value)))
    );
  }

  private includes(outer: PolicyValue, inner: PolicyValue): boolean {
    const wide = fixedGlob(outer);
    const narrow = fixedGlob(inner);
    if (!wide || !narrow || !this.spend()) return false;
    return (isLiteral(narrow) || !wide.includes(ANY_ONE)) && matchGlob(wide, sampleOf(narrow));
  }

  private implies(given: Condition, needed: Condition): boolean {
    if (given.key !== needed.key || !this.spend()) return false;
    if (given.signature === needed.signature) return true;
    const { name, negated, comparison } = needed.operator;
    if (name !== given.operator.name || negated || !comparison.variables || needed.reads.length > 1)
      return false;

    return given.values.every(({ value }) => {
      const glob = fixedGlob(value);
      if (!glob || !this.spend(needed.values.length)) return false;
      const comparable =
        isLiteral(glob) || needed.values.every((each) => !each.value.parts.includes(ANY_ONE));
      return comparable && needed.judge(sampleOf(glob), this.context) === "yes";
    });
  }
}
