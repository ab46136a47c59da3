import { forbidden, quote } from "../../common/errors.js";
import { canonicalJson } from "../../common/json.js";
import type { CallFacts } from "../../core/checks.js";
import type { ConfigEdit } from "../../core/edit.js";
import { holdersOfEdits } from "../../identity/caller-as-holder.js";
import {
  FORMER_ADMINS,
  type Holder,
  holderRefsOf,
  holdOn,
  resolveHolders,
  type Standing,
} from "../../identity/holders.js";
import {
  ACCESS_KEYS,
  GATEWAY,
  GROUPS,
  GUARDRAILS,
  POLICIES,
  type PrincipalRecord,
  ROLES,
  requireEntry,
  USERS,
} from "../../identity/records.js";
import { isInTeam, whyNotInTeam } from "../../identity/team.js";
import type { Change, Config, Kind } from "../../store/config.js";
import { membersOf } from "./groups.js";
import { usesOfPolicy } from "./policy-uses.js";

/**
 * Kinds that give nobody a right in the gateway, so that policy alone decides who may change them.
 * Any other kind, such as guardrails, providers or templates, changes what a boundary means or lets someone around it.
 */
const ORDINARY_KINDS: ReadonlySet<string> = new Set([GATEWAY.id, "ca", "ocspResponder", "masterKey"]);

/** An admin with a boundary edits only what is its team's. What its credentials may do is for `judge` to say. */
export function checkDelegation({ caller }: CallFacts, edit: ConfigEdit): void {
  const changes = edit.changes.filter(({ kind }) => !ORDINARY_KINDS.has(kind));
  if (changes.length === 0) return;
  // Nothing that it could create would be held by them, and they end with the session.
  if (caller.policies.session) {
    throw forbidden(
      "session_policy_exceeded",
      "A session held by session policies cannot change principals, policies or what they rely on; " +
        "delegate with a permissions boundary",
    );
  }

  for (const admin of holdersOfEdits(edit.base, caller)) {
    const team = new TeamEdit(admin, edit);
    const problem = changes.map((change) => team.problemWith(change)).find(Boolean);
    if (problem === undefined) continue;
    const held = admin.arn === caller.arn ? "You are held" : `You are held by ${admin.arn}, and it`;
    throw forbidden(
      "boundary_exceeded",
      `${held} by the permissions boundary ${quote(admin.boundary)}, so ${problem}`,
    );
  }
  for (const change of changes) checkReusedName(change, caller, edit);
}

/** Certificates and batches know their owner by name. A role's sessions differ, so only a user can vouch for one. */
function checkReusedName(
  { kind, name, body }: Change,
  caller: CallFacts["caller"],
  { base }: ConfigEdit,
): void {
  const principals = [USERS, ROLES].find(({ id }) => id === kind);
  const deletion = principals && body !== null ? base.lastChange(principals, name) : undefined;
  if (deletion?.body !== null || holdersOfEdits(base, caller).length === 0) return;

  const own = caller.identity.type === "user" ? base.get(USERS, caller.identity.name) : undefined;
  // It had that principal in its team then, unless it has been changed since.
  if (own && deletion.savedBy === caller.arn && own.savedAt < deletion.savedAt) return;
  throw forbidden(
    "boundary_exceeded",
    `You are held by a permissions boundary, so you cannot make the ${kind} ${quote(name)}, ` +
      "which would own the certificates and batches of a deleted one; choose another name",
  );
}

type Principal = PrincipalRecord & { groups?: string[] };

/** Says why a change reaches outside one admin's team, if it does. */
class TeamEdit {
  readonly #admin: Holder;
  readonly #before: Config;
  readonly #after: Config;

  constructor(admin: Holder, { base, config }: ConfigEdit) {
    this.#admin = admin;
    this.#before = base;
    this.#after = config;
  }

