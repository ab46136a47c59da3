import { policyToolEndpoints as api } from "../../api/policy-tools/index.js";
import { getAccessTable } from "../../authority/policy-tools/access-table.js";
import { checkPolicyText, getVocabulary } from "../../authority/policy-tools/checks.js";
import { comparePolicies } from "../../authority/policy-tools/comparison.js";
import * as history from "../../authority/policy-tools/history.js";
import { applyConfiguration, planConfiguration } from "../../authority/policy-tools/plans.js";
import { previewPolicy } from "../../authority/policy-tools/preview.js";
import { whoCan } from "../../authority/policy-tools/proofs/who-can.js";
import { simulateIssuance } from "../../authority/policy-tools/simulation.js";
import { suggestPolicy } from "../../authority/policy-tools/suggestion/suggest.js";
import { policyJsonSchema } from "../../policy/index.js";
import { conditionalRoute } from "./iam/policy-preconditions.js";
import { openRoute, type Route, route } from "./route.js";

export const policyToolRoutes: Route[] = [
  route(api.previewPolicy, previewPolicy),
  route(api.checkPolicy, checkPolicyText),
  route(api.getPolicyVocabulary, getVocabulary),
  // Editors fetch a `$schema` without credentials, and it is the same on every gateway.
  openRoute(api.getPolicySchema, (_, { kind }) => ({ ...policyJsonSchema(kind) })),
  route(api.simulateIssuance, simulateIssuance),
  route(api.comparePolicies, comparePolicies),
  route(api.whoCan, whoCan),
  route(api.suggestPolicy, suggestPolicy),
  route(api.getAccessTable, getAccessTable),
  route(api.listPolicyVersions, history.listPolicyVersions),
  route(api.diffPolicy, history.diffPolicy),
  conditionalRoute(api.rollbackPolicy, history.prepareRollback),
  route(api.planConfiguration, planConfiguration),
  route(api.applyConfiguration, applyConfiguration),
];
