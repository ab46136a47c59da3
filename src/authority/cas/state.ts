import type { RevocationSettings } from "../../api/cas/revocation-settings.js";
import { conflict } from "../../common/errors.js";
import { DAY } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { GATEWAY, gatewayRecord, SINGLETON } from "../../identity/records.js";
import { checkMayPublish } from "./chain-check.js";
import { authorizeOnCa, authorizeOnLiveCa, wrongState } from "./lookup.js";
import { CAS, type Ca, type CaStatus, caStatus, chainOf } from "./record.js";

export interface CaUpdate {
  ca: string;
  status?: "ACTIVE" | "DISABLED" | undefined;
  revocation?: RevocationSettings | undefined;
  expectedVersion?: number | undefined;
  /** From the AWS API, which reads its own form of `revocation` back and updates in fewer states. */
  aws?: { revocation: object | undefined } | undefined;
}

function statesThatAllow({ status, aws }: CaUpdate): CaStatus[] {
  const states: CaStatus[] = ["ACTIVE", "DISABLED"];
  if (status !== "ACTIVE") states.push("REVOKED");
  if (!aws) states.push("EXPIRED");
  if (!aws && status === undefined) states.push("PENDING_CERTIFICATE");
  return states;
}

export function stageCaUpdate(call: Call, edit: ConfigEdit, update: CaUpdate): Ca {
  const ca = authorizeOnCa(call, { action: "acm-pca:UpdateCertificateAuthority", ca: update.ca });
  edit.expectVersion(CAS, ca.name, update.expectedVersion);
  const status = caStatus(ca, call.now);
  if (!statesThatAllow(update).includes(status)) {
    // Terraform matches the words before the semicolon.
    const detail = `The certificate authority must be in the ACTIVE or DISABLED state to be updated; it is ${status}`;
    throw conflict("ca_state_invalid", detail);
  }

  const { body } = ca;
  const { revocation, status: state = body.state } = update;
  if (state === body.state && !revocation) return ca;
  const [certificate] = chainOf(ca);
  if (revocation && certificate) checkMayPublish(certificate, revocation);
  return edit.put(CAS, ca.name, {
    ...body,
    ...(state !== body.state && { state, stateChangedAt: call.now.toISOString() }),
    ...(revocation && { revocation, aws: { ...body.aws, revocation: update.aws?.revocation } }),
  });
}

export function stageCaDeletion(
  call: Call,
  edit: ConfigEdit,
  input: { ca: string; restorableDays: number },
): Ca {
  const { now } = call;
  const ca = authorizeOnCa(call, { action: "acm-pca:DeleteCertificateAuthority", ca: input.ca });
  const status = caStatus(ca, now);
  if (status === "DELETED") throw wrongState(status, "it cannot be deleted again");
  if (gatewayRecord(edit.config).defaultCaId === ca.name)
    throw conflict("ca_is_default", "This is the default CA; choose another default before deleting it");
  if (status === "ACTIVE") throw wrongState(status, "disable it before deleting it");
  const restorableUntil = new Date(now.getTime() + input.restorableDays * DAY).toISOString();
  return edit.put(CAS, ca.name, { ...ca.body, restorableUntil, stateChangedAt: now.toISOString() });
}

export function stageCaRestoration(call: Call, edit: ConfigEdit, input: { ca: string }): Ca {
  const ca = authorizeOnCa(call, { action: "acm-pca:RestoreCertificateAuthority", ca: input.ca });
  const status = caStatus(ca, call.now);
  if (status !== "DELETED") throw wrongState(status, "only a deleted one can be restored");
  return edit.put(CAS, ca.name, {
    ...ca.body,
    restorableUntil: undefined,
    stateChangedAt: call.now.toISOString(),
  });
}

export function stageDefaultCa(call: Call, edit: ConfigEdit, input: { ca: string }): Ca {
  const ca = authorizeOnLiveCa(call, { action: "pki:SetDefaultCertificateAuthority", ca: input.ca });
  const status = caStatus(ca, call.now);
  if (status !== "ACTIVE") throw wrongState(status, "only an active one can become the default");
  const gateway = gatewayRecord(edit.config);
  if (gateway.defaultCaId !== ca.name) edit.put(GATEWAY, SINGLETON, { ...gateway, defaultCaId: ca.name });
  return ca;
}
