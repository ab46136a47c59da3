import { quote } from "../../common/errors.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Caller, compiledPolicy } from "../../identity/caller.js";
import {
  gatewayRecord,
  iamArn,
  POLICIES,
  RESOURCE_POLICIES,
  ROLES,
  requireEntry,
  USERS,
} from "../../identity/records.js";
import { Context } from "../../policy/context.js";
import type { Policy, RequestContext, RequestPrincipal } from "../../policy/index.js";
import type { Statement } from "../../policy/model.js";
import { Naming, namingOf } from "../../policy/principals.js";
import type { Change, Config } from "../../store/config.js";
import { findCa } from "../cas/record.js";
import { NETWORKS } from "../networks/record.js";
import { replyPolicies } from "../networks/replies.js";
import { type Confinement, faresBetter } from "./confinement.js";
import { trustPolicyOf } from "./trust-policies.js";

interface Creation {
  admin: Caller;
  edit: ConfigEdit;
  /** Of the edited configuration. */
  confinement: Confinement;
}

/** What a user or role is known by in policies. */
interface Named {
  principal: RequestPrincipal;
  context: RequestContext;
}

const CALLER_KEYS = ["aws:principalarn", "aws:username"];
const HOLDER_KEYS = ["pki:issuedto"];

/** Why an admin with a boundary may not make this user or role: its name would bring rights with it. */
export function problemWithNewName({ kind, name, body }: Change, creation: Creation): string | undefined {
  if ((kind !== USERS.id && kind !== ROLES.id) || body === null) return undefined;
  const { admin, edit } = creation;
  const type = kind === USERS.id ? "user" : "role";
  const earlier = edit.base.lastChange(type === "user" ? USERS : ROLES, name);
  if (earlier && earlier.body !== null) return undefined;

  const refusal = `you cannot make the ${type} ${quote(name)}`;
  if (earlier && !isOwnDeletion(earlier, admin, edit.base))
    return `${refusal}, which would own the certificates and batches of a deleted one; choose another name`;

  const arn = iamArn(edit.config, type, name);
  const principal = { type: "AWS", account: gatewayRecord(edit.config).account, arn } as const;
  const context = {
    "aws:PrincipalArn": arn,
    "pki:IssuedTo": arn,
    ...(type === "user" && { "aws:username": name }),
  };
  const place = whatFavours({ principal, context }, creation);
  return place && `${refusal}, whose name fares better than yours under a condition of ${place}`;
}

/** It had that principal in its power then, unless it has changed since. A role's sessions differ by their tags. */
function isOwnDeletion(deletion: Change, { identity, arn }: Caller, config: Config): boolean {
  if (identity.type !== "user" || deletion.savedBy !== arn) return false;
  return requireEntry(config, USERS, identity.name).savedAt < deletion.savedAt;
}

/** `Confinement` covers the names in a `Principal`, and the conditions of the boundary and guardrails. */
function whatFavours(made: Named, { admin, edit: { config }, confinement }: Creation): string | undefined {
  const keys = {
    own: new Context("*", made.context),
    rival: new Context("*", { ...admin.context, "pki:IssuedTo": admin.arn }),
  };
  const favours = (statements: readonly Statement[], naming: readonly string[]): boolean =>
    statements.some(({ effect, principals, conditions }) => {
      const bound = effect === "Allow" ? made.principal : admin.principal;
      if (principals && namingOf(principals, effect, bound) === Naming.none) return false;
      return conditions.some(
        (test) => test.reads.length === 1 && naming.includes(test.key) && faresBetter(test, effect, keys),
      );
    });

  const role = config
    .list(ROLES)
    .find(
      (entry) =>
        favours(trustPolicyOf(entry).statements, CALLER_KEYS) && confinement.problemWith("role", entry.name),
    );
  if (role) return `the stronger role ${quote(role.name)}`;

  // An Allow under a condition gives nothing beyond the boundary.
  const ca = config.list(RESOURCE_POLICIES).find(({ name }) => {
    const denials = findCa(config, name).policy?.statements.filter(({ effect }) => effect === "Deny");
    return favours(denials ?? [], CALLER_KEYS);
  });
  if (ca) return `the CA ${ca.name}`;

  const network = config.list(NETWORKS).find(({ body }) => {
    const policies: Policy[] = [
      ...body.policies.map((name) => compiledPolicy(requireEntry(config, POLICIES, name))),
      ...(admin.policies.guardrails ?? []),
      ...replyPolicies(body.replies),
    ];
    const statements = policies.flatMap((policy) => policy.statements);
    return favours(
      statements.filter(({ actions }) => actions.covers("pki:JoinNetwork")),
      HOLDER_KEYS,
    );
  });
  return network && `the network ${quote(network.name)}`;
}
