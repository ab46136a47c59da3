import { hash, randomUUID } from "node:crypto";
import type { caEndpoints } from "../../api/cas/index.js";
import type { Input, Output } from "../../api/endpoint.js";
import { badInput, conflict, GatewayError } from "../../common/errors.js";
import { canonicalJson } from "../../common/json.js";
import { prepareFor } from "../../core/before-edit.js";
import type { Call } from "../../core/call.js";
import { type Access, WHOLE_GATEWAY } from "../../core/judge.js";
import type { Tags } from "../../identity/records.js";
import { createCsr } from "../../keys/signer.js";
import type { KeySpec } from "../../keys/software-signer.js";
import type { Action } from "../../policy/index.js";
import { nameFromApi } from "../../templates/index.js";
import { lintSubject } from "../../templates/lint-names.js";
import { basicConstraints, type Extension, makeExtension } from "../../x509/extensions.js";
import type { Name } from "../../x509/name.js";
import { toPem } from "../../x509/pem.js";
import { describeKey, type PublicKey } from "../../x509/public-key.js";
import { defaultSigningAlgorithm, SIGNING_SCHEMES, type SigningAlgorithm } from "../../x509/signature.js";
import { requestTagKeys } from "../iam/principals.js";
import { TOKEN_LIFETIME_MS, tokenId } from "../issuance/idempotency.js";
import type { Idempotency } from "../issuance/proposal.js";
import type { CaCertificateOptions } from "./certificate-request.js";
import { createKey, type NewKey } from "./keys.js";
import { existingCas } from "./lookup.js";
import { CAS, type Ca, type CaRecord, caArn } from "./record.js";
import { rehearseFirstCertificate, renewCa } from "./renew.js";
import { caView } from "./replies.js";

type Create = (typeof caEndpoints)["createCa"];

/** Every instance holds every CA in memory. */
export const MAX_CAS = 1000;

export interface CaSettings extends Pick<CaRecord, "type" | "usageMode" | "revocation" | "tags" | "aws"> {
  subject: Name;
  keySpec: KeySpec;
  signingAlgorithm?: SigningAlgorithm | undefined;
  csrExtensions?: readonly Extension[] | undefined;
}

export interface NewCa extends CaSettings {
  custody?: string | undefined;
  idempotency?: (Idempotency & { fingerprint: string }) | undefined;
  /** The certificate it is about to get, so that a refusal comes before anything is made. */
  rehearse?: CaCertificateOptions | undefined;
}

/** Tags can grant access, so giving a new CA some takes the right to tag, as in AWS. */
export function creationAccesses(call: Call, action: Action, ca: { id: string; tags: Tags }): Access[] {
  const context = requestTagKeys(ca.tags);
  const creation: Access = { action, resource: WHOLE_GATEWAY, context };
  if (Object.keys(ca.tags).length === 0) return [creation];
  const resource = { arn: caArn(call.config, ca.id) };
  return [{ action: "acm-pca:TagCertificateAuthority", resource, context }, creation];
}

export function checkRoomForCa({ config, now }: Call): void {
  if (existingCas(config, now).length >= MAX_CAS)
    throw conflict(
      "too_many_cas",
      `A gateway holds ${MAX_CAS} CAs at most, deleted but restorable ones included`,
    );
}

function chooseAlgorithm(key: PublicKey, given: SigningAlgorithm | undefined): SigningAlgorithm {
  if (given === undefined) return defaultSigningAlgorithm(key);
  if (SIGNING_SCHEMES[given].key === key.algorithm) return given;
  const detail = `An ${describeKey(key)} key cannot sign with ${given}`;
  throw badInput("signing_algorithm_mismatch", detail, { field: "signingAlgorithm" });
}

/** The record of a CA that has a key and a CSR, and no certificate yet. */
export async function pendingRecord({ now }: Call, settings: CaSettings, key: NewKey): Promise<CaRecord> {
  const { type, subject, keySpec, usageMode, revocation, tags, aws } = settings;
  const signingAlgorithm = chooseAlgorithm(key.signer.publicKey, settings.signingAlgorithm);
  const extensions = [makeExtension(basicConstraints, { ca: true }, true), ...(settings.csrExtensions ?? [])];
  const csr = await createCsr(key.signer, { subject, extensions }, signingAlgorithm);
  return {
    type,
    state: "PENDING_CERTIFICATE",
    key: key.reference,
    keySpec,
    signingAlgorithm,
    csr: toPem("CERTIFICATE REQUEST", csr),
    usageMode,
    revocation,
    tags,
    aws,
    createdAt: now.toISOString(),
    stateChangedAt: now.toISOString(),
  };
}

