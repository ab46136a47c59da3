import { toBase64 } from "../../common/bytes.js";
import { GatewayError, unauthenticated, unavailable } from "../../common/errors.js";
import { DAY } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { Config } from "../../store/config.js";
import type { Certificate } from "../../x509/certificate.js";
import { caStatus, chainOf, findCa } from "../cas/record.js";
import { type IssuedCertificate, issue } from "../issuance/issue.js";
import { type IssueRequest, type Proposal, propose } from "../issuance/proposal.js";
import type { Enrollee } from "./enrollee.js";
import { labelSettings } from "./labels.js";
import { checkBinding, checkHasPredecessor, checkSameNames, namesKey } from "./names.js";
import { claimOf } from "./tokens.js";

/** The chain of a label's CA, root last. Anybody may have it (RFC 7030 §4.1.1). */
export function caCertificates(config: Config, label: string, now: Date): readonly Certificate[] {
  const { ca } = findCa(config, labelSettings(config, label).ca);
  const chain = ca && caStatus(ca, now) !== "DELETED" ? chainOf(ca) : [];
  if (chain.length > 0) return chain;
  throw unavailable("ca_state_invalid", "The CA of this label is deleted, or has no certificate yet");
}

/** What the label and the token add to a CSR. */
export function optionsFor({ config }: Call, { label, token }: Enrollee): Omit<IssueRequest, "csr"> {
  const { ca, template, validity, values, copyCommonName } = labelSettings(config, label);
  return {
    ...{ ca, template, validity, copyCommonName },
    values: { ...token?.values, ...values },
    context: { "pki:ServerKeygen": "false", ...(token && { "pki:DeviceId": token.device }) },
  };
}

/** Holds a request to the caller's enrolment token, if it has one, and issues. */
export async function issueTo(
  call: Call,
  { token }: Enrollee,
  proposal: Proposal,
): Promise<IssuedCertificate> {
  const request = { ...proposal.request, csr: proposal.csr };
  if (!token) return issue(call, request);

  await refusingAudibly(call, proposal, () => checkBinding(proposal, token));
  const { draft } = proposal;
  const idempotency = {
    ...claimOf(token),
    lifetimeMs: Date.parse(token.expiresAt) - call.now.getTime() + DAY,
    // Not the CSR's bytes: a device that signs its request again is still asking for the same thing.
    fingerprint: toBase64(draft.publicKey.der) + namesKey(draft),
  };
  try {
    const issued = await issue(call, { ...request, idempotency });
    if (!issued.lapse) return issued;
    // The reply has no place for a warning, and the device would install what it got.
    throw unauthenticated("enrolment_token_used", `The enrolment token is used up. ${issued.lapse}`);
  } catch (error) {
    if (!(error instanceof GatewayError && error.code === "idempotency_conflict")) throw error;
    throw unauthenticated("enrolment_token_used", "The enrolment token was used up by another request");
  }
}

/** A check of EST's own. If it refuses, the audit log shows the request, with what policy said of it. */
async function refusingAudibly(
  call: Call,
  { access }: Proposal,
  check: () => void | Promise<void>,
): Promise<void> {
  try {
    await check();
  } catch (error) {
    if (error instanceof GatewayError) call.decide(access);
    throw error;
  }
}

export function enrol(call: Call, enrollee: Enrollee, csr: Uint8Array): Promise<IssuedCertificate> {
  const request = { ...optionsFor(call, enrollee), csr };
  return enrollee.token ? issueTo(call, enrollee, propose(call, request)) : issue(call, request);
}

/** Renews or rekeys: the same as enrolling, if the names are those of a certificate that the caller holds. */
export async function reenrol(call: Call, enrollee: Enrollee, csr: Uint8Array): Promise<IssuedCertificate> {
  const proposal = propose(call, { ...optionsFor(call, enrollee), csr });
  const { draft } = proposal;
  const client = await enrollee.client();
  // A token's holder must learn nothing of its maker's other certificates.
  const { token } = enrollee;
  await refusingAudibly(call, proposal, () => {
    if (token) checkBinding(proposal, token);
    return client ? checkSameNames(draft, client.certificate) : checkHasPredecessor(call, draft);
  });
  return issueTo(call, enrollee, proposal);
}
