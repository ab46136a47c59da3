import { GatewayError } from "../common/errors.js";
import type { Caller } from "../identity/caller.js";
import type { Holder, Standing } from "../identity/holders.js";
import { denialsOf } from "../identity/policies.js";
import { type Tags, tagKeys } from "../identity/records.js";
import { isInTeam } from "../identity/team.js";
import {
  type AccessRequest,
  type Action,
  type Decision,
  evaluate,
  evaluateAssuming,
  explain,
  isKeyOf,
  type KeySource,
  type Policy,
  type PolicySet,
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
  /** Of a role that is to be assumed. */
  standing?: Standing | undefined;
}

export const WHOLE_GATEWAY: Resource = { arn: "*" };

export interface Access {
  action: Action;
  resource: Resource;
  /** Keys of this request. The caller's and the resource's own are added. */
  context?: RequestContext | undefined;
  /**
   * For opening a list: the keys that each item will bring. It is allowed if some item could be,
   * so every item must then be judged on its own.
   */
  itemKeys?: readonly KeySource[] | undefined;
  /** With `itemKeys`, for items that cannot be seen: it is allowed only if any item at all would be. */
  forEveryItem?: boolean | undefined;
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

/** One evaluation that a request has to pass. */
export interface Question {
  policies: PolicySet;
  request: AccessRequest;
}

function questionOf(
  who: Caller | Holder,
  policies: PolicySet,
  { action, resource, context }: Access,
): Question {
  const keys = joinKeys(context, keysOfResource(resource), who.context);
  return { policies, request: { action, resource: resource.arn, context: keys, principal: who.principal } };
}

function withResourcePolicy(policies: PolicySet, { policy }: Resource): PolicySet {
  return policy ? Object.assign({}, policies, { resource: policy }) : policies;
}

export function callerQuestion(caller: Caller, access: Access): Question {
  const { identity, policies } = caller;
  const isSystem = identity.type === "system";
  return questionOf(caller, isSystem ? policies : withResourcePolicy(policies, access.resource), access);
}

/** So a boundary that grants by `${aws:username}` gives each user of a team its own names. */
const OWN_NAME_KEYS = ["aws:username", "aws:userid", "aws:PrincipalArn"];

/** Could the holder have made this request itself, given any identity policy? */
export function holderQuestion(holder: Holder, caller: Caller, access: Access): Question {
  const { resource } = access;
  // It could have made a role of its team trust it, and the session will be held, so there only a Deny counts.
  const { guardrails, identity, boundary } = holder.policies;
  const policies: PolicySet = isInTeam(holder, resource.standing)
    ? {
        guardrails,
        identity,
        boundary: boundary && denialsOf(boundary),
        resource: resource.policy && denialsOf(resource.policy),
      }
    : withResourcePolicy(holder.policies, resource);
  const question = questionOf(holder, policies, access);
  question.request.alias = Object.fromEntries(
    Object.entries(caller.context).filter(([key]) => OWN_NAME_KEYS.includes(key)),
  );
  return question;
}

function answer({ policies, request }: Question, { itemKeys, forEveryItem }: Access): Decision {
  if (!itemKeys) return evaluate(policies, request);
  const favours = forEveryItem ? "Deny" : "Allow";
  return evaluateAssuming(policies, request, { isKnown: (key) => !isKeyOf(itemKeys, key), favours });
}

/** The one authorization check. */
export function judge(caller: Caller, access: Access): Judgement {
  const question = callerQuestion(caller, access);
  const { context } = question.request;
  const decision = answer(question, access);
  if (decision.decision !== "allowed") return { decision, context };

  for (const holder of caller.holders) {
    const verdict = answer(holderQuestion(holder, caller, access), access);
    if (verdict.decision !== "allowed") return { decision: { ...verdict, holder: holder.arn }, context };
  }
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
