import { compilePolicy } from "../compile.js";
import type { PolicySet } from "../evaluate.js";
import type { Policy } from "../model.js";
import type { RequestPrincipal } from "../principals.js";
import { findPlausibleRequest } from "./plausible.js";
import type { ExampleRequest, Query, Side } from "./query.js";
import { finish, type Work } from "./work.js";

export type PolicyComparison =
  | { result: "noNewAccess" }
  | { result: "newAccess"; example: ExampleRequest }
  | { result: "unknown"; reason: string };

export interface ComparisonOptions {
  /** The caller, for a resource or trust policy that names principals. */
  principal?: RequestPrincipal | undefined;
  /** In steps, which are the same on every machine. */
  budget?: number | undefined;
}

/** Whether `proposed` allows, among the requests in `scope`, any that `existing` does not. */
export function* compareSides(
  existing: Side,
  proposed: Side,
  scope: Omit<Query, "allowedBy" | "deniedBy"> = {},
): Work<PolicyComparison> {
  const answer = yield* findPlausibleRequest({ ...scope, allowedBy: [proposed], deniedBy: [existing] });
  if (answer.result === "found") return { result: "newAccess", example: answer.example };
  return answer.result === "none" ? { result: "noNewAccess" } : { result: "unknown", reason: answer.reason };
}

/**
 * Proves that `proposed` allows no request that `existing` does not, or gives one that it does.
 * A list stands for identity policies.
 */
export function comparePolicies(
  existing: PolicySet | readonly Policy[],
  proposed: PolicySet | readonly Policy[],
  { principal, budget }: ComparisonOptions = {},
): PolicyComparison {
  const sideOf = (given: PolicySet | readonly Policy[]): Side => ({
    policies: "identity" in given ? given : { identity: given },
    principal,
  });
  const sides = [sideOf(existing), sideOf(proposed)] as const;
  // With no caller, an Allow that names one never applies, and any edit to it would pass for harmless.
  if (!principal && sides.some(({ policies }) => policies.resource)) {
    return {
      result: "unknown",
      reason: "A resource or trust policy can be compared only for a given principal",
    };
  }
  return finish(compareSides(...sides, { budget }));
}

/**
 * Whether `proposed` fails to deny something that `existing` denies. Whoever has an Allow for it from
 * another policy would gain it, though the two may allow just the same on their own.
 */
export function compareDenies(
  existing: readonly Policy[],
  proposed: readonly Policy[],
  budget?: number,
): Work<PolicyComparison> {
  const everything = compilePolicy(
    { Statement: { Effect: "Allow", Action: "*", Resource: "*" } },
    { name: "any other policy" },
  );
  const sideOf = (policies: readonly Policy[]): Side => ({
    policies: { identity: [...policies, everything] },
  });
  return compareSides(sideOf(existing), sideOf(proposed), { budget });
}
