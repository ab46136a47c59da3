import type { Input, Output } from "../../api/endpoint.js";
import type { roleEndpoints } from "../../api/iam/roles.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Resource, WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, pageByName, savedView } from "../../core/listing.js";
import { randomId } from "../../identity/access-key.js";
import { iamArn, ROLES, type RoleRecord, requireEntry } from "../../identity/records.js";
import type { Policy } from "../../policy/index.js";
import type { Config, Entry } from "../../store/config.js";
import { heldBy, release } from "./holds.js";
import { checkGrants, grantKeys, principalResource } from "./principals.js";
import { checkTrustPolicy, trustPolicyOf } from "./trust-policies.js";

type Api = typeof roleEndpoints;

export interface RoleResource extends Resource {
  role: Entry<RoleRecord> | undefined;
}

const TRUSTS_NOBODY: Policy = {
  name: "trust",
  version: undefined,
  kind: "trust",
  document: {},
  statements: [],
};

/**
 * A role, by name or ARN, as something to assume: its trust policy must allow, and a missing role trusts nobody.
 * Administering a role is judged without the trust policy, on `principalResource`.
 */
export function roleResource(config: Config, reference: string): RoleResource {
  const prefix = iamArn(config, "role", "");
  const arn = reference.startsWith("arn:") ? reference : prefix + reference;
  const role = arn.startsWith(prefix) ? config.get(ROLES, arn.slice(prefix.length)) : undefined;
  const policy = role ? trustPolicyOf(role) : TRUSTS_NOBODY;
  return { arn, role, tags: role?.body.tags, policy, standing: role?.body };
}

function roleView(config: Config, entry: Entry<RoleRecord>): Output<Api["getRole"]> {
  const { trustPolicy, policies, boundary, tags, maxSessionSeconds, sessionsValidAfter } = entry.body;
  return {
    ...savedView(entry, iamArn(config, "role", entry.name)),
    trustPolicy: trustPolicy as Record<string, unknown>,
    policies,
    boundary,
    tags,
    maxSessionSeconds,
    sessionsRevokedAt: sessionsValidAfter,
    heldBy: heldBy(config, ROLES, entry.name),
  };
}

export function stageRole(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["putRole"]>,
): Output<Api["putRole"]> {
  const { name, trustPolicy, policies, boundary, tags, maxSessionSeconds } = input;
  const resource = principalResource(edit.base, "role", name);
  // A tag that is left out is removed.
  const context = {
    ...grantKeys(edit.base, input),
    "aws:TagKeys": Object.keys({ ...resource.tags, ...tags }),
  };
  call.authorize({ action: "pki:PutRole", resource, context });
  edit.expectVersion(ROLES, name, input.expectedVersion);
  checkGrants(call, edit, input);
  checkTrustPolicy(call, edit, input);

  const existing = edit.config.get(ROLES, name)?.body;
  const entry = edit.put(ROLES, name, {
    // Keeps the id, and keeps revoked sessions revoked.
    ...(existing ?? { id: randomId("CGRO") }),
    trustPolicy,
    policies,
    boundary,
    tags,
    maxSessionSeconds,
  });
  if (input.release) release(edit, ROLES, name);
  return { ...roleView(edit.config, entry), created: !existing };
}

export function stageRoleDeletion(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["deleteRole"]>,
): typeof DELETED {
  const { name } = input;
  call.authorize({ action: "pki:DeleteRole", resource: principalResource(edit.base, "role", name) });
  requireEntry(edit.config, ROLES, name);
  edit.expectVersion(ROLES, name, input.expectedVersion);
  edit.delete(ROLES, name);
  return DELETED;
}

export function stageSessionRevocation(
  call: Call,
  edit: ConfigEdit,
  { name }: Input<Api["revokeRoleSessions"]>,
): Output<Api["revokeRoleSessions"]> {
  const current = edit.base.get(ROLES, name)?.body;
  call.authorize({
    action: "pki:PutRole",
    resource: principalResource(edit.base, "role", name),
    context: current && grantKeys(edit.base, current),
  });
  const { body, version } = requireEntry(edit.config, ROLES, name);
  const revoked = { ...body, sessionsValidAfter: call.now.toISOString(), revokedThroughVersion: version };
  return roleView(edit.config, edit.put(ROLES, name, revoked));
}

export function getRole(call: Call, { name }: Input<Api["getRole"]>): Output<Api["getRole"]> {
  call.authorize({ action: "pki:GetRole", resource: principalResource(call.config, "role", name) });
  return roleView(call.config, requireEntry(call.config, ROLES, name));
}

export function listRoles(call: Call, page: Input<Api["listRoles"]>): Output<Api["listRoles"]> {
  call.authorize({ action: "pki:ListRoles", resource: WHOLE_GATEWAY });
  return pageByName(call.config.list(ROLES), page, (entry) => roleView(call.config, entry));
}
