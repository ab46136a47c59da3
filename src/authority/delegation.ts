import { forbidden, quote } from "../common/errors.js";
import {
  ACCESS_KEYS,
  GROUPS,
  GUARDRAILS,
  POLICIES,
  type PrincipalRecord,
  RESOURCE_POLICIES,
  ROLES,
  requireEntry,
  USERS,
} from "../identity/records.js";
import type { Change, Config } from "../store/config.js";
import type { Call } from "./call.js";
import type { ConfigEdit } from "./edit.js";
import { membersOf } from "./groups.js";
import { usesOfPolicy } from "./policy-uses.js";

/** Kinds that decide who gets in, or that bind everyone, and that no boundary can therefore confine. */
const UNCONFINED_KINDS: ReadonlySet<string> = new Set([
  GUARDRAILS.id,
  RESOURCE_POLICIES.id,
  "provider",
  "limit",
]);

/**
 * An admin held by a permissions boundary may change only principals held by that same boundary,
 * before and after the edit. So nobody it creates or edits can do what the boundary forbids.
 */
export function checkDelegation({ caller }: Call, edit: ConfigEdit): void {
  const admin = caller.record;
  if (admin?.boundary === undefined) return;
  const { boundary } = admin;
  const rule: Rule = { boundary, tags: tagsThatMatter(edit.base, boundary, caller.context) };

  for (const change of edit.changes) {
    const problem = problemWith(change, edit.base, rule) ?? problemWith(change, edit.config, rule);
    if (problem) {
      throw forbidden(
        "boundary_exceeded",
        `You are held by the permissions boundary ${quote(boundary)}, so ${problem}`,
      );
    }
  }
}

interface Rule {
  boundary: string;
  /** By lower-case name, the admin's value of each principal tag that the boundary or a guardrail reads. */
  tags: Map<string, unknown>;
}

// A boundary such as "names under ${aws:PrincipalTag/team}" means something else under another tag.
function tagsThatMatter(config: Config, boundary: string, callerKeys: Record<string, unknown>): Rule["tags"] {
  const names = [boundary, ...config.list(GUARDRAILS).flatMap(({ body }) => body.policies)];
  const text = JSON.stringify(names.map((name) => requireEntry(config, POLICIES, name).body)).toLowerCase();
  const own = new Map(Object.entries(callerKeys).map(([key, value]) => [key.toLowerCase(), value]));
  const read = [...text.matchAll(/aws:principaltag\/([^"},]+)/g)].map((match) => (match[1] as string).trim());
  return new Map(read.map((tag) => [tag, own.get(`aws:principaltag/${tag}`)]));
}

function problemWith({ kind, name }: Change, config: Config, rule: Rule): string | undefined {
  if (UNCONFINED_KINDS.has(kind))
    return "you cannot change guardrails, resource policies, providers or limits";
  const ofUser = (user: string): string | undefined =>
    unconfined(`user ${quote(user)}`, config.get(USERS, user)?.body, rule);
  const ofRole = (role: string): string | undefined =>
    unconfined(`role ${quote(role)}`, config.get(ROLES, role)?.body, rule);
  const ofGroup = (group: string): string | undefined => membersOf(config, group).map(ofUser).find(Boolean);

  switch (kind) {
    case USERS.id:
      return ofUser(name);
    case ROLES.id:
      return ofRole(name);
    case GROUPS.id:
      return ofGroup(name);
    case ACCESS_KEYS.id: {
      const key = config.get(ACCESS_KEYS, name);
      return key && ofUser(key.body.user);
    }
    case POLICIES.id:
      return usesOfPolicy(config, name)
        .map((use) => {
          if (use.as === "attached" && use.kind === USERS.id) return ofUser(use.name);
          if (use.as === "attached" && use.kind === ROLES.id) return ofRole(use.name);
          if (use.as === "attached" && use.kind === GROUPS.id) return ofGroup(use.name);
          return `you cannot change the policy ${quote(name)}: ${use.kind} ${quote(use.name)} is bound by it`;
        })
        .find(Boolean);
    default:
      return undefined;
  }
}

function unconfined(label: string, record: PrincipalRecord | undefined, rule: Rule): string | undefined {
  if (!record) return undefined;
  if (record.boundary !== rule.boundary)
    return `the ${label}, which this edit affects, must have that boundary too`;
  const tags = new Map(Object.entries(record.tags).map(([key, value]) => [key.toLowerCase(), value]));
  const differing = [...rule.tags].find(([tag, value]) => tags.get(tag) !== value);
  return differing && `the ${label} must have the same ${quote(differing[0])} tag as you`;
}
