import { quote } from "../../common/errors.js";
import { type Caller, type Identity, resolveCaller } from "../../identity/caller.js";
import { PROVIDERS } from "../../identity/oidc/provider.js";
import { keysReadBy } from "../../identity/policy-keys.js";
import {
  type PrincipalRecord,
  RESOURCE_POLICIES,
  ROLES,
  type RoleRecord,
  USERS,
} from "../../identity/records.js";
import type { Action } from "../../policy/catalogue/actions.js";
import type { Condition } from "../../policy/conditions.js";
import { Context } from "../../policy/context.js";
import type { Policy } from "../../policy/index.js";
import { type Effect, satisfies } from "../../policy/truth.js";
import type { Config, Entry } from "../../store/config.js";
import { findCa } from "../cas/record.js";
import { allowsAction, providersOf, trustPolicyOf } from "./trust-policies.js";

type PrincipalType = "user" | "role";

const TAG_PREFIX = "aws:principaltag/";
const NAMING_KEYS = [
  "aws:username",
  "aws:userid",
  "aws:principalarn",
  "aws:principaltype",
  "aws:sourceidentity",
];

/** Whether a condition can be judged from who the caller is, whatever the request. */
function asksOnlyWho({ key, reads }: Condition): boolean {
  return reads.length === 1 && (key.startsWith(TAG_PREFIX) || NAMING_KEYS.includes(key));
}

/** Whether a condition lets one caller in, or spares it a Deny, and not the other. */
export function faresBetter(
  condition: Condition,
  effect: Effect,
  { own, rival }: { own: Context; rival: Context },
): boolean {
  const favours = (who: Context): boolean => satisfies(condition.run(who), effect) === (effect === "Allow");
  return favours(own) && !favours(rival);
}

