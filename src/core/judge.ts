import { GatewayError } from "../common/errors.js";
import type { Caller } from "../identity/caller.js";
import { type Tags, tagKeys } from "../identity/records.js";
import {
  type Action,
  type Decision,
  evaluate,
  explain,
  type Policy,
  type RequestContext,
  reachesResource,
  redactResourceTags,
} from "../policy/index.js";
import { cachedPer } from "../store/config.js";

/** What an action is done to. One that does not exist is just its ARN. */
export interface Resource {
  arn: string;
  tags?: Tags | undefined;
  /** Further keys that describe it. Like its tags, a stranger must not learn them. */
  keys?: RequestContext | undefined;
  /** A CA's resource policy, or a role's trust policy. */
  policy?: Policy | undefined;
}

export const WHOLE_GATEWAY: Resource = { arn: "*" };

export interface Access {
  action: Action;
  resource: Resource;
  /** Keys of this request. The caller's and the resource's own are added. */
  context?: RequestContext | undefined;
}

export interface Judgement {
  decision: Decision;
  /** Every key the policies saw. */
  context: RequestContext;
}

/** Later keys replace earlier ones. */
export function joinKeys(
  first?: RequestContext,
  second?: RequestContext,
  third?: RequestContext,
): RequestContext {
  // Naming the usual prototype keeps V8's fast layout. With `Object.assign` so many keys make a hash table,
  // and with a leading spread Node 20 makes new hidden classes each time.
  return { __proto__: Object.prototype as never, ...first, ...second, ...third };
}

const keysOfResource = cachedPer(({ tags = {}, keys }: Resource) =>
  joinKeys(tagKeys("aws:ResourceTag", tags), keys),
);

/** The one authorization check. */
export function judge(caller: Caller, { action, resource, context: requestKeys }: Access): Judgement {
  const resourceKeys = keysOfResource(resource);
  const context = joinKeys(requestKeys, resourceKeys, caller.context);
  const hasPolicy = resource.policy !== undefined && caller.identity.type !== "system";
  const policies = hasPolicy
    ? Object.assign({}, caller.policies, { resource: resource.policy })
    : caller.policies;
  const decision = evaluate(policies, {
    action,
    resource: resource.arn,
    context,
    principal: caller.principal,
  });
  return { decision, context };
}

/** The decision as the caller may hear it. Without a right on the resource, it reads as if there were none such. */
export function disclose(caller: Caller, access: Access, decision: Decision): Decision {
  if (reachesResource(decision)) return redactResourceTags(decision);
  const blind = judge(caller, { ...access, resource: { arn: access.resource.arn } }).decision;
  // An Allow that holds only without the resource's tags: all that can be said is that nothing allows it.
  const nothingAllows: Decision = {
    decision: "implicitDeny",
    layer: "identity",
    statements: [],
    nearMisses: [],
  };
  return blind.decision === "allowed" ? nothingAllows : redactResourceTags(blind);
}

export class AccessDenied extends GatewayError {
  readonly decision: Decision;

  constructor(caller: Caller, { action, resource }: Access, disclosed: Decision) {
    const refusal = `${caller.arn} is not authorized to perform ${action} on ${resource.arn}.`;
    super(403, "access_denied", `${refusal} ${explain(disclosed)}`, { extra: { ...disclosed } });
    this.decision = disclosed;
  }
}
