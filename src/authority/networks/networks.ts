import type { Input, Output } from "../../api/endpoint.js";
import type { networkEndpoints } from "../../api/networks.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Resource, WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, pageByName, savedView } from "../../core/listing.js";
import { POLICIES, pkiArn, requireEntry } from "../../identity/records.js";
import type { Config, Entry } from "../../store/config.js";
import { checkReferences } from "../iam/policy-uses.js";
import { NETWORKS, type NetworkRecord } from "./record.js";
import { checkReplyRules } from "./replies.js";

type Api = typeof networkEndpoints;

export function networkResource(config: Config, name: string): Resource {
  return { arn: pkiArn(config, "network", name) };
}

function networkView(config: Config, entry: Entry<NetworkRecord>): Output<Api["getNetwork"]> {
  return { ...savedView(entry, networkResource(config, entry.name).arn), ...entry.body };
}

export function stageNetwork(
  call: Call,
  edit: ConfigEdit,
  { name, policies, replies, expectedVersion }: Input<Api["putNetwork"]>,
): Output<Api["putNetwork"]> {
  call.authorize({ action: "pki:PutNetwork", resource: networkResource(edit.base, name) });
  edit.expectVersion(NETWORKS, name, expectedVersion);
  checkReferences(call, edit, { kind: POLICIES, names: policies, field: "policies" });
  checkReplyRules(replies);
  const entry = edit.put(NETWORKS, name, { policies: [...new Set(policies)], replies });
  return { ...networkView(edit.config, entry), created: !edit.base.get(NETWORKS, name) };
}

export function stageNetworkDeletion(
  call: Call,
  edit: ConfigEdit,
  { name, expectedVersion }: Input<Api["deleteNetwork"]>,
): typeof DELETED {
  call.authorize({ action: "pki:DeleteNetwork", resource: networkResource(edit.base, name) });
  requireEntry(edit.config, NETWORKS, name);
  edit.expectVersion(NETWORKS, name, expectedVersion);
  edit.delete(NETWORKS, name);
  return DELETED;
}

export function getNetwork(call: Call, { name }: Input<Api["getNetwork"]>): Output<Api["getNetwork"]> {
  call.authorize({ action: "pki:GetNetwork", resource: networkResource(call.config, name) });
  return networkView(call.config, requireEntry(call.config, NETWORKS, name));
}

export function listNetworks(call: Call, page: Input<Api["listNetworks"]>): Output<Api["listNetworks"]> {
  call.authorize({ action: "pki:ListNetworks", resource: WHOLE_GATEWAY });
  return pageByName(call.config.list(NETWORKS), page, (entry) => networkView(call.config, entry));
}
