import { badInput, conflict } from "../common/errors.js";
import { DAY } from "../common/time.js";
import type { RequestContext } from "../policy/index.js";
import { completeDraft, type Draft, type DraftRequest, draftCertificate } from "../templates/index.js";
import type { CertificateContent } from "../x509/certificate.js";
import { readCsr, type VerifiedCsr } from "../x509/csr.js";
import type { Name } from "../x509/name.js";
import { describeKey, type PublicKey } from "../x509/public-key.js";
import { randomSerial } from "../x509/serial.js";
import { SIGNING_SCHEMES, type SigningAlgorithm } from "../x509/signature.js";
import { type Access, joinKeys } from "./access.js";
import { refuseLookAlike } from "./batches/reserved.js";
import { isNameOfCa } from "./ca/hierarchy.js";
import { type Ca, type CaResource, caStatus, chainOf, findCa, requireCa } from "./ca/record.js";
import { revocationLocations } from "./ca/revocation-settings.js";
import type { Call, Grant } from "./call.js";
import type { Idempotency } from "./idempotency.js";
import { resolveTemplate } from "./templates.js";

export const DEFAULT_TEMPLATE = "EndEntityCertificate";
const SHORT_LIVED_DAYS = 7;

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
}

/** A request rendered and linted, but not yet judged. Nothing in it depends on the CA. */
export interface Proposal {
  request: IssueRequest;
  csr: VerifiedCsr;
  draft: Draft;
  access: Access & { resource: CaResource };
}

/** A certificate that policy allowed and its CA may sign. */
export interface Approval {
  proposal: Proposal;
  grant: Grant;
  ca: Ca;
  content: CertificateContent;
  algorithm: SigningAlgorithm;
  crlPartition: number | undefined;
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

/** Checks against the CA only after the Allow, so that a refusal tells a stranger nothing about it. */
export function approve(call: Call, proposal: Proposal, grant: Grant): Approval {
  const { request, draft } = proposal;
  refuseLookAlike(call, draft);
  const ca = requireCa(proposal.access.resource);
  const algorithm = request.signingAlgorithm ?? ca.body.signingAlgorithm;
  const serial = randomSerial();

  if (draft.template.isRoot) {
    checkOwnRootCertificate(call, ca, draft);
    checkAlgorithm(draft.publicKey, algorithm);
    const content = completeDraft(draft, { selfSigned: true }, serial);
    return { proposal, grant, ca, content, algorithm, crlPartition: undefined };
  }

  const chain = chainOf(ca);
  const [own] = chain;
  if (!own || caStatus(ca, call.now) !== "ACTIVE") throw notIssuing(call, ca);
  checkAlgorithm(own.publicKey, algorithm);
  checkUsageMode(call, ca, draft);

  const publisher = { publicUrl: call.gateway.publicUrl, caId: ca.name, settings: ca.body.revocation };
  const { crlPartition, crlUrl, ocspUrl, caIssuersUrl } = revocationLocations(publisher, serial);
  const isCaName = (name: Name): boolean => isNameOfCa(call.config, name);
  const content = completeDraft(
    draft,
    { selfSigned: false, chain, crlUrl, ocspUrl, caIssuersUrl, isCaName },
    serial,
  );
  return { proposal, grant, ca, content, algorithm, crlPartition };
}

// Terraform retries on this sentence, so its wording is part of the protocol.
function notIssuing({ now }: Call, ca: Ca): Error {
  const detail = `The certificate authority is not in a valid state for issuing certificates: it is ${caStatus(ca, now)}`;
  return conflict("ca_state_invalid", detail);
}

function checkOwnRootCertificate(call: Call, ca: Ca, draft: Draft): void {
  const own = readCsr(ca.body.csr);
  if (ca.body.type !== "ROOT" || !own.publicKey.der.equals(draft.publicKey.der)) {
    const detail = "A root template makes only a root CA's own certificate, from that CA's CSR";
    throw badInput("template_not_applicable", detail, { field: "template" });
  }
  if (["DISABLED", "REVOKED", "DELETED"].includes(caStatus(ca, call.now))) throw notIssuing(call, ca);
}

function checkAlgorithm(caKey: PublicKey, algorithm: SigningAlgorithm): void {
  if (SIGNING_SCHEMES[algorithm].key === caKey.algorithm) return;
  const detail = `The CA has an ${describeKey(caKey)} key, which cannot sign with ${algorithm}`;
  throw badInput("signing_algorithm_mismatch", detail, { field: "signingAlgorithm" });
}

function checkUsageMode({ now }: Call, ca: Ca, draft: Draft): void {
  if (ca.body.usageMode !== "SHORT_LIVED_CERTIFICATE") return;
  if (draft.notAfter.getTime() - now.getTime() <= SHORT_LIVED_DAYS * DAY) return;
  const detail = `This CA is in short-lived mode: a certificate may last ${SHORT_LIVED_DAYS} days at most`;
  throw badInput("validity_exceeds_ca", detail, { field: "validity" });
}
