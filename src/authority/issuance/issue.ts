import type { Buffer } from "node:buffer";
import { badInput, conflict, GatewayError, unavailable } from "../../common/errors.js";
import { inStep } from "../../common/in-step.js";
import type { Call } from "../../core/call.js";
import { holdersOfCredentials, refsTo } from "../../identity/caller-as-holder.js";
import { signObject } from "../../keys/signer.js";
import { findCertificate, searchableNames } from "../../store/certificates.js";
import { isOutage } from "../../store/database.js";
import type { LedgerEntry, NewCertificate, Refusal } from "../../store/ledger.js";
import { encodeCertificateBody } from "../../x509/certificate.js";
import { readCsrInStep } from "../../x509/csr.js";
import { formatName } from "../../x509/name.js";
import { secretFingerprint } from "../../x509/public-key.js";
import { openCaSigner } from "../cas/keys.js";
import type { Ca } from "../cas/record.js";
import { quotaClaims, quotaExceeded } from "../limits/enforcement.js";
import { type Clearance, clearWithCa } from "./clearance.js";
import { tokenClaim } from "./idempotency.js";
import { findLapses } from "./lapses.js";
import { type IssueRequest, isFile, propose } from "./proposal.js";

/** A certificate whose record is committed. Only this may leave the gateway. */
export interface IssuedCertificate {
  serial: string;
  caId: string;
  template: string;
  der: Buffer;
  notBefore: Date;
  notAfter: Date;
  warnings: readonly string[];
  /** An earlier request with the same idempotency token made it. */
  replayed: boolean;
  /** Why a replayed certificate is no longer good. It is the first of the warnings too. */
  lapse?: string | undefined;
}

/** Signed, but not yet recorded. It lets go of CSR and draft, since a batch holds a thousand of these. */
export interface SignedCertificate {
  ca: Ca;
  serial: string;
  der: Buffer;
  warnings: readonly string[];
  entry: LedgerEntry & { certificate: NewCertificate };
}

/** The one way to a certificate, for every protocol. */
export async function issue(call: Call, request: IssueRequest): Promise<IssuedCertificate> {
  const signed = await judgeAndSign(call, request);
  const [refusal] = await call.commit([signed.entry]);
  return release(call, signed, refusal);
}

/** The caller must commit the entry before the certificate goes anywhere. */
export async function judgeAndSign(call: Call, request: IssueRequest): Promise<SignedCertificate> {
  const csr = isFile(request.csr) ? await readCsrInStep(request.csr) : request.csr;
  const proposal = await inStep(propose(call, request, csr));
  const grant = await inStep(call.authorize(proposal.access));
  try {
    const clearance = clearWithCa(call, proposal, grant);
    const der = await sign(call, clearance);
    const { ca, content } = clearance;
    return {
      ca,
      serial: content.serial,
      der,
      warnings: proposal.draft.warnings,
      entry: ledgerEntry(call, clearance, der),
    };
  } catch (error) {
    call.fail(grant.event, error);
    throw error;
  }
}

async function sign({ gateway }: Call, { ca, content, algorithm }: Clearance): Promise<Buffer> {
  const body = encodeCertificateBody(content, algorithm);
  try {
    return await signObject(await openCaSigner(gateway, ca), body, algorithm);
  } catch (cause) {
    if (cause instanceof GatewayError || isOutage(cause)) throw cause;
    throw unavailable("signer_unavailable", "The CA's key could not sign; nothing was issued", { cause });
  }
}

function ledgerEntry(call: Call, clearance: Clearance, der: Buffer): SignedCertificate["entry"] {
  const { proposal, grant, ca, content } = clearance;
  const { draft, request } = proposal;
  grant.event.serial = clearance.recordKey ?? content.serial;
  // A certificate is a credential too: it can enrol, and join a network.
  grant.event.detail.holders = refsTo(holdersOfCredentials(call.config, call.caller)) ?? [];
  return {
    event: grant.event,
    certificate: {
      der,
      caId: ca.name,
      template: `${draft.template.name}/V${draft.template.version}`,
      subject: formatName(content.subject),
      names: searchableNames(draft.subject, draft.altNames),
      keyFingerprint: secretFingerprint(content.publicKey),
      notBefore: content.notBefore,
      notAfter: content.notAfter,
      crlPartition: clearance.crlPartition,
      batchId: request.batchId,
    },
    token: tokenClaim(call, proposal),
    quotas: quotaClaims(call),
  };
}

/** Hands out the certificate if the commit took it. Otherwise it is dropped, unseen by anyone. */
async function release(
  call: Call,
  signed: SignedCertificate,
  refusal: Refusal | undefined,
): Promise<IssuedCertificate> {
  const { serial, der, warnings, entry } = signed;
  if (!refusal) {
    const { caId, template, notBefore, notAfter } = entry.certificate;
    return { serial, caId, template, der, notBefore, notAfter, warnings, replayed: false };
  }

  entry.event.serial = undefined;
  if (refusal.reason === "token_used" && refusal.requestHash === entry.token?.requestHash) {
    const first = await findCertificate(call.gateway.queries, refusal.serial);
    if (!first) throw new Error(`The certificate ${refusal.serial} of an idempotency token is missing`);
    entry.event.detail.replayOf = first.serial;
    const lapse = (await findLapses(call, { serial: first.serial })).get(first.serial);
    return { ...first, warnings: lapse ? [lapse, ...warnings] : warnings, replayed: true, lapse };
  }
  const error = refusalError(call, refusal);
  discard(call, signed, error);
  throw error;
}

/** Drops a certificate that was signed but not committed. Its event then says why, and names no serial. */
export function discard(call: Call, { entry }: SignedCertificate, reason: unknown): void {
  entry.event.serial = undefined;
  call.fail(entry.event, reason);
}

export function refusalError(call: Call, refusal: Refusal): GatewayError {
  if (refusal.reason === "quota_exceeded") return quotaExceeded(call, refusal.counter);
  if (refusal.reason === "key_blocked") {
    return badInput("key_compromised", "This key was revoked as compromised; make a new key", {
      field: "csr",
    });
  }
  return tokenConflict();
}

export function tokenConflict(): GatewayError {
  const detail = "This idempotency token was used for a different request; use a new token";
  return conflict("idempotency_conflict", detail, { field: "idempotencyToken" });
}
