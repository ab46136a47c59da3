import { conflict } from "../../common/errors.js";
import { DAY, formatTime } from "../../common/time.js";
import type { CallFacts } from "../../core/checks.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Access, judge, WHOLE_GATEWAY } from "../../core/judge.js";
import type { UserIdentity } from "../../identity/caller.js";
import { resolveCaller } from "../../identity/caller.js";
import { ACCESS_KEYS, iamArn, requireEntry, USERS } from "../../identity/records.js";
import type { RequestContext } from "../../policy/index.js";
import type { Config } from "../../store/config.js";

/** Refuses an edit after which nobody could undo it. */
export function checkLockout(call: CallFacts, edit: ConfigEdit): void {
  if (hasAdmin(call, edit.config) || !hasAdmin(call, edit.base)) return;
  throw conflict(
    "lockout_prevented",
    "This edit would lock out the last admin. At least one user without a boundary must keep an active key " +
      "that does not expire, and the right to edit users, policies and guardrails and to create keys. " +
      "(Once there are guardrails, one of them must Allow each action.)",
  );
}

function hasAdmin(call: CallFacts, config: Config): boolean {
  const lasting = config.list(ACCESS_KEYS).filter(({ body }) => body.status === "active" && !body.expiresAt);
  return lasting.some((key) =>
    isAdmin(call, config, { type: "user", name: key.body.user, accessKeyId: key.name }),
  );
}

function isAdmin(call: CallFacts, config: Config, identity: UserIdentity): boolean {
  const user = requireEntry(config, USERS, identity.name).body;
  if (user.boundary !== undefined) return false;
  const caller = resolveCaller(config, identity, call.now);
  if (caller.holders.length > 0) return false;
  const self = { arn: caller.arn, tags: user.tags };
  const powers: Access[] = [
    { action: "pki:PutUser", resource: self },
    { action: "pki:CreateAccessKey", resource: self },
    { action: "pki:PutGuardrails", resource: WHOLE_GATEWAY },
    ...caller.policies.identity.map(
      (policy): Access => ({
        action: "pki:PutPolicy",
        resource: { arn: iamArn(config, "policy", policy.name) },
      }),
    ),
  ];
  return moments(call).every((context) =>
    powers.every((power) => judge(caller, { ...power, context }).decision.decision === "allowed"),
  );
}

/** From where this edit came, now and in ten years: a date condition is a lockout with a delay. */
function moments({ originKeys, now }: CallFacts): RequestContext[] {
  const later = new Date(now.getTime() + 3650 * DAY);
  const laterKeys = {
    "aws:CurrentTime": formatTime(later),
    "aws:EpochTime": String(Math.floor(+later / 1000)),
  };
  return [originKeys, { ...originKeys, ...laterKeys }];
}
