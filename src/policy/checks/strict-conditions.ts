import { distance } from "fastest-levenshtein";
import { quote } from "../../common/errors.js";
import {
  AWS_ONLY_KEYS,
  CONDITION_KEYS,
  type ConditionKeyInfo,
  isAwsOnlyKey,
  type KeyType,
  keyInfo,
} from "../catalogue/keys.js";
import { isNamedAttribute, SUBJECT_ATTRIBUTES } from "../catalogue/subject.js";
import type { Condition } from "../conditions.js";
import type { Located, Path, Problem } from "../problem.js";
import { suggest } from "../reader.js";
import { fixedGlob, type PolicyValue } from "../variables.js";
import { isOnlyText } from "./value-forms.js";
import { impossibleValue } from "./values.js";

const OUR_NAMESPACES = ["acm-pca", "pki", "aws", "sts"];
const OID = /^[0-2](\.(0|[1-9]\d*))+$/;
const SUBJECT_KEYS = SUBJECT_ATTRIBUTES.flat().map((name) => `pki:Subject/${name}`);

const EXPECTED_FORM: Record<KeyType, string> = {
  String: "text",
  Numeric: "an integer or a decimal, such as 30",
  Date: "a time such as 2030-01-31T00:00:00Z, or epoch seconds",
  Bool: "true or false",
  IpAddress: "an address or a range, such as 10.0.0.0/8 (IPv4 in its own form, not mapped)",
  Arn: "an ARN with all six fields, such as arn:aws:acm-pca:::template/NAME/V1",
  Binary: "base64",
};

function adviceOnField(prefix: string, fields: readonly string[], given: string): string | undefined {
  if (fields.some((field) => field.toLowerCase() === given.toLowerCase())) return undefined;
  const oid = prefix === "pki:ClientCertificate/" ? /^subject\/(.*)$/i.exec(given)?.[1] : undefined;
  if (oid !== undefined && OID.test(oid)) {
    const [shortName] = SUBJECT_ATTRIBUTES.find(([, known]) => known === oid) ?? [];
    return shortName && `Write ${prefix}Subject/${shortName}`;
  }
  return suggest(
    prefix + given,
    fields.map((field) => prefix + field),
    "See the list of condition keys",
  );
}

/** Advice for a key that no request can have; undefined for a good key, or another service's. */
export function adviceOnKey(name: string, key: string): string | undefined {
  const suffix = name.includes("/") ? name.slice(name.indexOf("/") + 1) : "";
  const info = keyInfo(key);
  if (info?.name === "pki:Subject/" && !isNamedAttribute(key) && !OID.test(suffix)) {
    return suggest(name, SUBJECT_KEYS, "Name the attribute by its OID");
  }
  if (info?.name === "pki:Sda/" && !OID.test(suffix)) return "Name the attribute by its OID";
  if (info?.fields) return adviceOnField(info.name, info.fields, suffix);
  if (info || isAwsOnlyKey(key)) return undefined;

  const [namespace = "", rest] = key.split(":");
  const known = CONDITION_KEYS.map(
    (known) => known.name + (known.name.endsWith("/") ? suffix || "NAME" : ""),
  );
  const misprefixed = known.some((candidate) => {
    const [ownNamespace = "", ownRest] = candidate.toLowerCase().split(":");
    return rest === ownRest && distance(namespace, ownNamespace) <= (ownNamespace === "acm-pca" ? 2 : 1);
  });
  if (rest !== undefined && !misprefixed && !OUR_NAMESPACES.includes(namespace.trim())) return undefined;
  return suggest(name, [...known, ...AWS_ONLY_KEYS], "See the list of condition keys");
}

function* keyProblems(name: string, key: string, at: { path: Path; inName?: boolean }): Generator<Problem> {
  const fix = adviceOnKey(name, key);
  if (fix) yield { code: "key_unknown", ...at, message: `${quote(name)} is not a condition key`, fix };
}

export function* variableProblems({ value, path }: Located<PolicyValue>): Generator<Problem> {
  if (value.fault !== undefined) {
    const message = `${quote(value.written)} ${value.fault}`;
    yield { code: "variable_invalid", path, message, fix: "Correct or remove the variable" };
  }
  for (const { name, key } of value.variables) {
    yield* keyProblems(name, key, { path });
    if (keyInfo(key)?.list) {
      const message = `${name} is a list, so it cannot be a variable`;
      yield { code: "variable_invalid", path, message, fix: "Use a single-valued key" };
    }
  }
}

function suitsOperator(key: string, info: ConditionKeyInfo, type: KeyType): boolean {
  if (type === "String" || type === info.type) return true;
  if (info.name === "aws:EpochTime") return type === "Numeric";
  // Free text, such as a tag, may hold a value of any type.
  return info.type === "String" && !isOnlyText(key);
}

function* valueProblems(condition: Condition, located: Located<PolicyValue>): Generator<Problem> {
  const { comparison, name } = condition.operator;
  const { value, path } = located;
  const glob = fixedGlob(value);
  if (glob && !comparison.makeTest(glob)) {
    const message = `${name} cannot read ${quote(value.written)}`;
    yield { code: "value_invalid", path, message, fix: `Write ${EXPECTED_FORM[comparison.type]}` };
  } else {
    yield* impossibleValue(condition, located);
  }
}

export function* conditionProblems(condition: Condition): Generator<Problem> {
  const { operator, name, key, path } = condition;
  yield* keyProblems(name, key, { path, inName: true });

  const info = operator.isNull ? undefined : keyInfo(key);
  if (info?.list && !operator.qualifier) {
    const fix = `Write "ForAllValues:${operator.name}" or "ForAnyValue:${operator.name}"`;
    yield { code: "set_qualifier_missing", path, inName: true, message: `${name} is a list`, fix };
  }
  if (info && !suitsOperator(key, info, operator.comparison.type)) {
    const message = `${operator.name} cannot compare ${name}`;
    yield {
      code: "operator_mismatch",
      path,
      inName: true,
      message,
      fix: `Use an operator for ${info.type} keys`,
    };
  }
  for (const value of condition.values) {
    yield* variableProblems(value);
    yield* valueProblems(condition, value);
  }
}
