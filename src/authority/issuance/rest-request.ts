import type { z } from "zod";
import type { Input, Output } from "../../api/endpoint.js";
import type { certificateOptions, dryRunSchema, issuanceEndpoints } from "../../api/issuance.js";
import { toDate } from "../../api/shared.js";
import { badInput } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { explain, reachesResource } from "../../policy/index.js";
import { describeWithTemplate } from "../../templates/index.js";
import { issuedView } from "../certificates/replies.js";
import { clearWithCa } from "./clearance.js";
import { issue } from "./issue.js";
import { type IssueRequest, propose } from "./proposal.js";

type Issue = (typeof issuanceEndpoints)["issueCertificate"];
export type CertificateOptions = z.output<z.ZodObject<typeof certificateOptions>>;

/** Translates the members that REST shares between single requests and batches. */
export function toIssueRequest(options: Partial<CertificateOptions>): IssueRequest {
  const [digicertForm] = options.certificate_profile_attributes ?? [];
  if (digicertForm && options.subjectDirectoryAttributes !== undefined) {
    const detail = "Give subjectDirectoryAttributes or certificate_profile_attributes, not both";
    throw badInput("invalid_request", detail, { field: "certificate_profile_attributes" });
  }
  return {
    csr: options.csr ?? "",
    template: options.template,
    validity: options.validity,
    notBefore: toDate(options.notBefore),
    notAfter: toDate(options.notAfter),
    altNames: options.altNames,
    copyCommonName: options.copyCommonName,
    apiPassthrough: options.apiPassthrough,
    values: options.values,
    subjectDirectoryAttributes: digicertForm ? digicertForm.value : options.subjectDirectoryAttributes,
  };
}

export async function requestCertificate(call: Call, input: Input<Issue>): Promise<Output<Issue>> {
  const request = toIssueRequest(input);
  request.ca = input.ca;
  request.signingAlgorithm = input.signingAlgorithm;
  if (input.dryRun) return dryRun(call, request);

  if (input.idempotencyToken !== undefined)
    request.idempotency = { token: input.idempotencyToken, scope: "rest" };
  return issuedView(call.config, await issue(call, request));
}

/** Everything up to the signature. A denial is an answer here, not an error. */
function dryRun(call: Call, request: IssueRequest): z.output<typeof dryRunSchema> {
  const proposal = propose(call, request);
  const { access, draft } = proposal;
  const verdict = call.decide(access);
  verdict.event.detail.dryRun = true;

  const isAllowed = verdict.decision.decision === "allowed";
  // Without the serial that was drawn for it: no certificate will have that one.
  const content = isAllowed
    ? { ...clearWithCa(call, proposal, call.enforce(access, verdict)).content, serial: undefined }
    : draft;
  const decision = call.disclose(access, verdict.decision);
  return {
    dryRun: true,
    ...decision,
    explanation: explain(decision),
    context: reachesResource(decision) ? { ...draft.policyKeys, ...access.resource.keys } : draft.policyKeys,
    draft: describeWithTemplate(content, draft.template),
    warnings: [...draft.warnings],
  };
}
