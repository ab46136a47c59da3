import { COMMON_NAME_KEY } from "../catalogue/subject.js";
import type { Condition } from "../conditions.js";
import { Context } from "../context.js";
import type { Statement } from "../model.js";
import type { Problem } from "../problem.js";
import { issuing, type Review } from "./review.js";

const DNS_KEY = "pki:dnsnames";
const SAN_TYPES_KEY = "pki:santypes";

const OTHER_SAN_KINDS: Record<string, string> = {
  ip: "pki:ipaddresses",
  uri: "pki:uris",
  email: "pki:emails",
  otherName: "pki:othernames",
  directoryName: "pki:directorynames",
};

const NO_KEYS = new Context("*", {});

/** Whether the condition has a say in what a key holds, beyond that it holds something. */
function restricts(condition: Condition, key: string, { effect }: Statement): boolean {
  if (condition.key !== key) return false;
  return !condition.operator.isNull || (condition.run(NO_KEYS) === "yes") === (effect === "Allow");
}

function restrictsKey(statement: Statement, key: string): boolean {
  return statement.conditions.some((condition) => restricts(condition, key, statement));
}

function closesKind(statement: Statement, kind: string): boolean {
  const request = new Context("*", { [SAN_TYPES_KEY]: ["dns", kind] });
  const refuses = (condition: Condition): boolean =>
    condition.key === SAN_TYPES_KEY &&
    !condition.operator.isNull &&
    (condition.run(request) === "yes") === (statement.effect === "Deny");
  return restrictsKey(statement, OTHER_SAN_KINDS[kind] as string) || statement.conditions.some(refuses);
}

/** Other ways to put a name in a certificate, by what closes each. */
const SIDE_DOORS: readonly { label: string; isClosedBy: (statement: Statement) => boolean }[] = [
  ...Object.keys(OTHER_SAN_KINDS).map((kind) => ({
    label: kind,
    isClosedBy: (statement: Statement) => closesKind(statement, kind),
  })),
  { label: "CN", isClosedBy: (statement) => restrictsKey(statement, COMMON_NAME_KEY) },
];

export function* namesLeftFree(review: Review): Generator<Problem> {
  const allows = issuing(review, review.allows);
  const denies = issuing(review, review.denies);
  const undenied = SIDE_DOORS.filter(({ isClosedBy }) => !denies.some(isClosedBy));
  const openSomewhere = undenied.filter(({ isClosedBy }) => allows.length === 0 || !allows.every(isClosedBy));

  for (const statement of [...allows, ...denies]) {
    const limit = statement.conditions.find(({ key, operator }) => key === DNS_KEY && !operator.isNull);
    if (!limit) continue;
    const open =
      statement.effect === "Allow"
        ? undenied.filter(({ isClosedBy }) => !isClosedBy(statement))
        : openSomewhere;
    const kinds = open.map(({ label }) => label).filter((label) => label !== "CN");
    const at = { path: limit.path, inName: true };
    const isAllow = statement.effect === "Allow";
    if (kinds.length > 0) {
      const message = `DNS names are limited, but SAN entries of these kinds are free: ${kinds.join(", ")}`;
      const fix = isAllow
        ? 'Add "ForAllValues:StringEquals": {"pki:SanTypes": "dns"}'
        : 'Add a Deny with "ForAnyValue:StringNotEquals": {"pki:SanTypes": "dns"}';
      yield { code: "san_kinds_free", ...at, message, fix };
    }
    if (kinds.length < open.length) {
      const message =
        "DNS names are limited, but the common name is free, and some clients take it for a host name";
      const fix = isAllow
        ? 'Add "StringLikeIfExists" on pki:CommonName with the same names'
        : "Add a Deny on pki:CommonName with the same names";
      yield { code: "common_name_free", ...at, message, fix };
    }
  }
}

/** The keys whose absence alone fires the Deny. */
function keysDemandedBy({ conditions: [only, second] }: Statement): string[] {
  return only && !second && only.run(NO_KEYS) !== "no" ? [only.key] : [];
}

export function* setQualifierTraps({ allows, denies, coverage }: Review): Generator<Problem> {
  const demands = denies.flatMap((deny) => keysDemandedBy(deny).map((key) => ({ key, deny })));
  for (const allow of allows) {
    for (const { key, name, operator, path } of allow.conditions) {
      const siblings = allow.conditions.filter((condition) => condition.key === key);
      const isGuarded = (): boolean =>
        siblings.some((condition) => condition.run(NO_KEYS) !== "yes") ||
        demands.some((demand) => demand.key === key && coverage.coversTargets(demand.deny, allow));

      // IfExists says that an absent key is meant to pass; so does a list of forbidden values.
      if (operator.qualifier === "ForAllValues" && !operator.ifExists && !operator.negated && !isGuarded()) {
        const message = `ForAllValues also holds when the request has no ${name} at all`;
        const fix = `Add "Null": {"${name}": "false"}, or write ${operator.name}IfExists if that is meant`;
        yield { code: "null_guard_missing", path, inName: true, message, fix };
      }
      const isNameList =
        key === DNS_KEY || key === SAN_TYPES_KEY || Object.values(OTHER_SAN_KINDS).includes(key);
      if (
        isNameList &&
        operator.qualifier === "ForAnyValue" &&
        siblings.every((condition) => condition.operator.qualifier !== "ForAllValues")
      ) {
        const message = `One acceptable entry in ${name} lets in all the others beside it`;
        yield {
          code: "any_value_in_allow",
          path,
          inName: true,
          message,
          fix: "Use ForAllValues with a Null guard",
        };
      }
    }
  }
}
