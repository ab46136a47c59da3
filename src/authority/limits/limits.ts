import { randomUUID } from "node:crypto";
import type { Input, Output } from "../../api/endpoint.js";
import type { limitEndpoints } from "../../api/limits.js";
import { badInput } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Resource, WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, pageByName, savedView } from "../../core/listing.js";
import { GROUPS, pkiArn, ROLES, requireEntry, USERS } from "../../identity/records.js";
import type { Config, Entry } from "../../store/config.js";
import { readCounters } from "../../store/quotas.js";
import { checkReferences } from "../iam/policy-uses.js";
import { counterPrefix, LIMITS, type LimitRecord } from "./enforcement.js";

type Api = typeof limitEndpoints;

function limitResource(config: Config, name: string): Resource {
  return { arn: pkiArn(config, "limit", name) };
}

function limitView(config: Config, entry: Entry<LimitRecord>): Output<Api["listLimits"]>["items"][number] {
  const { id: _, ...settings } = entry.body;
  return { ...savedView(entry, pkiArn(config, "limit", entry.name)), ...settings };
}

export function stageLimit(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["putLimit"]>,
): Output<Api["putLimit"]> {
  const { name, expectedVersion, ...settings } = input;
  call.authorize({ action: "pki:PutLimit", resource: limitResource(edit.base, name) });
  edit.expectVersion(LIMITS, name, expectedVersion);
  if (settings.requestsPerSecond === undefined && settings.maxCertificates === undefined) {
    throw badInput("invalid_request", "A limit needs requestsPerSecond or maxCertificates");
  }
  for (const kind of [USERS, GROUPS, ROLES]) {
    const names = settings.principals
      .filter((text) => text.startsWith(`${kind.id}/`))
      .map((text) => text.slice(kind.id.length + 1));
    checkReferences(call, edit, { kind, names, field: "principals" });
  }

  const existing = edit.config.get(LIMITS, name);
  const entry = edit.put(LIMITS, name, { id: existing?.body.id ?? randomUUID(), ...settings });
  return { ...limitView(edit.config, entry), created: !existing };
}

export function stageLimitDeletion(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["deleteLimit"]>,
): typeof DELETED {
  call.authorize({ action: "pki:DeleteLimit", resource: limitResource(edit.base, input.name) });
  requireEntry(edit.config, LIMITS, input.name);
  edit.expectVersion(LIMITS, input.name, input.expectedVersion);
  edit.delete(LIMITS, input.name);
  return DELETED;
}

export async function getLimit(
  call: Call,
  { name }: Input<Api["getLimit"]>,
): Promise<Output<Api["getLimit"]>> {
  call.authorize({ action: "pki:GetLimit", resource: limitResource(call.config, name) });
  const entry = requireEntry(call.config, LIMITS, name);
  const prefix = counterPrefix(entry.body, call.now);
  const counters = await readCounters(call.gateway.queries, prefix);
  const used = Object.fromEntries(counters.map(({ counter, used }) => [counter.slice(prefix.length), used]));
  return { ...limitView(call.config, entry), used };
}

export function listLimits(call: Call, page: Input<Api["listLimits"]>): Output<Api["listLimits"]> {
  call.authorize({ action: "pki:ListLimits", resource: WHOLE_GATEWAY });
  return pageByName(call.config.list(LIMITS), page, (entry) => limitView(call.config, entry));
}
