import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { Input, Output } from "../../api/endpoint.js";
import type { policyToolEndpoints } from "../../api/policy-tools/index.js";
import type { Call } from "../../core/call.js";
import {
  type Access,
  callerQuestion,
  holderQuestion,
  type Question,
  type Resource,
  WHOLE_GATEWAY,
} from "../../core/judge.js";
import { pageByName } from "../../core/listing.js";
import type { Caller } from "../../identity/caller.js";
import { gatewayRecord, ROLES, USERS } from "../../identity/records.js";
import { evaluatePartial, type PartialDecision } from "../../policy/index.js";
import type { Config } from "../../store/config.js";
import { parseTemplateReference, type Template } from "../../templates/index.js";
import { resolveTemplate, usableTemplates } from "../templates/templates.js";
import { fixedPolicyKeys } from "./template-facts.js";
import { imaginedCaller, visibleCa } from "./what-if.js";

type GetTable = (typeof policyToolEndpoints)["getAccessTable"];

const ALWAYS_KNOWN =
  /^(pki:issuerisroot$|aws:(resourcetag\/|requestedregion$|username$|principal(arn|account|type)$))/;
/** Each session has its own, and its tags can replace the role's. */
const KNOWN_OF_USERS = /^aws:(principaltag\/|userid$|tokenissuetime$)/;

interface Cell {
  caller: Caller;
  ca: Resource;
  template: Template;
  region: string;
}

function accessIn({ caller, ca, template, region }: Cell): PartialDecision {
  const [rsa, other] = fixedPolicyKeys(template).map((fixed): PartialDecision => {
    const fixedNames = Object.keys(fixed).map((name) => name.toLowerCase());
    const decide = ({ policies, request }: Question, isSettled: boolean): PartialDecision =>
      evaluatePartial(
        policies,
        request,
        (key) =>
          fixedNames.includes(key) || ALWAYS_KNOWN.test(key) || (isSettled && KNOWN_OF_USERS.test(key)),
      );
    const context = { ...fixed, "aws:RequestedRegion": region };
    const access: Access = { action: "acm-pca:IssueCertificate", resource: ca, context };
    const decisions = [
      decide(callerQuestion(caller, access), caller.identity.type === "user"),
      ...caller.holders.map((holder) => decide(holderQuestion(holder, caller, access), true)),
    ];
    if (decisions.includes("denied")) return "denied";
    return decisions.includes("conditional") ? "conditional" : "allowed";
  });
  return rsa !== undefined && rsa === other ? rsa : "conditional";
}

function columns(config: Config, reference: string | undefined): Template[] {
  if (reference === undefined) return usableTemplates(config);
  const template = resolveTemplate(config, reference);
  if (parseTemplateReference(reference).version !== undefined) return [template];
  return usableTemplates(config).filter(({ name }) => name === template.name);
}

function principals(config: Config): string[] {
  return [...config.list(ROLES), ...config.list(USERS)].map(({ kind, name }) => `${kind}/${name}`);
}

export async function getAccessTable(call: Call, input: Input<GetTable>): Promise<Output<GetTable>> {
  call.authorize({ action: "pki:GetAccessTable", resource: WHOLE_GATEWAY });
  const { config, now } = call;
  const { region } = gatewayRecord(config);
  const ca = visibleCa(call, input.ca);
  const templates = columns(config, input.template);
  const rows = (input.principal === undefined ? principals(config) : [input.principal]).map((name) => ({
    name,
  }));
  const page = pageByName(rows, input, ({ name }) => name);

  const items: Output<GetTable>["items"] = [];
  for (const principal of page.items) {
    const caller = imaginedCaller(config, principal, now);
    const access = templates.map((template) => accessIn({ caller, ca, template, region }));
    items.push({ principal, arn: caller.arn, access });
    await yieldToOthers();
  }
  return {
    caArn: ca.arn,
    templates: templates.map(({ name, version, arn, custom }) => ({ name, version, arn, builtIn: !custom })),
    items,
    nextCursor: page.nextCursor,
  };
}
