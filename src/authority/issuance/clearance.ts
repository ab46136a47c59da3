import { badInput, conflict } from "../../common/errors.js";
import { DAY } from "../../common/time.js";
import type { Call, Grant } from "../../core/call.js";
import { repeatedKey } from "../../store/certificate-keys.js";
import { completeDraft, type Draft } from "../../templates/index.js";
import type { CertificateContent } from "../../x509/certificate.js";
import { readCsr } from "../../x509/csr.js";
import type { Name } from "../../x509/name.js";
import { describeKey, type PublicKey } from "../../x509/public-key.js";
import { randomSerial } from "../../x509/serial.js";
import { SIGNING_SCHEMES, type SigningAlgorithm } from "../../x509/signature.js";
import { refuseLookAlike } from "../batches/reserved.js";
import { withKeptIdentifier } from "../cas/continuity.js";
import { isNameOfCa } from "../cas/hierarchy.js";
import { type Ca, caStatus, chainOf, requireCa } from "../cas/record.js";
import { revocationLocations } from "../cas/revocation-settings.js";
import type { Proposal } from "./proposal.js";

const SHORT_LIVED_DAYS = 7;

/** A certificate that policy allowed and its CA may sign. */
export interface Clearance {
  proposal: Proposal;
  grant: Grant;
  ca: Ca;
  content: CertificateContent;
  algorithm: SigningAlgorithm;
  crlPartition: number | undefined;
  /** What it is recorded under, if its serial is not unique. */
  recordKey?: string | undefined;
}

/** Checks against the CA only after the Allow, so that a refusal tells a stranger nothing about it. */
export function clearWithCa(call: Call, proposal: Proposal, grant: Grant): Clearance {
  const { request } = proposal;
  const draft = withKeptIdentifier(call.config, proposal.draft);
  refuseLookAlike(call, draft);
  const ca = requireCa(proposal.access.resource);
  const { content, algorithm, crlPartition, recordKey } = contentUnderCa(call, ca, {
    draft,
    algorithm: request.signingAlgorithm,
    keepSerial: request.keepSerial,
  });
  return { proposal, grant, ca, content, algorithm, crlPartition, recordKey };
}

interface Wanted {
  draft: Draft;
  algorithm?: SigningAlgorithm | undefined;
  keepSerial?: boolean | undefined;
}

/** What the CA would sign for a draft. Throws if it would not. Nothing can be signed with this alone. */
export function contentUnderCa(
  call: Call,
  ca: Ca,
  { draft, algorithm = ca.body.signingAlgorithm, keepSerial }: Wanted,
): Pick<Clearance, "content" | "algorithm" | "crlPartition" | "recordKey"> {
  const serial = randomSerial();

  if (draft.template.isRoot) {
    checkOwnRootCertificate(call, ca, draft);
    checkAlgorithm(draft.publicKey, algorithm);
    const kept = keepSerial ? chainOf(ca)[0]?.serial : undefined;
    const content = completeDraft(draft, { selfSigned: true }, kept ?? serial);
    return {
      content,
      algorithm,
      crlPartition: undefined,
      recordKey: kept && repeatedKey(ca.name, serial, kept),
    };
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
  return { content, algorithm, crlPartition };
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
