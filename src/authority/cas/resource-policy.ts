import type { caEndpoints } from "../../api/cas/index.js";
import type { Input, Output } from "../../api/endpoint.js";
import { conflict, notFound } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { judge } from "../../core/judge.js";
import { DELETED } from "../../core/listing.js";
import { type Caller, resolveCaller } from "../../identity/caller.js";
import { ALLOW_EVERYTHING } from "../../identity/policies.js";
import { type PolicyRecord, RESOURCE_POLICIES, USERS } from "../../identity/records.js";
import { compilePolicy, evaluatePartial, type Policy } from "../../policy/index.js";
import type { Config, Entry } from "../../store/config.js";
import { authorizeOnLiveCa } from "./lookup.js";
import { type Ca, caArn, findCa } from "./record.js";

type Api = typeof caEndpoints;

function policyView({ name, version, body }: Entry<PolicyRecord>): Output<Api["getCaPolicy"]> {
  return { arn: name, version, document: body.document as Record<string, unknown> };
}

function requirePolicy(config: Config, ca: Ca): Entry<PolicyRecord> {
  const entry = config.get(RESOURCE_POLICIES, caArn(config, ca.name));
  if (entry) return entry;
  throw notFound("resource_policy_not_found", `The CA ${ca.name} has no resource policy`);
}

export function getCaPolicy(call: Call, input: Input<Api["getCaPolicy"]>): Output<Api["getCaPolicy"]> {
  const ca = authorizeOnLiveCa(call, { action: "acm-pca:GetPolicy", ca: input.ca });
  return policyView(requirePolicy(call.config, ca));
}

export function stageCaPolicy(
  call: Call,
  edit: ConfigEdit,
  input: Omit<Input<Api["putCaPolicy"]>, "document"> & { document: unknown },
): Output<Api["putCaPolicy"]> {
  const { document } = input;
  const ca = authorizeOnLiveCa(call, { action: "acm-pca:PutPolicy", ca: input.ca });
  const arn = caArn(edit.config, ca.name);
  edit.expectVersion(RESOURCE_POLICIES, arn, input.expectedVersion);
  const policy = compilePolicy(document, { name: "resource-policy", kind: "resource", strict: true });
  const entry = edit.put(RESOURCE_POLICIES, arn, { document });
  checkCaLockout(call, edit, { arn, policy });
  return { ...policyView(entry), created: !edit.base.get(RESOURCE_POLICIES, arn) };
}

export function stageCaPolicyDeletion(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["deleteCaPolicy"]>,
): typeof DELETED {
  const ca = authorizeOnLiveCa(call, { action: "acm-pca:DeletePolicy", ca: input.ca });
  const { name } = requirePolicy(edit.config, ca);
  edit.expectVersion(RESOURCE_POLICIES, name, input.expectedVersion);
  edit.delete(RESOURCE_POLICIES, name);
  return DELETED;
}

const UNLIMITED = [compilePolicy(ALLOW_EVERYTHING, { name: "unlimited" })];
const WAYS_BACK = ["acm-pca:PutPolicy", "acm-pca:DeletePolicy"] as const;

/**
 * The policy's author and the gateway's admins must stay able to replace it. Only who they are is taken
 * as known: a Deny that hangs on the date, an address or a tag is a lockout with a delay.
 */
function checkCaLockout(
  call: Call,
  edit: ConfigEdit,
  { arn, policy }: { arn: string; policy: Policy },
): void {
  for (const caller of [call.caller, ...adminsOf(call, arn)]) {
    const { principal, context } = caller;
    const isKnown = (key: string): boolean =>
      /^aws:(?:principal(?:arn|account|type)|username|userid)$/.test(key);
    const endangered = WAYS_BACK.find((action) => {
      const request = { action, resource: arn, context, principal };
      return evaluatePartial({ identity: UNLIMITED, resource: policy }, request, isKnown) !== "allowed";
    });
    if (endangered)
      throw lockedOut(`could deny ${endangered} to ${caller.arn}; leave that out of its Deny statements`);
  }
  if (!call.permits({ action: "acm-pca:PutPolicy", resource: findCa(edit.config, arn) }))
    throw lockedOut("would take away your own right to change it");
}

function lockedOut(consequence: string): Error {
  return conflict("lockout_prevented", `This policy ${consequence}`);
}

/** Users who may edit themselves, and whose own policies let them set this CA's. */
function adminsOf({ config, now, originKeys: context }: Call, arn: string): Caller[] {
  const ca = { ...findCa(config, arn), policy: undefined };
  return config
    .list(USERS)
    .filter(({ body }) => body.boundary === undefined)
    .map(({ name }) => resolveCaller(config, { type: "user", name }, now))
    .filter((user) =>
      [
        judge(user, { action: "pki:PutUser", resource: { arn: user.arn, tags: user.record?.tags }, context }),
        judge(user, { action: "acm-pca:PutPolicy", resource: ca, context }),
      ].every(({ decision }) => decision.decision === "allowed"),
    );
}
