import { COMMON_NAME_KEY } from "../catalogue/subject.js";
import { Condition } from "../conditions.js";
import { HOST_NAMES_KEY, NAMES_KEY } from "../hosts.js";
import type { Statement } from "../model.js";
import { findOperator, type Operator } from "../operators.js";
import type { Problem } from "../problem.js";
import { isVariable, type PolicyValue } from "../variables.js";
import { conditionText, DNS_KEY, listsForbidden } from "./name-conditions.js";
import { issuing, type Review } from "./review.js";

const HOST_PATTERN = /^[\w-]+(\.[\w-]+)*$/;

/** The hosts that a value names, as a pattern for `pki:HostNames`. A literal `*` is about wildcard names, not hosts. */
function hostIn(key: string, { written, parts }: PolicyValue): string | undefined {
  const prefix = key === NAMES_KEY ? /^(dns|cn):/.exec(written)?.[0] : "";
  if (prefix === undefined) return undefined;
  const sample = parts
    .map((part) => (isVariable(part) || typeof part === "number" ? "x" : part))
    .join("")
    .slice(prefix.length);
  const isDnsName = key === DNS_KEY || prefix === "dns:";
  if (!HOST_PATTERN.test(sample) || !(isDnsName || sample.includes("."))) return undefined;
  return written
    .slice(prefix.length)
    .replace(/\$\{[^}]*\}|[A-Z]/g, (text) => (text.length > 1 ? text : text.toLowerCase()));
}

/** The statement's conditions, had it named these hosts in `pki:HostNames` in place of its own condition. */
function restated({ conditions }: Statement, own: Condition, hosts: readonly string[]): Condition[] {
  const values = hosts.map((value) => ({ value, path: own.path }));
  const hasPattern = hosts.some((host) => /[*?]/.test(host));
  const operators = hasPattern ? ["StringLike"] : ["StringLike", "StringEquals", "StringEqualsIgnoreCase"];
  const onHosts = operators.map((name) => {
    const operator = findOperator(`ForAnyValue:${name}`) as Operator;
    return new Condition({ operator, name: HOST_NAMES_KEY, values, path: own.path, hasVariables: true });
  });
  return [...conditions.filter((condition) => condition !== own), ...onHosts];
}

/** Hosts forbidden by a key that holds names as text, so that a wildcard name or another spelling still serves them. */
export function* hostsForbiddenAsText(review: Review): Generator<Problem> {
  const { coverage } = review;
  const hostDenies = issuing(review, review.denies).filter(({ conditions }) =>
    conditions.some(({ key }) => key === HOST_NAMES_KEY),
  );
  for (const statement of issuing(review, review.statements)) {
    for (const condition of statement.conditions) {
      const { key, name, path, values, operator } = condition;
      if (![DNS_KEY, COMMON_NAME_KEY, NAMES_KEY].includes(key) || !listsForbidden(condition, statement))
        continue;
      if (operator.comparison.type !== "String") continue;
      const hosts = values.flatMap(({ value }) => hostIn(key, value) ?? []);
      if (hosts.length === 0) continue;
      const given = restated(statement, condition, hosts);
      const doesTheJob = (deny: Statement): boolean =>
        coverage.coversTargets(deny, statement) && coverage.impliesAll(given, deny.conditions);
      if (hostDenies.some(doesTheJob)) continue;

      const replacement = conditionText("ForAnyValue:StringLike", "pki:HostNames", hosts);
      yield {
        code: "host_still_served",
        path,
        inName: true,
        message: `${name} is compared as text, so a wildcard name, or the host in another field or case, gets past this`,
        fix: `Forbid hosts in a Deny with ${replacement}`,
      };
    }
  }
}