/** The principals that a policy lets in, or spares from a Deny, by name. */
function favouredBy(policy: Policy | undefined): string[] {
  // Once it is mended, it may favour anyone whom it mentions.
  if (policy?.fault !== undefined) return JSON.stringify(policy.document ?? "").match(/arn:[^"]+/g) ?? [];
  return (policy?.statements ?? []).flatMap(({ effect, principals }) =>
    principals && (effect === "Allow") !== principals.negated
      ? principals.entries.map(({ value }) => value)
      : [],
  );
}

/** Tells whether a user or role is held at least as tightly as one admin with a permissions boundary. */
export class Confinement {
  readonly #admin: Caller;
  readonly #adminKeys: Context;
  /** The admin's boundary and the guardrails. */
  readonly #bounds: Policy[];
  readonly #config: Config;
  readonly #now: Date;

  constructor({ admin, config, now }: { admin: Caller; config: Config; now: Date }) {
    const { boundary, guardrails = [] } = admin.policies;
    this.#admin = admin;
    this.#adminKeys = new Context("*", admin.context);
    this.#bounds = boundary ? [boundary, ...guardrails] : [...guardrails];
    this.#config = config;
    this.#now = now;
  }

  get boundary(): string | undefined {
    return this.#admin.record?.boundary;
  }

  /** Why the principal could do more than the admin may, if it could. */
  problemWith(type: PrincipalType, name: string): string | undefined {
    const problem = this.#examine(type, name, new Set());
    return problem && `the ${type} ${quote(name)}, which this edit affects, ${problem}`;
  }

  #record(type: PrincipalType, name: string): PrincipalRecord | undefined {
    return this.#config.get<PrincipalRecord>(type === "user" ? USERS : ROLES, name)?.body;
  }

  /** `seen` holds those already under examination, since roles can trust each other in a circle. */
  #examine(type: PrincipalType, name: string, seen: Set<PrincipalRecord>): string | undefined {
    const record = this.#record(type, name);
    if (!record || seen.has(record)) return undefined;
    seen.add(record);
    if (record.boundary !== this.boundary) return "must have that boundary too";

    const role = type === "role" ? this.#config.get(ROLES, name) : undefined;
    const identity: Identity = role
      ? {
          type: "session",
          role: name,
          roleId: record.id,
          roleVersion: role.version,
          sessionName: "",
          issuedAt: "",
        }
      : { type: "user", name };
    const target = resolveCaller(this.#config, identity, this.#now);
    return this.#looserKeys(target) ?? (role && this.#chosenKeys(role)) ?? this.#namedElsewhere(target, seen);
  }

  /** The same boundary means something else under another tag, or for a name that it exempts. */
  #looserKeys(target: Caller): string | undefined {
    const keys = new Context("*", target.context);
    for (const { effect, conditions, resources } of this.#bounds.flatMap(({ statements }) => statements)) {
      const gained = conditions.find(
        (condition) =>
          asksOnlyWho(condition) && faresBetter(condition, effect, { own: keys, rival: this.#adminKeys }),
      );
      if (gained)
        return `must not fare better than you under the condition on ${gained.name} that binds you both`;

      const differing = [resources, ...conditions.filter((condition) => !asksOnlyWho(condition))]
        .flatMap((test) => test?.reads ?? [])
        .find(
          (key) =>
            key.startsWith(TAG_PREFIX) && keys.get(key)?.values[0] !== this.#adminKeys.get(key)?.values[0],
        );
      if (differing) return `must have the same ${quote(differing.slice(TAG_PREFIX.length))} tag as you`;
    }
    return undefined;
  }

  /** A session's tags replace its role's, and its name is part of aws:userid. */
  #chosenKeys(role: Entry<RoleRecord>): string | undefined {
    const conditions = this.#bounds
      .flatMap(({ statements }) => statements)
      .flatMap((each) => each.conditions);
    if (conditions.some(({ key }) => key === "aws:userid")) {
      return "could get around the condition on aws:userid that binds you, by its choice of session name";
    }
    const read = keysReadBy(this.#bounds);
    const allows = (action: Action): boolean =>
      trustPolicyOf(role).statements.some((statement) => allowsAction(statement, action));
    if (read.has("aws:sourceidentity") && allows("sts:SetSourceIdentity")) {
      return "must not allow sts:SetSourceIdentity, since the source identity decides what you may do";
    }
    if (![...read].some((key) => key.startsWith(TAG_PREFIX))) return undefined;
    if (allows("sts:TagSession")) {
      return "must not allow sts:TagSession, since principal tags decide what you may do";
    }
    const mapped = providersOf(this.#config, role)
      .flatMap((provider) => Object.keys(this.#config.get(PROVIDERS, provider)?.body.claimTags ?? {}))
      .find((tag) => read.has(TAG_PREFIX + tag.toLowerCase()));
    return (
      mapped && `must not trust a provider that sets the tag ${quote(mapped)}, which decides what you may do`
    );
  }

  /** An Allow that names a user or a session is final, whatever the boundary says. */
  #namedElsewhere({ arn, principal }: Caller, seen: Set<PrincipalRecord>): string | undefined {
    const sessionPrefix = principal.type === "AWS" ? principal.sessionArn : undefined;
    const isFinal = (named: string): boolean =>
      sessionPrefix === undefined
        ? named === arn && arn !== this.#admin.arn
        : named.startsWith(sessionPrefix);

    const isNamedByCa = this.#config
      .list(RESOURCE_POLICIES)
      .some(({ name }) => favouredBy(findCa(this.#config, name).policy).some(isFinal));
    if (isNamedByCa) return "must not be one that a CA's resource policy names";

    const isTrustedByStronger = this.#config.list(ROLES).some((role) => {
      const trusted = favouredBy(trustPolicyOf(role));
      const isTrusted = trusted.some(isFinal) || (trusted.includes(arn) && arn !== this.#admin.arn);
      return isTrusted && this.#examine("role", role.name, seen) !== undefined;
    });
    return isTrustedByStronger ? "must not be one that a stronger role's trust policy names" : undefined;
  }
}
