import { keyInfo } from "../catalogue/keys.js";
import type { Condition } from "../conditions.js";
import type { Statement } from "../model.js";
import type { RequestPrincipal } from "../principals.js";
import type { Actions, Resources } from "../targets.js";
import { type Effect, satisfies, type Test } from "../truth.js";
import type { PolicyValue } from "../variables.js";
import { actionAtom, conditionAtom, foreignResourceAtom, resourceAtom } from "./atoms.js";
import { type Formula, Formulas } from "./formula.js";
import type { Query } from "./query.js";
import { actionSlot, entryFrom, keySlot, resourceSlot, type Slot } from "./slots.js";
import { knowsMatching } from "./values/pattern.js";
import type { View } from "./view.js";
import { GivingUp, type Meter } from "./work.js";

/** In JSON: U+FFFF, which marks holes and wildcard labels, or half of a surrogate pair. */
const NOT_A_CHARACTER = /\uffff|(?<!\\)(\\\\)*\\ud[89a-f]/;

const STEPS_PER_TEST = 30;

/** Turns the parts of statements into formulas. What the known keys decide becomes a constant. */
export class Encoder {
  readonly formulas = new Formulas();
  readonly action: Slot;
  readonly resource: Slot;
  readonly meter: Meter;
  private readonly query: Query;
  private readonly slots = new Map<string, Slot>();

  constructor(query: Query, meter: Meter) {
    this.query = query;
    this.meter = meter;
    this.action = actionSlot(query);
    this.resource = resourceSlot(query);
  }

  /** Whether the statement applies, its principal aside. */
  statement({ actions, resources, conditions, effect }: Statement, view: View): Formula {
    const coversAction = this.actions(actions);
    if (coversAction === this.formulas.constant(false)) return coversAction;
    return this.formulas.all([
      coversAction,
      ...(resources ? [this.resources(resources, effect, view)] : []),
      ...conditions.map((condition) => this.condition(condition, effect, view)),
    ]);
  }

  crossesAccounts(principal: RequestPrincipal | undefined): Formula {
    if (principal?.type !== "AWS") return this.formulas.constant(false);
    const makeAtom = () => foreignResourceAtom(principal, this.resource);
    return this.formulas.literal(`outside ${principal.account}`, makeAtom);
  }

  private actions(actions: Actions): Formula {
    const choices = this.query.actions;
    this.meter.spend(STEPS_PER_TEST + actions.patterns.length * (choices?.length ?? 1));
    if (choices) {
      const covered = choices.filter((action) => actions.covers(action)).length;
      if (covered === 0 || covered === choices.length) return this.formulas.constant(covered > 0);
    }
    const written = actions.patterns.map(({ value }) => value.toLowerCase()).sort();
    if (written.includes("*")) return this.formulas.constant(!actions.negated);
    return this.formulas.literal(`action ${actions.negated} ${written}`, () =>
      actionAtom(actions, this.action),
    );
  }

  private resources(resources: Resources, effect: Effect, view: View): Formula {
    const variables = this.variablesIn(resources.patterns, view);
    const isAnyResource = resources.patterns.every(({ value }) => value.written === "*");
    if (isAnyResource) return this.formulas.constant(!resources.negated);
    const setting = { slot: this.resource, variables, view, effect };
    return this.formulas.literal(this.signature(resources, effect, view), () =>
      resourceAtom(resources, setting),
    );
  }

  condition(condition: Condition, effect: Effect, view: View): Formula {
    const { key, name, values } = condition;
    const variables = this.variablesIn(values, view);
    if (view.isKnown(key) && variables.length === 0) {
      return this.formulas.constant(satisfies(condition.run(view.known), effect));
    }
    if (!knowsMatching(key, condition.operator))
      throw new GivingUp(`Proofs do not know how ${name} is matched`);
    const slot = view.isKnown(key) ? this.fixedSlot(key, name, view) : this.freeSlot(key, name);
    const makeAtom = () => conditionAtom(condition, { slot, variables, view, effect });
    return this.formulas.literal(this.signature(condition, effect, view), makeAtom);
  }

  /** Two sides share a test's atom if they know the same about the keys that it reads. */
  private signature(test: Test, effect: Effect, { isKnown, known }: View): string {
    const keys = [...new Set(test.reads)].filter(isKnown).sort();
    const values = keys.map((key) => [key, known.get(key), (known.alias ?? known).get(key)]);
    const signature = `${effect} ${test.signature} ${JSON.stringify(values)}`;
    if (NOT_A_CHARACTER.test(signature))
      throw new GivingUp("A value holds U+FFFF or half of a surrogate pair");
    return signature;
  }

  private variablesIn(values: readonly { value: PolicyValue }[], view: View): Slot[] {
    this.meter.spend(STEPS_PER_TEST + values.length);
    const free = values.flatMap(({ value }) => value.variables).filter(({ key }) => !view.isKnown(key));
    return [...new Set(free.map(({ key, name }) => this.freeSlot(key, name)))];
  }

  private freeSlot(key: string, written: string): Slot {
    return this.slot(JSON.stringify([key]), () => {
      const listed = keyInfo(key)?.name;
      const name = listed?.toLowerCase() === key ? listed : written;
      return keySlot(key, name, this.query.constraintOn?.(key));
    });
  }

  private fixedSlot(key: string, name: string, view: View): Slot {
    const fixed = entryFrom(view.known.get(key));
    return this.slot(JSON.stringify([key, fixed]), () => ({ ...keySlot(key, name), fixed }));
  }

  private slot(id: string, make: () => Slot): Slot {
    const slot = this.slots.get(id) ?? make();
    this.slots.set(id, slot);
    return slot;
  }
}
