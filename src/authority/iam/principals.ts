import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import type { Resource } from "../../core/judge.js";
import {
  iamArn,
  POLICIES,
  type PrincipalRecord,
  ROLES,
  type Tags,
  tagKeys,
  USERS,
} from "../../identity/records.js";
import type { RequestContext } from "../../policy/index.js";
import type { Config } from "../../store/config.js";
import { checkReferences } from "./policy-uses.js";

type Grants = Omit<PrincipalRecord, "id">;

export function principalResource(config: Config, type: "user" | "role", name: string): Resource {
  const record = config.get<PrincipalRecord>(type === "user" ? USERS : ROLES, name)?.body;
  return { arn: iamArn(config, type, name), tags: record?.tags };
}

export function requestTagKeys(tags: Tags): RequestContext {
  return { ...tagKeys("aws:RequestTag", tags), "aws:TagKeys": Object.keys(tags) };
}

/** The policy keys of a request to give a user, group or role these powers. */
export function grantKeys(config: Config, { policies, boundary, tags }: Grants): RequestContext {
  return {
    ...requestTagKeys(tags),
    "pki:AttachedPolicies": policies.map((name) => iamArn(config, "policy", name)),
    ...(boundary !== undefined && { "pki:PermissionsBoundary": iamArn(config, "policy", boundary) }),
  };
}

export function checkGrants(
  call: Call,
  edit: ConfigEdit,
  { policies, boundary }: Pick<Grants, "policies" | "boundary">,
): void {
  checkReferences(call, edit, { kind: POLICIES, names: policies, field: "policies" });
  if (boundary !== undefined)
    checkReferences(call, edit, { kind: POLICIES, names: [boundary], field: "boundary" });
}
