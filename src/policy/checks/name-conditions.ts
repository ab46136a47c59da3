import { COMMON_NAME_KEY, isSubjectKey } from "../catalogue/subject.js";
import type { Condition } from "../conditions.js";
import { HOST_NAMES_KEY, NAMES_KEY } from "../hosts.js";
import type { Statement } from "../model.js";

// What a condition says about names, for the checks on them.

export const DNS_KEY = "pki:dnsnames";
export const SAN_TYPES_KEY = "pki:santypes";

/** The key of each kind of SAN entry, by its name in `pki:SanTypes`. */
export const SAN_KEYS: Readonly<Record<string, string>> = {
  dns: DNS_KEY,
  ip: "pki:ipaddresses",
  uri: "pki:uris",
  email: "pki:emails",
  otherName: "pki:othernames",
  directoryName: "pki:directorynames",
};

const KINDS: ReadonlyMap<string, readonly string[]> = new Map([
  ...Object.entries(SAN_KEYS).map(([type, key]): [string, string[]] => [key, [type.toLowerCase()]]),
  ["pki:registeredids", ["registeredid"]],
  ["pki:subject/emailaddress", ["email"]],
  [COMMON_NAME_KEY, ["cn"]],
  [HOST_NAMES_KEY, ["dns", "cn"]],
]);

const MAX_QUOTED_VALUES = 8;

/** The kinds in `pki:Names` that a key's values have. None, for a key that holds no name. */
export function kindsOf(key: string): readonly string[] {
  return KINDS.get(key) ?? (isSubjectKey(key) ? [key.slice(key.indexOf("/") + 1)] : []);
}

export function isNameKey(key: string): boolean {
  return key === NAMES_KEY || key === SAN_TYPES_KEY || kindsOf(key).length > 0;
}

/** Whether one value of the request that the condition objects to is enough to refuse it. */
function bindsEveryValue({ key, operator }: Condition, { effect }: Statement): boolean {
  const lenient = effect === "Allow" ? "ForAnyValue" : "ForAllValues";
  return !operator.isNull && (isSubjectKey(key) || operator.qualifier !== lenient);
}

/** The condition lists what may be had. */
export function listsPermitted(condition: Condition, statement: Statement): boolean {
  return (
    bindsEveryValue(condition, statement) && condition.operator.negated === (statement.effect === "Deny")
  );
}

/** The condition lists what may not. */
export function listsForbidden({ operator }: Condition, { effect }: Statement): boolean {
  return !operator.isNull && operator.negated === (effect === "Allow");
}

export function limitsAllNames(statement: Statement): boolean {
  return statement.conditions.some((each) => each.key === NAMES_KEY && listsPermitted(each, statement));
}

/** A condition as a finding's fix shows it. */
export function conditionText(operator: string, key: string, values: readonly string[]): string {
  const distinct = [...new Set(values)];
  const shown = distinct.slice(0, MAX_QUOTED_VALUES).map((value) => JSON.stringify(value));
  const more = distinct.length > shown.length ? ", and so on" : "";
  return `"${operator}": {"${key}": [${shown.join(", ")}]}${more}`;
}
