import { quote } from "../common/errors.js";
import { isResourceTagKey } from "./catalogue/keys.js";
import type { ConditionReport, Decision, Layer, StatementRef } from "./decision.js";

const MAX_LENGTH = 1000;
const MAX_LISTED = 3;

const LAYER_NAMES: Record<Layer, string> = {
  guardrail: "guardrail",
  resource: "resource policy",
  identity: "identity policy",
  boundary: "permissions boundary",
  session: "session policy",
};

function some(items: readonly string[], separator: string): string {
  const rest = items.length - MAX_LISTED;
  return items.slice(0, MAX_LISTED).join(separator) + (rest > 0 ? `${separator}and more` : "");
}

function quoted(values: readonly string[]): string {
  return some(
    values.map((value) => quote(value)),
    ", ",
  );
}

function namePolicy({ layer, policy, version }: StatementRef): string {
  return `${LAYER_NAMES[layer]} ${quote(policy)}${version === undefined ? "" : ` (version ${version})`}`;
}

function nameStatement(reference: StatementRef): string {
  const { index, sid } = reference;
  const statement = sid === undefined ? `Statement[${index}]` : `statement ${quote(sid)}`;
  return `${statement} of ${namePolicy(reference)}`;
}

function valueSeen({ key, actual, offending }: ConditionReport): string {
  if (actual === null) return `${key} is absent`;
  if (typeof actual === "string") return `${key} is ${quote(actual)}`;
  return `${key} has ${quoted(offending?.length ? offending : actual)}`;
}

type Verb = "meets" | "fails";

function describeCondition(report: ConditionReport, verb: Verb): string {
  const { key, operator, expected, actual, withheld } = report;
  const rule = `${verb} ${operator} ${quoted(expected)}`;
  if (withheld) return `${key} ${rule}`;
  if (operator !== "Null") return `${valueSeen(report)}, which ${rule}`;
  if (verb === "meets") return valueSeen(report);
  return `${valueSeen(report)}, but must be ${actual === null ? "present" : "absent"}`;
}

function describeConditions(reports: readonly ConditionReport[], verb: Verb): string {
  return some(
    reports.map((report) => describeCondition(report, verb)),
    "; ",
  );
}

function sentences({ decision, layer = "identity", statements, nearMisses, error }: Decision): string {
  if (error !== undefined) return `Denied because the policies could not be evaluated: ${error}.`;
  if (decision === "allowed") return `Allowed by ${statements.map(nameStatement).join(" and ")}.`;

  const unreadable = statements.find((statement) => statement.unreadable);
  if (unreadable) {
    return (
      `Denied because this version of certgate cannot read the stored ${namePolicy(unreadable)}. ` +
      "An admin must save it again; if it stops every admin, `certgate init --recover-admin` makes one who can."
    );
  }
  const [deny] = statements;
  if (deny) {
    const why = deny.conditions?.length ? `: ${describeConditions(deny.conditions, "meets")}` : "";
    return `Explicitly denied by ${nameStatement(deny)}${why}.`;
  }
  const [closest] = nearMisses;
  if (!closest) return `No ${LAYER_NAMES[layer]} allows this action on this resource.`;
  const why = describeConditions(closest.failed, "fails");
  return `No ${LAYER_NAMES[layer]} allows this request. The closest is ${nameStatement(closest)}: ${why}.`;
}

/** One or two sentences, at most 1,000 characters, that tell a caller why. */
export function explain(decision: Decision): string {
  const { holder } = decision;
  const held = holder && `These credentials are held by ${holder}, who could not do this. `;
  const text = (held ?? "") + sentences(decision);
  return text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH - 1)}…` : text;
}

function redactCondition(report: ConditionReport): ConditionReport {
  const { operator, key, written, actual } = report;
  const tagInValues = written?.some((value) => /aws:resourcetag\/|…/i.test(value));
  const expected = written && tagInValues ? written : report.expected;
  if (isResourceTagKey(key.toLowerCase())) return { operator, key, expected, actual: null, withheld: true };
  return tagInValues ? { operator, key, expected, actual } : report;
}

function redactStatement<Reference extends StatementRef>(reference: Reference): Reference {
  const { conditions } = reference;
  return conditions ? { ...reference, conditions: conditions.map(redactCondition) } : reference;
}

/** Withholds the values of the resource's tags, also where a variable brought them in. */
export function redactResourceTags(decision: Decision): Decision {
  return {
    ...decision,
    statements: decision.statements.map(redactStatement),
    nearMisses: decision.nearMisses.map((miss) => ({ ...miss, failed: miss.failed.map(redactCondition) })),
  };
}

/**
 * Whether some identity or resource Allow covers the action on this resource, its conditions on the
 * resource's tags included. If not, the caller has no business knowing that the resource exists.
 */
export function reachesResource(decision: Decision): boolean {
  return decision.decision === "allowed" || decision.reached === true;
}
