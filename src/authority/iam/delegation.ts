import { forbidden, quote } from "../../common/errors.js";
import type { CallFacts } from "../../core/checks.js";
import type { ConfigEdit } from "../../core/edit.js";
import { ACCESS_KEYS, GATEWAY, GROUPS, POLICIES, ROLES, USERS } from "../../identity/records.js";
import type { Change, Config } from "../../store/config.js";
import { Confinement } from "./confinement.js";
import { membersOf } from "./groups.js";
import { problemWithNewName } from "./new-names.js";
import { usesOfPolicy } from "./policy-uses.js";

/**
 * Kinds that give nobody a right in the gateway, so that policy alone decides who may change them.
 * Any other kind, such as guardrails, providers or templates, changes what a boundary means or lets someone around it.
 */
const ORDINARY_KINDS: ReadonlySet<string> = new Set([GATEWAY.id, "ca", "ocspResponder", "masterKey"]);

/**
 * An admin held by a permissions boundary may change only principals that are held at least as
 * tightly, before and after the edit. So nobody it creates or edits can do what the boundary forbids it.
 */
export function checkDelegation({ caller, now }: CallFacts, edit: ConfigEdit): void {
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
  const boundary = caller.record?.boundary;
  if (boundary === undefined) return;

  for (const config of [edit.base, edit.config]) {
    const confinement = new Confinement({ admin: caller, config, now });
    for (const change of changes) {
      const problem =
        problemWith(change, config, confinement) ??
        (config === edit.base ? undefined : problemWithNewName(change, { admin: caller, edit, confinement }));
      if (problem === undefined) continue;
      throw forbidden(
        "boundary_exceeded",
        `You are held by the permissions boundary ${quote(boundary)}, so ${problem}`,
      );
    }
  }
}

function problemWith(
  { kind, name }: Pick<Change, "kind" | "name">,
  config: Config,
  confinement: Confinement,
): string | undefined {
  const ofUser = (user: string): string | undefined => confinement.problemWith("user", user);
  switch (kind) {
    case USERS.id:
      return ofUser(name);
    case ROLES.id:
      return confinement.problemWith("role", name);
    case GROUPS.id:
      return membersOf(config, name).map(ofUser).find(Boolean);
    case ACCESS_KEYS.id: {
      const key = config.get(ACCESS_KEYS, name);
      return key && ofUser(key.body.user);
    }
    case POLICIES.id:
      return problemWithPolicy(name, config, confinement);
    default:
      return `you cannot change the ${kind} entry ${quote(name)}, which reaches beyond that boundary`;
  }
}

function problemWithPolicy(name: string, config: Config, confinement: Confinement): string | undefined {
  const problem = usesOfPolicy(config, name)
    .map((use) =>
      use.as === "attached" && [USERS.id, ROLES.id, GROUPS.id].includes(use.kind)
        ? problemWith(use, config, confinement)
        : `you cannot change the policy ${quote(name)}: ${use.kind} ${quote(use.name)} is bound by it`,
    )
    .find(Boolean);
  const policy = config.get(POLICIES, name);
  if (problem || !policy || policy.body.savedUnder === confinement.boundary) return problem;
  // Whoever it is attached to, it may also be holding someone's session, which no record shows.
  return `you cannot change the policy ${quote(name)}, which someone outside that boundary saved`;
}
