import { policyEndpoints as api } from "../../../api/iam/policies.js";
import * as policies from "../../../authority/iam/policies.js";
import { editRoute, type Route, route } from "../route.js";
import { conditionalRoute, taggedRoute } from "./policy-preconditions.js";

export const policyRoutes: Route[] = [
  conditionalRoute(api.putPolicy, (call, input) => (edit) => policies.stagePolicy(call, edit, input)),
  conditionalRoute(
    api.deletePolicy,
    (call, input) => (edit) => policies.stagePolicyDeletion(call, edit, input),
  ),
  taggedRoute(api.getPolicy, policies.getPolicy),
  route(api.listPolicies, policies.listPolicies),
  route(api.simulate, policies.simulate),
  route(api.getGuardrails, policies.getGuardrails),
  editRoute(api.putGuardrails, policies.stageGuardrails),
];
