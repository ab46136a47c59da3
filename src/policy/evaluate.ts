import { messageOf } from "../common/errors.js";
import { Context, type RequestContext } from "./context.js";
import type { Decision } from "./decision.js";
import { type Assumption, LayerView, type Question } from "./layer.js";
import type { Policy } from "./model.js";
import type { Rule } from "./plan.js";
import { Naming, type RequestPrincipal } from "./principals.js";
import { MAX_REPORTED_STATEMENTS, nearMissesIn, reachesIn, referTo } from "./report.js";
import type { Effect } from "./truth.js";

export interface AccessRequest {
  action: string;
  /** An ARN, or `*` for an action on the whole gateway. */
  resource: string;
  context: RequestContext;
  principal?: RequestPrincipal | undefined;
  /** Second values for some keys. A value with such a key as a variable matches if it does under either. */
  alias?: RequestContext | undefined;
}

export interface PolicySet {
  identity: readonly Policy[];
  /** If there are any, one of them has to allow. They grant nothing. */
  guardrails?: readonly Policy[] | undefined;
  /** A CA's resource policy, or a role's trust policy. */
  resource?: Policy | undefined;
  boundary?: Policy | undefined;
  /** Undefined if none were passed; an empty list allows nothing. */
  session?: readonly Policy[] | undefined;
}

type Layers = LayersOf<LayerView>;

interface Match {
  layer: LayerView;
  rule: Rule;
}

type Outcome =
  | { decision: "allowed"; matches: Match[] }
  | { decision: "explicitDeny" | "implicitDeny"; layer: LayerView; matches: Match[] };

/** Federated and service principals belong to no account, and so have no policies of their own. */
function isOutsider(principal: RequestPrincipal | undefined): boolean {
  return principal !== undefined && principal.type !== "AWS";
}

export function crossesAccounts({
  principal,
  resource,
}: Pick<AccessRequest, "principal" | "resource">): boolean {
  if (principal?.type !== "AWS") return false;
  const owner = resource.split(":", 5)[4];
  return Boolean(owner) && owner !== principal.account;
}

function viewLayers(policies: PolicySet, request: AccessRequest, assumption?: Assumption): Layers {
  const context = new Context(request.resource, request.context, request.alias);
  const question: Question = { action: request.action, principal: request.principal, context, assumption };
  const { guardrails = [], resource, identity, boundary, session } = policies;
  const limits: LayerView[] = [];
  if (boundary) limits.push(new LayerView("boundary", [boundary], question));
  if (session) limits.push(new LayerView("session", session, question));
  return {
    guardrail: new LayerView("guardrail", guardrails, question),
    resource: new LayerView("resource", resource ? [resource] : [], question),
    identity: new LayerView("identity", identity, question),
    limits,
  };
}

/** Anything that stands for the layers: their views here, and formulas in a proof. */
export interface LayersOf<View> {
  guardrail: View;
  resource: View;
  identity: View;
  /** The boundary and the session policies, where present. */
  limits: View[];
}

/** What, beside the policies, decides which layers have a say. */
export interface Standing {
  principal: RequestPrincipal | undefined;
  crossesAccounts: boolean;
  /** How closely the resource policy's best applicable Allow names the caller. */
  naming: Naming;
}

/** The layers that must each hold an Allow, in AWS's order. */
export function requiredLayers<View>(
  layers: LayersOf<View>,
  policies: PolicySet,
  standing: Standing,
): View[] {
  const { guardrail, resource, identity, limits } = layers;
  if (isOutsider(standing.principal)) return [resource];

  const guardrails = policies.guardrails?.length ? [guardrail] : [];
  if (standing.crossesAccounts) return [...guardrails, resource, identity, ...limits];
  if (standing.naming === Naming.caller) return [...guardrails, resource];
  if (standing.naming === Naming.role) return [...guardrails, resource, ...limits];
  const trust = policies.resource?.kind === "trust" ? [resource] : [];
  return [...guardrails, ...trust, identity, ...limits];
}

function standingOf({ resource }: Layers, request: AccessRequest): Standing {
  const grant = resource.allow();
  return {
    principal: request.principal,
    crossesAccounts: crossesAccounts(request),
    naming: grant ? resource.naming(grant) : Naming.none,
  };
}

function decide(layers: Layers, policies: PolicySet, request: AccessRequest): Outcome {
  const matches: Match[] = [];
  for (const layer of [layers.guardrail, layers.resource, layers.identity, ...layers.limits]) {
    for (const rule of layer.denies()) matches.push({ layer, rule });
  }
  if (matches[0]) return { decision: "explicitDeny", layer: matches[0].layer, matches };

  for (const layer of requiredLayers(layers, policies, standingOf(layers, request))) {
    const rule = layer.allow();
    if (!rule) return { decision: "implicitDeny", layer, matches: [] };
    matches.push({ layer, rule });
  }
  return { decision: "allowed", matches };
}

function describe(outcome: Outcome, layers: Layers): Decision {
  const statements = outcome.matches
    .slice(0, MAX_REPORTED_STATEMENTS)
    .map(({ layer, rule }) => referTo(layer, rule));
  if (outcome.decision === "allowed") return { decision: "allowed", statements, nearMisses: [] };

  const { decision, layer } = outcome;
  let nearMisses = decision === "implicitDeny" ? nearMissesIn(layer) : [];
  // A caller whose only grant is in the resource policy needs to hear about that one.
  if (decision === "implicitDeny" && layer === layers.identity && nearMisses.length === 0) {
    nearMisses = nearMissesIn(layers.resource);
  }
  const reached = reachesIn(layers.identity) || reachesIn(layers.resource);
  return { decision, layer: layer.name, statements, nearMisses, reached };
}

/** Decides a request and says why. Never throws: an error denies. */
export function evaluate(policies: PolicySet, request: AccessRequest): Decision {
  return evaluateAssuming(policies, request, undefined);
}

/** The same, where the tests that read an unknown key all turn out in favour of one effect. */
export function evaluateAssuming(
  policies: PolicySet,
  request: AccessRequest,
  assumption: Assumption | undefined,
): Decision {
  try {
    const layers = viewLayers(policies, request, assumption);
    return describe(decide(layers, policies, request), layers);
  } catch (error) {
    return { decision: "implicitDeny", statements: [], nearMisses: [], error: messageOf(error) };
  }
}

export type PartialDecision = "allowed" | "denied" | "conditional";

/**
 * Decides with only some keys known. `allowed` and `denied` hold whatever the other keys are.
 * A known key that the context lacks is absent.
 */
export function evaluatePartial(
  policies: PolicySet,
  request: AccessRequest,
  isKnown: (lowerCaseKey: string) => boolean,
): PartialDecision {
  // More Allows and fewer Denies never turn a grant into a refusal, so the two extremes bound all cases.
  const allowedWhenFavouring = (favours: Effect): boolean =>
    decide(viewLayers(policies, request, { isKnown, favours }), policies, request).decision === "allowed";
  try {
    if (!allowedWhenFavouring("Allow")) return "denied";
    return allowedWhenFavouring("Deny") ? "allowed" : "conditional";
  } catch {
    return "denied";
  }
}
