import type { Input, Output } from "../../api/endpoint.js";
import type { policyEndpoints } from "../../api/iam/policies.js";
import { notFound, quote } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Resource, WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, pageByName, savedView } from "../../core/listing.js";
import {
  GUARDRAILS,
  iamArn,
  POLICIES,
  type PolicyRecord,
  requireEntry,
  SINGLETON,
} from "../../identity/records.js";
import { compilePolicy, evaluate, explain, type Policy } from "../../policy/index.js";
import type { Config, Entry } from "../../store/config.js";
import { listVersions } from "../../store/config-store.js";
import { checkIsUnused, checkReferences, usesOfPolicy } from "./policy-uses.js";

type Api = typeof policyEndpoints;

export function policyResource(config: Config, name: string): Resource {
  return { arn: iamArn(config, "policy", name) };
}

function summaryView(config: Config, entry: Entry<unknown>): Omit<Output<Api["getPolicy"]>, "document"> {
  const usedBy = usesOfPolicy(config, entry.name).map(({ kind, name }) => `${kind}/${name}`);
  return { ...savedView(entry, iamArn(config, "policy", entry.name)), usedBy };
}

function policyView(config: Config, entry: Entry<PolicyRecord>): Output<Api["getPolicy"]> {
  return { ...summaryView(config, entry), document: entry.body.document as Record<string, unknown> };
}

export function putDocument(
  edit: ConfigEdit,
  { name, document }: { name: string; document: unknown },
): Entry<PolicyRecord> {
  const earlier = edit.config.get(POLICIES, name);
  const createdAfter = earlier ? earlier.body.createdAfter : edit.base.revision;
  return edit.put(POLICIES, name, { document, createdAfter });
}

/** The `stage` functions each make one change within an edit, so that several can be saved together. */
export function stagePolicy(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["putPolicy"]>,
): Output<Api["putPolicy"]> {
  const { name, document } = input;
  call.authorize({ action: "pki:PutPolicy", resource: policyResource(edit.base, name) });
  edit.expectVersion(POLICIES, name, input.expectedVersion);
  compilePolicy(document, { name, strict: true });
  const entry = putDocument(edit, { name, document });
  return { ...policyView(edit.config, entry), created: !edit.base.get(POLICIES, name) };
}

export function stagePolicyDeletion(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["deletePolicy"]>,
): typeof DELETED {
  const { name } = input;
  call.authorize({ action: "pki:DeletePolicy", resource: policyResource(edit.base, name) });
  requireEntry(edit.config, POLICIES, name);
  edit.expectVersion(POLICIES, name, input.expectedVersion);
  checkIsUnused(call, edit, name);
  edit.delete(POLICIES, name);
  return DELETED;
}

export async function getPolicy(
  call: Call,
  { name, version }: Input<Api["getPolicy"]>,
): Promise<Output<Api["getPolicy"]>> {
  call.authorize({ action: "pki:GetPolicy", resource: policyResource(call.config, name) });
  if (version === undefined) return policyView(call.config, requireEntry(call.config, POLICIES, name));

  return policyView(call.config, await requirePolicyVersion(call, name, version));
}

/** The caller has authorized the read. */
export async function requirePolicyVersion(
  call: Call,
  name: string,
  version: number,
): Promise<Entry<PolicyRecord>> {
  const [entry] = await listVersions(call.gateway.queries, POLICIES, name, { before: version + 1, limit: 1 });
  if (entry?.version !== version || entry.body === null) {
    throw notFound("policy_not_found", `The policy ${quote(name)} has no version ${version}`);
  }
  return { ...entry, body: entry.body };
}

export function listPolicies(call: Call, page: Input<Api["listPolicies"]>): Output<Api["listPolicies"]> {
  call.authorize({ action: "pki:ListPolicies", resource: WHOLE_GATEWAY });
  return pageByName(call.config.list(POLICIES), page, (entry) => summaryView(call.config, entry));
}

export function simulate(call: Call, input: Input<Api["simulate"]>): Output<Api["simulate"]> {
  call.authorize({ action: "pki:SimulatePolicy", resource: WHOLE_GATEWAY });
  const compileAll = (documents: readonly unknown[], member: string): Policy[] =>
    documents.map((document, index) => compilePolicy(document, { name: `${member}[${index}]` }));
  const policies = {
    identity: compileAll(input.policies, "policies"),
    guardrails: input.guardrails && compileAll(input.guardrails, "guardrails"),
    boundary: input.boundary && compilePolicy(input.boundary, { name: "boundary" }),
    session: input.sessionPolicies && compileAll(input.sessionPolicies, "sessionPolicies"),
  };
  const context = Object.fromEntries(
    Object.entries(input.context).map(([key, value]) => [
      key,
      Array.isArray(value) ? value.map(String) : String(value),
    ]),
  );
  const decision = evaluate(policies, { action: input.action, resource: input.resource, context });
  return { ...decision, explanation: explain(decision) };
}

function guardrailsView(config: Config): Output<Api["getGuardrails"]> {
  const entry = config.get(GUARDRAILS, SINGLETON);
  return { policies: entry?.body.policies ?? [], version: entry?.version ?? 0 };
}

export function getGuardrails(call: Call): Output<Api["getGuardrails"]> {
  call.authorize({ action: "pki:GetSettings", resource: WHOLE_GATEWAY });
  return guardrailsView(call.config);
}

export function stageGuardrails(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["putGuardrails"]>,
): Output<Api["putGuardrails"]> {
  call.authorize({ action: "pki:PutGuardrails", resource: WHOLE_GATEWAY });
  edit.expectVersion(GUARDRAILS, SINGLETON, input.expectedVersion);
  checkReferences(call, edit, { kind: POLICIES, names: input.policies, field: "policies" });
  edit.put(GUARDRAILS, SINGLETON, { policies: input.policies });
  return guardrailsView(edit.config);
}
