import type { Input, Output } from "../../api/endpoint.js";
import type { policyToolEndpoints } from "../../api/policy-tools/index.js";
import type { Call } from "../../core/call.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { gatewayRecord } from "../../identity/records.js";
import {
  ACTIONS,
  CONDITION_KEYS,
  checkPolicy,
  keysOf,
  OPERATOR_NAMES,
  RESOURCE_TYPES,
} from "../../policy/index.js";
import { listTemplateArns, usableTemplates } from "../templates/templates.js";
import { templateFacts } from "./template-facts.js";

type Api = typeof policyToolEndpoints;

// The templates are all that these two tell about the gateway, hence the action.

export function checkPolicyText(
  call: Call,
  { text, name, kind }: Input<Api["checkPolicy"]>,
): Output<Api["checkPolicy"]> {
  call.authorize({ action: "pki:ListTemplates", resource: WHOLE_GATEWAY });
  const { account } = gatewayRecord(call.config);
  const templates = usableTemplates(call.config).map(templateFacts);
  const findings = checkPolicy(text, { name, kind, account, templates });
  return { valid: findings.every(({ severity }) => severity !== "error"), findings };
}

export function getVocabulary(call: Call): Output<Api["getPolicyVocabulary"]> {
  call.authorize({ action: "pki:ListTemplates", resource: WHOLE_GATEWAY });
  const { account, region } = gatewayRecord(call.config);
  const forms = Object.entries(RESOURCE_TYPES).map(([type, form]) => [
    type,
    form.replace("REGION", region).replace("ACCOUNT", account),
  ]);
  return {
    actions: ACTIONS.map((action) => ({ ...action, keys: keysOf(action.name).map(({ name }) => name) })),
    resourceTypes: Object.fromEntries(forms),
    keys: CONDITION_KEYS.map(({ format: _, ...key }) => key),
    operators: [...OPERATOR_NAMES],
    templateArns: listTemplateArns(call.config),
  };
}
