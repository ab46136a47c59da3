import type { Action } from "../catalogue/actions.js";
import { Context } from "../context.js";
import type { Statement } from "../model.js";
import type { Problem } from "../problem.js";
import { ANYTHING } from "./coverage.js";
import type { Review } from "./review.js";

const ATTACHING: readonly [Action, string][] = [
  ["pki:PutUser", "user"],
  ["pki:PutGroup", "group"],
  ["pki:PutRole", "role"],
];

const ATTACHMENT_KEYS = ["pki:attachedpolicies", "pki:permissionsboundary"];
const MAX_ACCOUNTS = 8;
const BACKUP: Action = "pki:CreateBackup";

/** Where the gateway's account is not known, it is taken to be one that the policy names, if any. */
function likelyAccounts(statements: readonly Statement[]): string[] {
  const named = statements
    .flatMap(({ resources }) => resources?.patterns ?? [])
    .flatMap(({ value }) => /:(\d{12}):/.exec(value.written)?.[1] ?? []);
  return named.length > 0 ? [...new Set(named)].slice(0, MAX_ACCOUNTS) : ["000000000000"];
}

function namesResource({ resources }: Statement, arn: string): boolean {
  return resources?.run(new Context(arn, {})) === "yes";
}

function limitsAttachments({ conditions }: Statement): boolean {
  return conditions.some(({ key }) => ATTACHMENT_KEYS.includes(key));
}

export function* selfPromotion(review: Review): Generator<Problem> {
  const { name, account, statements, allows, denies, coverage } = review;
  const accounts = account === undefined ? likelyAccounts(statements) : [account];
  const granting = (action: Action, resource: string, stops: (deny: Statement) => boolean): Statement[] => {
    const stoppers = denies.filter((deny) => coverage.hasAction(deny, action) && stops(deny));
    const open = accounts
      .map((account) => `arn:aws:iam::${account}:${resource}`)
      .filter((arn) => !stoppers.some((deny) => namesResource(deny, arn)));
    return allows.filter(
      (allow) => coverage.hasAction(allow, action) && open.some((arn) => namesResource(allow, arn)),
    );
  };
  const always = ({ conditions }: Statement): boolean => conditions.length === 0;

  for (const { path } of granting("pki:PutPolicy", `policy/${name ?? ANYTHING}`, always)) {
    const message = "Whoever holds this policy can rewrite it, and so gain any right";
    const fix = `Limit pki:PutPolicy to other policies, or deny it on arn:aws:iam::*:policy/${name ?? "NAME"}`;
    yield { code: "edits_own_policy", path, message, fix };
  }

  const attaching = ATTACHING.flatMap(([action, type]) =>
    granting(action, `${type}/${ANYTHING}`, (deny) => always(deny) || limitsAttachments(deny)),
  );
  for (const allow of new Set(attaching)) {
    if (limitsAttachments(allow)) continue;
    const message =
      "Whoever holds this policy can attach any policy to any user, group or role, their own too";
    const fix = "Add a condition on pki:AttachedPolicies or pki:PermissionsBoundary";
    yield { code: "attaches_any_policy", path: allow.path, message, fix };
  }
}

export function* backupByWildcard({ allows, denies, coverage }: Review): Generator<Problem> {
  const reaches = (statement: Statement): boolean =>
    coverage.hasAction(statement, BACKUP) && namesResource(statement, "*");
  if (denies.some((deny) => reaches(deny) && deny.conditions.length === 0)) return;
  for (const allow of allows.filter(reaches)) {
    const isNamed = allow.actions.patterns.some(({ value }) => value.toLowerCase() === BACKUP.toLowerCase());
    // One that can also rewrite policies is an admin's, and has its own warning.
    if (isNamed || coverage.hasAction(allow, "pki:PutPolicy")) continue;
    const message = `Without naming it, this Allow reaches ${BACKUP}, which reads the whole database`;
    yield { code: "backup_by_wildcard", path: allow.path, message, fix: "List the actions you mean" };
  }
}
