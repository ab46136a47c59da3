import { quote } from "../../common/errors.js";
import { COMMON_NAME_KEY } from "../catalogue/subject.js";
import type { Condition } from "../conditions.js";
import { Context } from "../context.js";
import { HOST_NAMES_KEY, NAMES_KEY } from "../hosts.js";
import type { Statement } from "../model.js";
import type { Problem } from "../problem.js";
import {
  conditionText,
  DNS_KEY,
  kindsOf,
  limitsAllNames,
  listsPermitted,
  SAN_KEYS,
  SAN_TYPES_KEY,
} from "./name-conditions.js";
import { issuing, type Review } from "./review.js";

const NO_KEYS = new Context("*", {});

/** Whether the statement limits what the key holds, or demands that it hold nothing. */
function closesKey(statement: Statement, key: string): boolean {
  const keys = key === DNS_KEY || key === COMMON_NAME_KEY ? [key, HOST_NAMES_KEY] : [key];
  return statement.conditions.some((condition) =>
    condition.operator.isNull
      ? condition.key === key && (condition.run(NO_KEYS) === "yes") === (statement.effect === "Allow")
      : keys.includes(condition.key) && listsPermitted(condition, statement),
  );
}

function closesSanType(statement: Statement, type: string): boolean {
  const onTypes = statement.conditions.filter(({ key }) => key === SAN_TYPES_KEY);
  const isRefusedBeside = (other: string): boolean => {
    const request = new Context("*", { [SAN_TYPES_KEY]: [other, type] });
    return onTypes.some((condition) => (condition.run(request) === "yes") === (statement.effect === "Deny"));
  };
  return (
    closesKey(statement, SAN_KEYS[type] as string) ||
    (onTypes.length > 0 && Object.keys(SAN_KEYS).every(isRefusedBeside))
  );
}

/** The ways to put a name in a certificate that have a key of their own, by what closes each. */
const DOORS: readonly { label: string; isClosedBy: (statement: Statement) => boolean }[] = [
  ...Object.keys(SAN_KEYS).map((type) => ({
    label: type,
    isClosedBy: (statement: Statement) => closesSanType(statement, type),
  })),
  { label: "CN", isClosedBy: (statement) => closesKey(statement, COMMON_NAME_KEY) },
];

/** What the condition permits, as patterns for `pki:Names`. */
function asNames({ key, operator, values }: Condition, kinds: readonly string[] = kindsOf(key)): string[] {
  // Such a condition, as on a range of addresses, has to stay beside the new one.
  if (operator.comparison.type !== "String") return kinds.map((kind) => `${kind}:*`);
  const patterns = values.map(({ value: { written } }) =>
    operator.comparison.wildcards ? written : written.replace(/(?<!\$\{)[*?]/g, "${$&}"),
  );
  return kinds.flatMap((kind) => patterns.map((pattern) => `${kind}:${pattern}`));
}

function fixFor({ effect }: Statement, limits: readonly Condition[]): string {
  // Most requests repeat a DNS name as the CN.
  const limitsCn = limits.some(({ key }) => key === COMMON_NAME_KEY);
  const names = limits.flatMap((limit) =>
    limit.key === DNS_KEY && !limitsCn ? asNames(limit, ["dns", "cn"]) : asNames(limit),
  );
  return effect === "Allow"
    ? `List every name that it may have: add ${conditionText("ForAllValues:StringLike", "pki:Names", names)}`
    : `List every name that it may have: add a Deny with ${conditionText("ForAnyValue:StringNotLike", "pki:Names", names)}`;
}

function* openDoors(open: readonly string[]): Generator<{ code: string; message: string }> {
  const types = open.filter((label) => label !== "CN");
  if (types.length > 0) {
    const message = `Some names are limited, but SAN entries of these kinds are free: ${types.join(", ")}`;
    yield { code: "san_kinds_free", message };
  }
  if (types.length < open.length) {
    const message =
      "Some names are limited, but the common name is free, and some clients take it for a host name";
    yield { code: "common_name_free", message };
  }
  if (open.length === 0) {
    const message = "Some names are limited, but the rest of the subject is free, such as O=system:masters";
    yield { code: "subject_free", message };
  }
}

/** Statements that limit some names and leave others to the requester. Only `pki:Names` leaves none. */
export function* namesLeftFree(review: Review): Generator<Problem> {
  const allows = issuing(review, review.allows);
  const denies = issuing(review, review.denies);
  const fences = denies.filter((deny) => deny.conditions.length === 1 && limitsAllNames(deny));
  const isHeld = (statement: Statement): boolean =>
    limitsAllNames(statement) || fences.some((fence) => review.coverage.coversTargets(fence, statement));
  if (allows.length > 0 && allows.every(isHeld)) return;

  const undenied = DOORS.filter(({ isClosedBy }) => !denies.some(isClosedBy));
  const openSomewhere = undenied.filter(({ isClosedBy }) => allows.length === 0 || !allows.every(isClosedBy));

  for (const statement of [...allows, ...denies]) {
    const limits = statement.conditions.filter(
      (condition) => kindsOf(condition.key).length > 0 && listsPermitted(condition, statement),
    );
    // A Deny that only fixes an attribute, such as O, does not set out to say who may have which name.
    const first = limits.find(({ key }) => statement.effect === "Allow" || !key.startsWith("pki:subject/"));
    if (!first || isHeld(statement)) continue;
    const open =
      statement.effect === "Allow"
        ? undenied.filter(({ isClosedBy }) => !isClosedBy(statement))
        : openSomewhere;
    const fix = fixFor(statement, limits);
    for (const finding of openDoors(open.map(({ label }) => label))) {
      yield { ...finding, path: first.path, inName: true, fix };
    }
  }
}

/** `*.example.com` is meant for hosts, and in `pki:Names` also admits `o:x.example.com` or a URI that ends so. */
export function* kindsLeftFree({ statements }: Review): Generator<Problem> {
  for (const statement of statements) {
    for (const condition of statement.conditions) {
      if (condition.key !== NAMES_KEY || !listsPermitted(condition, statement)) continue;
      for (const { value, path } of condition.values) {
        if (typeof value.parts[0] !== "number" || value.parts.length === 1) continue;
        const message = `${quote(value.written)} admits a name of any kind`;
        yield { code: "name_kind_free", path, message, fix: "Start with the kind, such as dns: or email:" };
      }
    }
  }
}
