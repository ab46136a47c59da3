import type { Input, Output } from "../../api/endpoint.js";
import type { policyToolEndpoints } from "../../api/policy-tools/index.js";
import { badInput } from "../../common/errors.js";
import { parseJson } from "../../common/json.js";
import type { Call } from "../../core/call.js";
import { judge, WHOLE_GATEWAY } from "../../core/judge.js";
import { explain, type RequestContext, redactResourceTags } from "../../policy/index.js";
import type { Config } from "../../store/config.js";
import { describeWithTemplate } from "../../templates/index.js";
import type { Describable } from "../../x509/describe.js";
import { principalResource } from "../iam/principals.js";
import { clearWithCa } from "../issuance/clearance.js";
import { propose } from "../issuance/proposal.js";
import { toIssueRequest } from "../issuance/rest-request.js";
import { imaginedCaller, refusalOf, splitReference, visibleCa, withProposal } from "./what-if.js";

type Simulate = (typeof policyToolEndpoints)["simulateIssuance"];

function authorizeOnPrincipal(call: Call, { principal, sessionName, sessionTags }: Input<Simulate>): void {
  const { type, name } = splitReference(principal);
  const isUser = type === "user";
  const resource = principalResource(call.config, isUser ? "user" : "role", name);
  call.authorize({ action: isUser ? "pki:GetUser" : "pki:GetRole", resource });
  if (isUser && (sessionName ?? sessionTags) !== undefined) {
    throw badInput("invalid_request", "sessionName and sessionTags are for a role; a user has no session");
  }
}

function configFor(call: Call, { proposedPolicy, principal }: Input<Simulate>): Config {
  if (!proposedPolicy) return call.config;
  const { name, text, attach } = proposedPolicy;
  const document = parseJson(text, "The proposed policy");
  return withProposal(call, { name, document, attachTo: attach ? [principal] : [] }).config;
}

/** The time is now; the rest is as the input says, never as the admin's own request came. */
function originKeys(call: Call, { sourceIp, secureTransport, protocol }: Input<Simulate>): RequestContext {
  const { "aws:SourceIp": _, ...keys } = call.originKeys;
  return {
    ...keys,
    "aws:SecureTransport": String(secureTransport),
    "pki:Protocol": protocol,
    ...(sourceIp !== undefined && { "aws:SourceIp": sourceIp }),
  };
}

function withoutResourceTags(context: RequestContext): RequestContext {
  return Object.fromEntries(Object.entries(context).filter(([key]) => !key.startsWith("aws:ResourceTag/")));
}

/** The steps of issuance up to the signature, judged as someone else. */
export function simulateIssuance(call: Call, input: Input<Simulate>): Output<Simulate> {
  const grant = call.authorize({ action: "pki:SimulatePolicy", resource: WHOLE_GATEWAY });
  authorizeOnPrincipal(call, input);
  const ca = visibleCa(call, input.ca);
  const session = { sessionName: input.sessionName, tags: input.sessionTags };
  const caller = imaginedCaller(configFor(call, input), input.principal, call.now, session);

  const proposal = propose(call, {
    ...toIssueRequest(input),
    ca: ca.arn,
    signingAlgorithm: input.signingAlgorithm,
  });
  const { access, draft } = proposal;
  const { decision, context } = judge(caller, {
    ...access,
    context: { ...originKeys(call, input), ...access.context },
  });

  let content: Describable = draft;
  const complete = (): void => {
    // Without the serial that was drawn for it: no certificate will have that one.
    content = { ...clearWithCa(call, proposal, grant).content, serial: undefined };
  };
  const refusal = decision.decision === "allowed" ? refusalOf(complete) : undefined;
  const showsTags = call.permits({ action: "acm-pca:ListTags", resource: ca });
  const shown = showsTags ? decision : redactResourceTags(decision);
  return {
    ...shown,
    explanation: explain(shown),
    principalArn: caller.arn,
    caArn: ca.arn,
    context: showsTags ? context : withoutResourceTags(context),
    draft: describeWithTemplate(content, draft.template),
    warnings: [...draft.warnings],
    refusal,
  };
}