  problemWith({ kind, name }: Change): string | undefined {
    switch (kind) {
      case USERS.id:
        return this.#outsider(USERS, name) ?? this.#ownTags(USERS, name) ?? this.#borrowed(USERS, name);
      case ROLES.id:
        return this.#outsider(ROLES, name) ?? this.#ownTags(ROLES, name) ?? this.#borrowed(ROLES, name);
      case GROUPS.id:
        return this.#outsideMember(name) ?? this.#foreignGroup(name) ?? this.#borrowed(GROUPS, name);
      case POLICIES.id:
        return this.#outsideUse(name) ?? this.#foreign(POLICIES, name);
      case ACCESS_KEYS.id:
        return this.#inBoth((config) => {
          const key = config.get(ACCESS_KEYS, name);
          return key && this.#outsider(USERS, key.body.user);
        });
      default:
        return `you cannot change the ${kind} entry ${quote(name)}, which reaches beyond that boundary`;
    }
  }

  #inBoth(problemIn: (config: Config) => string | undefined): string | undefined {
    return problemIn(this.#before) ?? problemIn(this.#after);
  }

  /** `label` is for one that the caller did not name, and may have no right to know. */
  #outsider(
    kind: Kind<Principal>,
    name: string,
    label = `the ${kind.id} ${quote(name)}`,
  ): string | undefined {
    return this.#inBoth((config) => {
      const record = config.get(kind, name)?.body;
      const reason = record && whyNotInTeam(this.#admin, record);
      return reason && `${label}, which this edit affects, ${reason}`;
    });
  }

  /** Its tags are what it is judged by. */
  #ownTags(kind: Kind<Principal>, name: string): string | undefined {
    const [before, after] = [this.#before.get(kind, name)?.body, this.#after.get(kind, name)?.body];
    if (before?.id !== this.#admin.ref.id || !after) return undefined;
    if (canonicalJson(before.tags) === canonicalJson(after.tags)) return undefined;
    return `you cannot change the tags of the ${kind.id} ${quote(name)}, by which you are judged`;
  }

  /** Once a stranger uses a team's group or policy, that team can no longer change it. */
  #borrowed(kind: Kind<Pick<Principal, "policies" | "groups">>, name: string): string | undefined {
    const [before, after] = [this.#before.get(kind, name)?.body, this.#after.get(kind, name)?.body];
    const added = (member: "policies" | "groups"): string[] =>
      (after?.[member] ?? []).filter((each) => !before?.[member]?.includes(each));
    const isTaken = (shared: Kind<unknown>, each: string): boolean => {
      const hold = holdOn(this.#before, shared, each);
      return hold !== undefined && !this.#mayUse(hold.team);
    };
    const policy = added("policies").find((each) => isTaken(POLICIES, each));
    if (policy) return `you cannot use the policy ${quote(policy)}, which is another team's`;
    const group = added("groups").find(
      (each) =>
        isTaken(GROUPS, each) ||
        this.#before.get(GROUPS, each)?.body.policies.some((name) => isTaken(POLICIES, name)),
    );
    return group && `you cannot use the group ${quote(group)}, which is another team's`;
  }

  /** It may use its own team's, and those of an admin whose team it is in. */
  #mayUse(team: Standing): boolean {
    return (
      isInTeam(this.#admin, team) ||
      isInTeam({ ...this.#admin, tags: team.tags }, { ...this.#admin, boundary: team.boundary })
    );
  }

  #outsideMember(group: string): string | undefined {
    return this.#inBoth((config) =>
      membersOf(config, group)
        .map((member) => this.#outsider(USERS, member, "each member of the group"))
        .find(Boolean),
    );
  }

  /** An admin without a boundary gives a group to a team by putting one of its users in it. */
  #foreignGroup(name: string): string | undefined {
    const config = this.#before;
    const wasSavedFreely = (user: string): boolean => {
      const { savedBy } = requireEntry(config, USERS, user);
      return resolveHolders(config, holderRefsOf(config, USERS, user)).every(({ arn }) => arn !== savedBy);
    };
    const wasGiven = !holdOn(config, GROUPS, name) && membersOf(config, name).some(wasSavedFreely);
    return wasGiven ? undefined : this.#foreign(GROUPS, name);
  }

  #foreign(kind: Kind<unknown>, name: string): string | undefined {
    if (!this.#before.get(kind, name) || isInTeam(this.#admin, holdOn(this.#before, kind, name)?.team))
      return undefined;
    return `you cannot change the ${kind.id} ${quote(name)}, which someone outside your team saved`;
  }

  #outsideUse(policy: string): string | undefined {
    const isBound = (who: string): string =>
      `you cannot change the policy ${quote(policy)}: ${who} is bound by it`;
    const formerAdmins = this.#before.list(FORMER_ADMINS);
    if (formerAdmins.some(({ body }) => body.boundary === policy && body.document === undefined))
      return isBound("what a deleted admin made");

    return this.#inBoth((config) =>
      usesOfPolicy(config, policy)
        .map(({ kind, name, as }) => {
          if (as === "attached" && kind === GROUPS.id) return this.#outsideMember(name);
          const principals = [USERS, ROLES].find(({ id }) => id === kind);
          return as === "attached" && principals
            ? this.#outsider(principals, name, `each ${kind} with the policy`)
            : isBound(kind === GUARDRAILS.id ? "everyone" : `a ${kind}`);
        })
        .find(Boolean),
    );
  }
}
