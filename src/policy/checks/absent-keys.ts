import { ACTIONS, type Action, AWS_ONLY_ACTIONS } from "../catalogue/actions.js";
import { keyInfo } from "../catalogue/keys.js";
import { supplies } from "../catalogue/supplied-keys.js";
import { describeSuppliers } from "../catalogue/suppliers.js";
import type { Condition } from "../conditions.js";
import { Context } from "../context.js";
import type { Statement } from "../model.js";
import type { Located, Path, Problem } from "../problem.js";
import { compileActions } from "../targets.js";
import { type Effect, satisfies } from "../truth.js";
import type { PolicyValue } from "../variables.js";
import type { Review } from "./review.js";

// What a statement does for an action whose requests never have a key that it reads.

const NO_KEYS = new Context("*", {});
const OUR_KEY = /^(pki|acm-pca):/;
const OUR_ACTION = /^(pki|acm-pca|sts):/i;
const ACTION_NAMES: readonly Action[] = ACTIONS.map(({ name }) => name);
const MAX_NAMED = 3;

/** One place where a statement reads a key. */
interface Reading {
  name: string;
  key: string;
  at: { path: Path; inName?: boolean };
  /** Without the key, the statement never applies; or this part of it always holds; or it depends. */
  whenAbsent: "fails" | "holds" | "depends";
}

function* variablesIn(
  values: readonly Located<PolicyValue>[],
  failsWithout: (isInEveryValue: boolean) => boolean,
): Generator<Reading> {
  const uses = new Map<string, { name: string; path: Path; neededBy: Set<PolicyValue> }>();
  for (const { value, path } of values) {
    for (const { name, key, fallback } of value.variables.filter(({ key }) => keyInfo(key))) {
      const use = uses.get(key) ?? { name, path, neededBy: new Set() };
      if (fallback === undefined) use.neededBy.add(value);
      uses.set(key, use);
    }
  }
  for (const [key, { name, path, neededBy }] of uses) {
    const fails = neededBy.size > 0 && failsWithout(neededBy.size === values.length);
    yield { name, key, at: { path }, whenAbsent: fails ? "fails" : "depends" };
  }
}

function holdsWithoutKey(condition: Condition, effect: Effect): boolean {
  return satisfies(condition.run(NO_KEYS), effect);
}

function* readingsOf({ effect, resources, conditions }: Statement): Generator<Reading> {
  // A value whose variable is absent matches nothing, and puts the values beside it in doubt.
  const matchesNothing = (isInEveryValue: boolean): boolean => isInEveryValue || effect === "Allow";
  if (resources) yield* variablesIn(resources.patterns, (all) => !resources.negated && matchesNothing(all));

  for (const condition of conditions) {
    const { name, key, path, operator, values } = condition;
    const holds = holdsWithoutKey(condition, effect);
    if (keyInfo(key)) yield { name, key, at: { path, inName: true }, whenAbsent: holds ? "holds" : "fails" };
    yield* variablesIn(values, (all) => !operator.negated && !holds && matchesNothing(all));
  }
}

function consequence({ whenAbsent }: Reading, effect: Effect): string {
  if (whenAbsent === "depends") return "the variable is never filled in";
  if (whenAbsent === "fails") return effect === "Deny" ? "this Deny never fires" : "this Allow never applies";
  return effect === "Deny" ? "this condition exempts nothing" : "this condition limits nothing";
}

function suppliedBy({ name, key }: Reading): string {
  return `${name} comes with ${describeSuppliers(keyInfo(key)?.name ?? "")}`;
}

function isSuppliedBy(actions: readonly Action[], { key }: Reading): boolean {
  return actions.some((action) => supplies(action, key));
}

/** A policy may also serve AWS, which has other actions, and gives its own keys to more of them. */
function hasOnlyOurActions({ actions }: Statement): boolean {
  return (
    !actions.negated &&
    actions.patterns.every(({ value }) => OUR_ACTION.test(value)) &&
    !AWS_ONLY_ACTIONS.some(actions.covers)
  );
}