function creationOf(call: Call, { idempotency }: NewCa): CaRecord["creation"] {
  if (!idempotency) return undefined;
  const requestHash = hash("sha256", idempotency.fingerprint, "base64url");
  return { tokenId: tokenId(call, idempotency), requestHash };
}

/** The CA that an earlier request with this token made. */
function findEarlier(call: Call, request: NewCa): Ca | undefined {
  const creation = creationOf(call, request);
  if (!creation) return undefined;
  const since = call.now.getTime() - (request.idempotency?.lifetimeMs ?? TOKEN_LIFETIME_MS);
  const earlier = call.config
    .list(CAS)
    .filter(({ body }) => body.restorableUntil === undefined && Date.parse(body.createdAt) > since)
    .find(({ body }) => body.creation?.tokenId === creation.tokenId);
  if (!earlier || earlier.body.creation?.requestHash === creation.requestHash) return earlier;
  const detail = "This idempotency token was used for a different request; use a new token";
  throw conflict("idempotency_conflict", detail, { field: "idempotencyToken" });
}

export async function createPendingCa(call: Call, request: NewCa): Promise<{ ca: Ca; created: boolean }> {
  const id = randomUUID();
  const accesses = creationAccesses(call, "acm-pca:CreateCertificateAuthority", { id, tags: request.tags });
  const prepared = await prepareFor(call, accesses, async () =>
    findEarlier(call, request) ? undefined : prepare(call, id, request),
  );

  return call.edit((edit) => {
    for (const access of accesses) call.authorize(access);
    const earlier = findEarlier(call, request);
    if (earlier) return { ca: earlier, created: false };
    if (!prepared)
      throw conflict("version_conflict", "The CA of this idempotency token was just deleted; try again");
    checkRoomForCa(call);
    if (prepared.key.secret) edit.putSecret(prepared.key.secret);
    return {
      ca: edit.put(CAS, id, { ...prepared.record, creation: creationOf(call, request) }),
      created: true,
    };
  });
}

async function prepare(call: Call, id: string, request: NewCa): Promise<{ key: NewKey; record: CaRecord }> {
  const { gateway, now, caller } = call;
  checkRoomForCa(call);
  if (request.subject.rdns.length === 0)
    throw badInput("subject_invalid", "A CA needs a subject, such as a CommonName", { field: "subject" });
  lintSubject(request.subject, []);

  // A key made in an HSM cannot be taken back, so every check runs first on one that exists only in memory.
  const sealed = await createKey(gateway, request.keySpec);
  const body = await pendingRecord(call, request, sealed);
  const unsaved: Ca = { kind: CAS.id, name: id, version: 0, body, savedAt: now, savedBy: caller.arn };
  if (request.rehearse) rehearseFirstCertificate(call, unsaved, request.rehearse);
  if (request.custody === undefined || request.custody === sealed.reference.custody)
    return { key: sealed, record: body };

  const key = await createKey(gateway, request.keySpec, request.custody);
  return { key, record: await pendingRecord(call, request, key) };
}

/** Creates a CA and, if it is a root or has a parent here, makes it active. */
export async function createCa(call: Call, input: Input<Create>): Promise<Output<Create>> {
  const {
    parent,
    validity,
    notAfter,
    pathLength,
    nameConstraints,
    idempotencyToken: token,
    ...settings
  } = input;
  const options: CaCertificateOptions = { parent, validity, notAfter, pathLength, nameConstraints };
  const isSignedHere = input.type === "ROOT" || parent !== undefined;
  const stray = Object.entries(options).find(([, value]) => value !== undefined)?.[0];
  if (!isSignedHere && stray) {
    const detail = `${stray} needs a parent. Without one, whoever signs this CA's CSR decides it`;
    throw badInput("invalid_request", detail, { field: stray });
  }

  const { ca, created } = await createPendingCa(call, {
    ...settings,
    subject: nameFromApi(input.subject, "subject"),
    idempotency:
      token === undefined ? undefined : { token, scope: "rest-ca", fingerprint: canonicalJson(input) },
    rehearse: isSignedHere ? options : undefined,
  });
  if (!isSignedHere || ca.body.certificate !== undefined) return { ...caView(call, ca), created };
  try {
    return { ...caView(call, await renewCa(call, { ...options, ca: ca.name })), created };
  } catch (error) {
    throw error instanceof GatewayError ? leftPending(error, ca) : error;
  }
}

function leftPending(error: GatewayError, { name }: Ca): GatewayError {
  const detail = `${error.message}. The CA ${name} was created and waits for a certificate: renew it, or delete it`;
  const { status, code, field, cause, retryAfterSeconds } = error;
  const extra = { ...error.extra, pendingCaId: name };
  return new GatewayError(status, code, detail, { field, cause, retryAfterSeconds, extra });
}
