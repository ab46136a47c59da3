import type { Located } from "./problem.js";
import type { Effect } from "./truth.js";

export type RequestPrincipal =
  /** `arn` is the user's or the role's. */
  | { type: "AWS"; account: string; arn: string; sessionArn?: string | undefined }
  | { type: "Federated"; arn: string }
  | { type: "Service"; name: string };

export const PRINCIPAL_TYPES = ["AWS", "Federated", "Service", "CanonicalUser"] as const;
export type PrincipalType = (typeof PRINCIPAL_TYPES)[number];

export interface PrincipalEntry extends Located<string> {
  type: PrincipalType;
}

/** `Principal` or `NotPrincipal`. A bare `"*"` is the entry `AWS: "*"`. */
export interface Principals {
  negated: boolean;
  entries: readonly PrincipalEntry[];
  /** In a trust policy, a wildcard must not admit whoever holds a token. */
  wildcardAdmitsOutsiders: boolean;
}

/** How closely a statement names the caller, which decides what else has to allow. */
export const Naming = {
  none: 0,
  /** Leaves the decision to the identity policies. */
  account: 1,
  /** A role or a wildcard: stands in for identity policies; boundary and session policies still apply. */
  role: 2,
  /** The user or the session itself: final. */
  caller: 3,
} as const;
export type Naming = (typeof Naming)[keyof typeof Naming];

function namingOfEntry({ type, value }: PrincipalEntry, caller: RequestPrincipal): Naming {
  if (type !== caller.type) return Naming.none;
  if (caller.type === "Service") return value === caller.name ? Naming.caller : Naming.none;
  if (caller.type === "Federated") return value === caller.arn ? Naming.caller : Naming.none;
  if (value === caller.sessionArn) return Naming.caller;
  if (value === caller.arn) {
    const isUser =
      caller.sessionArn === undefined && value.startsWith(`arn:aws:iam::${caller.account}:user/`);
    return isUser ? Naming.caller : Naming.role;
  }
  const isAccount = value === caller.account || value === `arn:aws:iam::${caller.account}:root`;
  return isAccount ? Naming.account : Naming.none;
}

export function namingOf(
  principals: Principals,
  effect: Effect,
  caller: RequestPrincipal | undefined,
): Naming {
  const { negated, entries, wildcardAdmitsOutsiders } = principals;
  const hasWildcard = entries.some(({ value }) => value === "*");
  if (hasWildcard && negated) return Naming.none;
  // An unknown caller may be anyone.
  if (!caller) return effect === "Deny" || hasWildcard ? Naming.role : Naming.none;

  const wildcardApplies =
    hasWildcard && (effect === "Deny" || caller.type === "AWS" || wildcardAdmitsOutsiders);
  let naming: Naming = wildcardApplies ? Naming.role : Naming.none;
  for (const entry of entries) naming = Math.max(naming, namingOfEntry(entry, caller)) as Naming;
  if (!negated) return naming;

  // Listing an account keeps its members out of an Allow, but does not spare them a Deny.
  const exempt = naming >= (effect === "Deny" ? Naming.role : Naming.account);
  return exempt ? Naming.none : Naming.role;
}
