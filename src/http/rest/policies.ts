import { policyEndpoints as api } from "../../api/policies.js";
import * as policies from "../../authority/policies.js";
import { editRoute, type Route, route } from "./route.js";

export const policyRoutes: Route[] = [
  editRoute(api.putPolicy, policies.stagePolicy),
  editRoute(api.deletePolicy, policies.stagePolicyDeletion),
  route(api.getPolicy, policies.getPolicy),
  route(api.listPolicies, policies.listPolicies),
  route(api.simulate, policies.simulate),
  route(api.getGuardrails, policies.getGuardrails),
  editRoute(api.putGuardrails, policies.stageGuardrails),
];
