import type { Input, Output } from "../../api/endpoint.js";
import type { userEndpoints } from "../../api/iam/users.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, pageByName, savedView } from "../../core/listing.js";
import { randomId } from "../../identity/access-key.js";
import {
  ACCESS_KEYS,
  GROUPS,
  gatewayRecord,
  iamArn,
  requireEntry,
  USERS,
  type UserRecord,
} from "../../identity/records.js";
import { overrideTags } from "../../identity/subject.js";
import type { Config, Entry } from "../../store/config.js";
import { keysOf, removeAccessKey } from "./access-keys.js";
import { heldBy, release } from "./holds.js";
import { checkReferences } from "./policy-uses.js";
import { checkGrants, grantKeys, principalResource } from "./principals.js";

type Api = typeof userEndpoints;

function userView(config: Config, entry: Entry<UserRecord>): Output<Api["getUser"]> {
  const { policies, groups, boundary, tags } = entry.body;
  const arn = iamArn(config, "user", entry.name);
  return {
    ...savedView(entry, arn),
    policies,
    groups,
    boundary,
    tags,
    heldBy: heldBy(config, USERS, entry.name, arn),
  };
}

export function whoAmI({ caller, config }: Call): Output<Api["whoAmI"]> {
  const { account, region } = gatewayRecord(config);
  const { identity, principal, record } = caller;
  return {
    arn: caller.arn,
    sessionArn: principal.type === "AWS" ? principal.sessionArn : undefined,
    account,
    region,
    policies: caller.policies.identity.map(({ name }) => name),
    boundary: record?.boundary,
    heldBy: caller.holders.length > 0 ? [...new Set(caller.holders.map(({ arn }) => arn))] : undefined,
    tags: overrideTags(record?.tags ?? {}, (identity.type === "session" && identity.tags) || {}),
  };
}

export function stageUser(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["putUser"]>,
): Output<Api["putUser"]> {
  const { name, policies, groups, boundary, tags } = input;
  // A group's policies count as attached, or joining one would get around a condition on them.
  const inherited = groups.flatMap((group) => edit.config.get(GROUPS, group)?.body.policies ?? []);
  const resource = principalResource(edit.base, "user", name);
  call.authorize({
    action: "pki:PutUser",
    resource,
    context: {
      ...grantKeys(edit.base, { policies: [...policies, ...inherited], boundary, tags }),
      // A tag that is left out is removed.
      "aws:TagKeys": Object.keys({ ...resource.tags, ...tags }),
    },
  });
  edit.expectVersion(USERS, name, input.expectedVersion);
  checkGrants(call, edit, input);
  checkReferences(call, edit, { kind: GROUPS, names: groups, field: "groups" });

  const existing = edit.config.get(USERS, name);
  const entry = edit.put(USERS, name, {
    id: existing?.body.id ?? randomId("CGUS"),
    policies,
    groups,
    boundary,
    tags,
  });
  if (input.release) {
    release(edit, USERS, name);
    for (const key of keysOf(edit.config, name)) release(edit, ACCESS_KEYS, key.name);
  }
  return { ...userView(edit.config, entry), created: !existing };
}

export function stageUserDeletion(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["deleteUser"]>,
): typeof DELETED {
  const { name } = input;
  call.authorize({ action: "pki:DeleteUser", resource: principalResource(edit.base, "user", name) });
  requireEntry(edit.config, USERS, name);
  edit.expectVersion(USERS, name, input.expectedVersion);
  for (const key of keysOf(edit.config, name)) removeAccessKey(edit, key.name);
  edit.delete(USERS, name);
  return DELETED;
}

export function getUser(call: Call, { name }: Input<Api["getUser"]>): Output<Api["getUser"]> {
  call.authorize({ action: "pki:GetUser", resource: principalResource(call.config, "user", name) });
  return userView(call.config, requireEntry(call.config, USERS, name));
}

export function listUsers(call: Call, page: Input<Api["listUsers"]>): Output<Api["listUsers"]> {
  call.authorize({ action: "pki:ListUsers", resource: WHOLE_GATEWAY });
  return pageByName(call.config.list(USERS), page, (entry) => userView(call.config, entry));
}
