import type { Input, Output } from "../../api/endpoint.js";
import type { userEndpoints } from "../../api/iam/users.js";
import { conflict, quote } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Resource, WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, pageByName, savedView } from "../../core/listing.js";
import { GROUPS, type GroupRecord, iamArn, requireEntry, USERS } from "../../identity/records.js";
import type { Config, Entry } from "../../store/config.js";
import { mention } from "./known-names.js";
import { checkGrants, grantKeys } from "./principals.js";

type Api = typeof userEndpoints;

function groupResource(config: Config, name: string): Resource {
  return { arn: iamArn(config, "group", name) };
}

export function membersOf(config: Config, group: string): string[] {
  return config.list(USERS).flatMap(({ name, body }) => (body.groups.includes(group) ? [name] : []));
}

function groupView(config: Config, entry: Entry<GroupRecord>): Output<Api["getGroup"]> {
  const saved = savedView(entry, iamArn(config, "group", entry.name));
  return { ...saved, policies: entry.body.policies, members: membersOf(config, entry.name) };
}

export function stageGroup(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["putGroup"]>,
): Output<Api["putGroup"]> {
  const { name, policies } = input;
  const context = grantKeys(edit.base, { policies, tags: {} });
  call.authorize({ action: "pki:PutGroup", resource: groupResource(edit.base, name), context });
  edit.expectVersion(GROUPS, name, input.expectedVersion);
  checkGrants(call, edit, { policies });
  const entry = edit.put(GROUPS, name, { policies });
  return { ...groupView(edit.config, entry), created: !edit.base.get(GROUPS, name) };
}

export function stageGroupDeletion(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["deleteGroup"]>,
): typeof DELETED {
  const { name } = input;
  call.authorize({ action: "pki:DeleteGroup", resource: groupResource(edit.base, name) });
  requireEntry(edit.config, GROUPS, name);
  edit.expectVersion(GROUPS, name, input.expectedVersion);
  const [member] = membersOf(edit.config, name);
  if (member)
    throw conflict("still_in_use", `The group ${quote(name)} still holds ${mention(call, USERS, member)}`);
  edit.delete(GROUPS, name);
  return DELETED;
}

export function getGroup(call: Call, { name }: Input<Api["getGroup"]>): Output<Api["getGroup"]> {
  call.authorize({ action: "pki:GetGroup", resource: groupResource(call.config, name) });
  return groupView(call.config, requireEntry(call.config, GROUPS, name));
}

export function listGroups(call: Call, page: Input<Api["listGroups"]>): Output<Api["listGroups"]> {
  call.authorize({ action: "pki:ListGroups", resource: WHOLE_GATEWAY });
  return pageByName(call.config.list(GROUPS), page, (entry) => groupView(call.config, entry));
}
