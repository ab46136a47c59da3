import type { Input, Output } from "../../api/endpoint.js";
import type { policyToolEndpoints } from "../../api/policy-tools/index.js";
import { notFound, quote } from "../../common/errors.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { numericCursor } from "../../core/listing.js";
import { POLICIES } from "../../identity/records.js";
import { listVersions } from "../../store/config-store.js";
import { policyResource, requirePolicyVersion, stagePolicy } from "../iam/policies.js";
import { type DiffSide, diffJson } from "./json-diff.js";

type Api = typeof policyToolEndpoints;

/** Versions are read with their documents, which may be a megabyte each. */
const VERSIONS_PER_QUERY = 20;

/** Gives the newest version, which for a deleted policy is the deletion: its history stays. */
function authorizeHistory(call: Call, name: string): number {
  call.authorize({ action: "pki:GetPolicy", resource: policyResource(call.config, name) });
  const newest = call.config.lastVersion(POLICIES, name);
  if (newest === 0) throw notFound("policy_not_found", `There has never been a policy ${quote(name)}`);
  return newest;
}

export async function listPolicyVersions(
  call: Call,
  { name, cursor, limit }: Input<Api["listPolicyVersions"]>,
): Promise<Output<Api["listPolicyVersions"]>> {
  const newest = authorizeHistory(call, name);
  const start = Math.min(numericCursor(cursor) ?? Infinity, newest + 1);
  // Versions count from 1, without gaps.
  const oldest = Math.max(start - limit, 1);
  const items: Output<Api["listPolicyVersions"]>["items"] = [];
  for (let before = start; before > oldest; before -= VERSIONS_PER_QUERY) {
    const page = { before, limit: Math.min(VERSIONS_PER_QUERY, before - oldest) };
    for (const { version, savedAt, savedBy, body } of await listVersions(
      call.gateway.queries,
      POLICIES,
      name,
      page,
    )) {
      items.push({ version, savedAt: formatTime(savedAt), savedBy, deleted: body === null });
    }
  }
  return { items, nextCursor: oldest > 1 ? String(oldest) : undefined };
}

export async function diffPolicy(
  call: Call,
  input: Input<Api["diffPolicy"]>,
): Promise<Output<Api["diffPolicy"]>> {
  const { name } = input;
  const newest = authorizeHistory(call, name);
  const { to = newest, from = to - 1 } = input;
  const side = async (version: number): Promise<DiffSide> => {
    if (version > newest)
      throw notFound("policy_not_found", `The policy ${quote(name)} has no version ${version}`);
    const [entry] = await listVersions(call.gateway.queries, POLICIES, name, {
      before: version + 1,
      limit: 1,
    });
    return { label: `${name} (version ${version})`, value: entry?.body?.document };
  };
  const after = await side(to);
  return { from, to, diff: diffJson(await side(from), after) };
}

/** Reads the old document, and gives the change that saves it again. */
export async function prepareRollback(
  call: Call,
  { name, version, expectedVersion }: Input<Api["rollbackPolicy"]>,
): Promise<(edit: ConfigEdit) => Output<Api["rollbackPolicy"]>> {
  authorizeHistory(call, name);
  const document = (await requirePolicyVersion(call, name, version)).body.document as Record<string, unknown>;
  return (edit) => stagePolicy(call, edit, { name, document, expectedVersion });
}
