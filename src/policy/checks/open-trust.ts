import type { Condition } from "../conditions.js";
import type { Statement } from "../model.js";
import type { Problem } from "../problem.js";
import type { Review } from "./review.js";
import { type Reach, reachOfValue } from "./token-owner.js";

/** An OIDC provider that a statement admits without naming whose tokens it means. */
export interface Opening extends Required<Pick<Problem, "path" | "message" | "fix">> {
  /** The conditions that may name an owner, in a form that is not known here. */
  unknown: Condition[];
}

function reachOfCondition({ key, operator, values }: Condition, issuer: string): Reach {
  const isMatch = /Equals|Like/.test(operator.name) && !/Than/.test(operator.name) && !operator.negated;
  if (!isMatch || !key.startsWith(`${issuer}:`)) return "anyone";
  const claim = key.slice(issuer.length + 1);
  // These hold for a token that lacks the claim. None lacks `sub`.
  if (claim !== "sub" && (operator.ifExists || operator.qualifier === "ForAllValues")) return "anyone";
  const reaches = values.map(({ value }) => reachOfValue(value, issuer, claim));
  return (["anyone", "unknown"] as const).find((widest) => reaches.includes(widest)) ?? "owner";
}

/** Nothing tells a public issuer from a private one, so all are taken for public. */
export function openingsOf({ effect, actions, sid, principals, conditions }: Statement): Opening[] {
  if (effect !== "Allow" || !actions.covers("sts:AssumeRoleWithWebIdentity")) return [];
  if (sid?.startsWith("AnySubject")) return [];

  return (principals?.entries ?? []).flatMap(({ type, value, path }) => {
    const issuer = type === "Federated" ? /:oidc-provider\/(.+)$/.exec(value)?.[1] : undefined;
    if (issuer === undefined) return [];
    const reaching = (reach: Reach): Condition[] =>
      conditions.filter((condition) => reachOfCondition(condition, issuer.toLowerCase()) === reach);
    if (reaching("owner").length > 0) return [];

    const unknown = reaching("unknown");
    const message =
      unknown.length > 0
        ? `A wildcard comes before any owner is named in full, so strangers' tokens from ${issuer} may be admitted`
        : `Anyone who can get a token from ${issuer} is admitted`;
    const fix =
      `Add a condition on "${issuer}:sub" that names your own subjects or, ` +
      'if you mean it, start the statement\'s Sid with "AnySubject"';
    return [{ path, message, fix, unknown }];
  });
}

export function* openTrust({ allows }: Review): Generator<Problem> {
  for (const { path, message, fix } of allows.flatMap(openingsOf))
    yield { code: "any_subject", path, message, fix };
}
