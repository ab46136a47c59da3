import type { Buffer } from "node:buffer";
import { setImmediate as yieldToOthers } from "node:timers/promises";
import { badInput, conflict, GatewayError, unavailable } from "../common/errors.js";
import { signObject } from "../keys/signer.js";
import { findCertificate, searchableName } from "../store/certificates.js";
import { isOutage } from "../store/database.js";
import type { LedgerEntry, Refusal } from "../store/ledger.js";
import { encodeCertificateBody } from "../x509/certificate.js";
import { formatName } from "../x509/name.js";
import { AttributeOid } from "../x509/oids.js";
import { secretFingerprint } from "../x509/public-key.js";
import { type Approval, approve, type IssueRequest, propose } from "./approval.js";
import { openSigner } from "./ca/keys.js";
import type { Call } from "./call.js";
import { tokenClaim } from "./idempotency.js";
import { quotaClaims, quotaExceeded } from "./limits.js";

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
}

/** Signed, but not yet recorded. */
export interface SignedCertificate {
  approval: Approval;
  der: Buffer;
  entry: LedgerEntry;
}

/** The one way to a certificate, for every protocol. */
export async function issue(call: Call, request: IssueRequest): Promise<IssuedCertificate> {
  const signed = await judgeAndSign(call, request);
  const [refusal] = await call.commit([signed.entry]);
  return release(call, signed, refusal);
}

const ITEMS_PER_TURN = 32;

/** The same for many requests, in one commit. Each is judged alone, and a bad one fails alone. */
export async function issueEach(
  call: Call,
  requests: readonly IssueRequest[],
): Promise<(IssuedCertificate | GatewayError)[]> {
  const attempts: (SignedCertificate | GatewayError)[] = [];
  for (let start = 0; start < requests.length; start += ITEMS_PER_TURN) {
    const turn = requests.slice(start, start + ITEMS_PER_TURN);
    attempts.push(
      ...(await Promise.all(turn.map((request) => judgeAndSign(call, request).catch(itemError)))),
    );
    await yieldToOthers();
  }

  const signed = attempts.filter(
    (attempt): attempt is SignedCertificate => !(attempt instanceof GatewayError),
  );
  const refusals = await call.commit(signed.map(({ entry }) => entry));

  const results: (IssuedCertificate | GatewayError)[] = [];
  let next = 0;
  for (const attempt of attempts) {
    results.push(
      attempt instanceof GatewayError
        ? attempt
        : await release(call, attempt, refusals[next++]).catch(itemError),
    );
  }
  return results;
}

/** An item's own fault stays with the item. An outage fails the whole request, which can be sent again. */
function itemError(error: unknown): GatewayError {
  if (error instanceof GatewayError && error.status !== 503) return error;
  throw error;
}

/** The caller must commit the entry before the certificate goes anywhere. */
export async function judgeAndSign(call: Call, request: IssueRequest): Promise<SignedCertificate> {
  const proposal = propose(call, request);
  const grant = call.authorize(proposal.access);
  try {
    const approval = approve(call, proposal, grant);
    const der = await sign(call, approval);
    return { approval, der, entry: ledgerEntry(call, approval, der) };
  } catch (error) {
    call.fail(grant.event, error);
    throw error;
  }
}

async function sign({ gateway }: Call, { ca, content, algorithm }: Approval): Promise<Buffer> {
  const body = encodeCertificateBody(content, algorithm);
  try {
    return await signObject(await openSigner(gateway, ca.body.key), body, algorithm);
  } catch (cause) {
    if (cause instanceof GatewayError || isOutage(cause)) throw cause;
    throw unavailable("signer_unavailable", "The CA's key could not sign; nothing was issued", { cause });
  }
}

const SEARCHED_ATTRIBUTES: readonly string[] = [AttributeOid.CN, AttributeOid.serialNumber];

function ledgerEntry(call: Call, approval: Approval, der: Buffer): LedgerEntry {
  const { proposal, grant, ca, content } = approval;
  const { draft, request } = proposal;
  const subjectNames = draft.subject.attributes.filter(({ oid }) => SEARCHED_ATTRIBUTES.includes(oid));
  grant.event.serial = content.serial;
  return {
    event: grant.event,
    certificate: {
      der,
      caId: ca.name,
      template: `${draft.template.name}/V${draft.template.version}`,
      subject: formatName(content.subject),
      names: [...new Set([...subjectNames, ...draft.altNames].map(({ value }) => searchableName(value)))],
      keyFingerprint: secretFingerprint(content.publicKey),
      notBefore: content.notBefore,
      notAfter: content.notAfter,
      crlPartition: approval.crlPartition,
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
  const { approval, der, entry } = signed;
  const { warnings, template } = approval.proposal.draft;
  if (!refusal) {
    const { serial, notBefore, notAfter } = approval.content;
    const reference = `${template.name}/V${template.version}`;
    return {
      serial,
      caId: approval.ca.name,
      template: reference,
      der,
      notBefore,
      notAfter,
      warnings,
      replayed: false,
    };
  }

  entry.event.serial = undefined;
  if (refusal.reason === "token_used" && refusal.requestHash === entry.token?.requestHash) {
    const first = await findCertificate(call.gateway.queries, refusal.serial);
    if (!first) throw new Error(`The certificate ${refusal.serial} of an idempotency token is missing`);
    entry.event.detail.replayOf = first.serial;
    return { ...first, warnings, replayed: true };
  }
  const error = refusalError(call, refusal);
  call.fail(entry.event, error);
  throw error;
}

function refusalError(call: Call, refusal: Refusal): GatewayError {
  if (refusal.reason === "quota_exceeded") return quotaExceeded(call, refusal.counter);
  if (refusal.reason === "key_blocked") {
    return badInput("key_compromised", "This key was revoked as compromised; make a new key", {
      field: "csr",
    });
  }
  return conflict(
    "idempotency_conflict",
    "This idempotency token was used for a different request; use a new token",
    {
      field: "idempotencyToken",
    },
  );
}