/** Where no action of the statement supplies the key. */
function* unsupplied(statement: Statement, { fatal }: { fatal: boolean }): Generator<Omit<Problem, "code">> {
  const readings = [...readingsOf(statement)];
  const actions = readings.length > 0 ? ACTION_NAMES.filter(statement.actions.covers) : [];
  if (actions.length === 0) return;
  const isOurs = hasOnlyOurActions(statement);
  for (const reading of readings) {
    const isFatal = isOurs && reading.whenAbsent === "fails" && OUR_KEY.test(reading.key);
    if (isFatal !== fatal || isSuppliedBy(actions, reading)) continue;
    yield {
      ...reading.at,
      message: `No action of this statement supplies ${reading.name}, so ${consequence(reading, statement.effect)}`,
      fix: `Use another key or action: ${suppliedBy(reading)}`,
    };
  }
}

export function* impossibleConditions(statement: Statement): Generator<Problem> {
  for (const problem of unsupplied(statement, { fatal: true }))
    yield { code: "condition_impossible", ...problem };
}

/** Where some of the statement's actions supply the key, and one that it names does not. */
function* partlySupplied(
  statement: Statement,
  reach: (pattern: Located<string>) => Action[],
): Generator<Problem> {
  const { actions, effect } = statement;
  if (actions.negated || actions.patterns.length === 1) return;
  const named = new Map(actions.patterns.map((pattern) => [pattern.value, reach(pattern)]));
  const lackingByKey = new Map<string, string[]>();
  const ours = [...named].filter(([, reached]) => reached.length > 0);

  for (const reading of readingsOf(statement)) {
    const kind = keyInfo(reading.key)?.name ?? "";
    const lacking =
      lackingByKey.get(kind) ??
      ours.filter(([, reached]) => !isSuppliedBy(reached, reading)).map(([pattern]) => pattern);
    lackingByKey.set(kind, lacking);
    if (lacking.length === 0 || lacking.length === ours.length) continue;
    const more = lacking.length > MAX_NAMED ? ` and ${lacking.length - MAX_NAMED} more` : "";
    const list = lacking.slice(0, MAX_NAMED).join(", ") + more;
    yield {
      code: "action_lacks_key",
      ...reading.at,
      message: `${reading.name} is absent for ${list}, so there ${consequence(reading, effect)}`,
      fix: `Move ${list} to another statement`,
    };
  }
}

export function* absentKeys({ statements }: Review): Generator<Problem> {
  const reached = new Map<string, Action[]>();
  const reach = (pattern: Located<string>): Action[] => {
    const actions =
      reached.get(pattern.value) ?? ACTION_NAMES.filter(compileActions([pattern], false).covers);
    reached.set(pattern.value, actions);
    return actions;
  };
  for (const statement of statements) {
    for (const problem of unsupplied(statement, { fatal: false }))
      yield { code: "key_never_supplied", ...problem };
    yield* partlySupplied(statement, reach);
  }
}

function demandsAbsence(condition: Condition): boolean {
  return (
    condition.operator.isNull && condition.run(new Context("*", { [condition.key]: "present" })) === "no"
  );
}

/** `"Null": {key: true}` beside a condition that cannot hold without that key. */
export function* contradictions({ statements }: Review): Generator<Problem> {
  for (const statement of statements) {
    const absent = new Set(statement.conditions.filter(demandsAbsence).map(({ key }) => key));
    if (absent.size === 0) continue;
    for (const reading of readingsOf(statement)) {
      if (reading.whenAbsent !== "fails" || !absent.has(reading.key)) continue;
      yield {
        code: "conditions_contradict",
        ...reading.at,
        message: `This needs ${reading.name}, and Null demands its absence, so ${consequence(reading, statement.effect)}`,
        fix: 'To demand the key, write "false" under Null; for "absent or matching", add IfExists to the operator',
      };
    }
  }
}
