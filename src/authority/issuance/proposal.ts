import type { Call } from "../../core/call.js";
import { type Access, joinKeys } from "../../core/judge.js";
import type { RequestContext } from "../../policy/index.js";
import { type Draft, type DraftRequest, draftCertificate } from "../../templates/index.js";
import { readCsr, type VerifiedCsr } from "../../x509/csr.js";
import type { SigningAlgorithm } from "../../x509/signature.js";
import { type CaResource, findCa } from "../cas/record.js";
import { resolveTemplate } from "../templates/templates.js";

export const DEFAULT_TEMPLATE = "EndEntityCertificate";

/** Makes a request safe to send again. Tokens belong to their caller: two callers never share one. */
export interface Idempotency {
  token: string;
  /** Keeps the tokens of different protocols apart. */
  scope: string;
  lifetimeMs?: number | undefined;
  /** What makes two requests the same. By default, all that they ask for. */
  fingerprint?: string | undefined;
}

/** What every protocol translates its request into. */
export interface IssueRequest extends Omit<DraftRequest, "csr"> {
  /** The file as it came, unless the protocol had to read it already. */
  csr: string | Uint8Array | VerifiedCsr;
  template?: string | undefined;
  ca?: string | undefined;
  signingAlgorithm?: SigningAlgorithm | undefined;
  idempotency?: Idempotency | undefined;
  /** Further policy keys. They cannot replace those read from the draft. */
  context?: RequestContext | undefined;
  batchId?: string | undefined;
  /** Only for a root's own certificate: it gets the serial of the present one. */
  keepSerial?: boolean | undefined;
}

/** A request rendered and linted, but not yet judged. Nothing in it depends on the CA. */
export interface Proposal {
  request: IssueRequest;
  csr: VerifiedCsr;
  draft: Draft;
  access: Access & { resource: CaResource };
}

export function isFile(csr: IssueRequest["csr"]): csr is string | Uint8Array {
  return typeof csr === "string" || csr instanceof Uint8Array;
}

export function propose(
  call: Call,
  request: IssueRequest,
  csr: VerifiedCsr = isFile(request.csr) ? readCsr(request.csr) : request.csr,
): Proposal {
  const template = resolveTemplate(call.config, request.template ?? DEFAULT_TEMPLATE);
  // Not a spread: Node 20 makes new hidden classes for each literal that starts with one.
  const draft = draftCertificate(template, Object.assign({}, request, { csr }), call.now);
  const context = request.context ? joinKeys(request.context, draft.policyKeys) : draft.policyKeys;
  const resource = findCa(call.config, request.ca);
  return { request, csr, draft, access: { action: "acm-pca:IssueCertificate", resource, context } };
}
