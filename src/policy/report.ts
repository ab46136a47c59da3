import { isResourceTagKey } from "./catalogue/keys.js";
import { Condition } from "./conditions.js";
import type { Context } from "./context.js";
import type { ConditionReport, NearMiss, StatementRef } from "./decision.js";
import type { LayerView } from "./layer.js";
import type { Rule } from "./plan.js";
import { Naming } from "./principals.js";
import { type Effect, satisfies } from "./truth.js";
import { displayValue } from "./variables.js";

// Decisions go into replies and the audit log, so their size is bounded.
export const MAX_REPORTED_STATEMENTS = 5;
const MAX_REPORTED_VALUES = 20;
const MAX_REPORTED_LENGTH = 300;

function cut(text: string): string {
  return text.length > MAX_REPORTED_LENGTH ? `${text.slice(0, MAX_REPORTED_LENGTH)}…` : text;
}

function bounded(texts: readonly string[]): string[] {
  const shown = texts.slice(0, MAX_REPORTED_VALUES).map(cut);
  return texts.length > shown.length ? [...shown, `… ${texts.length - shown.length} more`] : shown;
}

function reportCondition(condition: Condition, effect: Effect, context: Context): ConditionReport {
  const values = condition.values.map(({ value }) => value);
  const entry = context.get(condition.key);
  const report: ConditionReport = {
    operator: condition.operator.name,
    key: condition.name,
    expected: bounded(values.map((value) => displayValue(value, context))),
    actual: null,
  };
  if (condition.reads.length > 1) report.written = bounded(values.map(({ written }) => written));
  if (condition.run(context) === "doubt") report.doubtful = true;
  if (!entry) return report;

  report.actual = entry.shape === "single" ? cut(entry.values[0] as string) : bounded(entry.values);
  if (entry.shape !== "single" && !condition.operator.isNull) {
    // What fails an Allow, or fires a Deny.
    const offends = (value: string): boolean =>
      satisfies(condition.judge(value, context), effect) === (effect === "Deny");
    report.offending = bounded(entry.values.filter(offends));
  }
  return report;
}

export function referTo(layer: LayerView, { policy, statement }: Rule): StatementRef {
  const { index, sid, effect, conditions } = statement;
  const reference: StatementRef = { layer: layer.name, policy: policy.name, index, effect };
  if (policy.version !== undefined) reference.version = policy.version;
  if (sid !== undefined) reference.sid = sid;
  if (policy.fault !== undefined) reference.unreadable = true;
  else if (effect === "Deny" && conditions.length > 0) {
    reference.conditions = conditions.map((each) => reportCondition(each, effect, layer.question.context));
  }
  return reference;
}

/** How far an Allow is from applying: its failed conditions, or Infinity if it is about something else. */
function distanceOf(layer: LayerView, rule: Rule): number {
  let failures = 0;
  for (const step of rule.steps) {
    if (layer.passes(step, "Allow")) continue;
    if (!(step.test instanceof Condition)) return Infinity;
    failures++;
  }
  return layer.naming(rule) === Naming.none ? Infinity : failures;
}

export function nearMissesIn(layer: LayerView): NearMiss[] {
  const { context } = layer.question;
  return layer.plan.allows.all
    .map((rule) => ({ rule, distance: distanceOf(layer, rule) }))
    .filter(({ distance }) => distance > 0 && distance < Infinity)
    .sort((left, right) => left.distance - right.distance || right.rule.steps.length - left.rule.steps.length)
    .slice(0, MAX_REPORTED_STATEMENTS)
    .map(({ rule }) => ({
      ...referTo(layer, rule),
      failed: rule.statement.conditions
        .filter((condition) => condition.run(context) !== "yes")
        .map((condition) => reportCondition(condition, "Allow", context)),
    }));
}

/** Whether an Allow that can grant covers this resource, by its ARN and by its tags. */
export function reachesIn(layer: LayerView): boolean {
  return layer.plan.allows.all.some(
    (rule) =>
      layer.naming(rule) >= Naming.role &&
      rule.steps.every((step) => {
        const selectsResource = !(step.test instanceof Condition) || step.test.reads.some(isResourceTagKey);
        return !selectsResource || layer.passes(step, "Allow");
      }),
  );
}
