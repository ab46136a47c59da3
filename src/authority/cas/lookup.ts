import { conflict, type GatewayError } from "../../common/errors.js";
import { prepareFor } from "../../core/before-edit.js";
import type { Call } from "../../core/call.js";
import type { Access } from "../../core/judge.js";
import type { Action, RequestContext } from "../../policy/index.js";
import type { Config } from "../../store/config.js";
import { CAS, type Ca, type CaStatus, caNotFound, caStatus, findCa } from "./record.js";

/** Deleted, and past the time to restore it. */
export function isGone({ body }: Ca, now: Date): boolean {
  if (body.purgedAt !== undefined) return true;
  return body.restorableUntil !== undefined && new Date(body.restorableUntil) < now;
}

export function existingCas(config: Config, now: Date): Ca[] {
  return config.list(CAS).filter((ca) => !isGone(ca, now));
}

export interface CaAccess {
  action: Action;
  /** An ARN, an id, or `default`. */
  ca: string;
  context?: RequestContext | undefined;
  itemKeys?: Access["itemKeys"];
}

/** Authorizes, and only then says whether the CA exists. */
export function authorizeOnCa(call: Call, { action, ca, context, itemKeys }: CaAccess): Ca {
  const resource = findCa(call.config, ca);
  call.authorize({ action, resource, context, itemKeys });
  if (!resource.ca || isGone(resource.ca, call.now)) throw caNotFound(resource.arn);
  return resource.ca;
}

/** The same, for what cannot be done to a deleted CA. */
export function authorizeOnLiveCa(call: Call, access: CaAccess): Ca {
  const ca = authorizeOnCa(call, access);
  if (caStatus(ca, call.now) === "DELETED") throw wrongState("DELETED", "restore it first");
  return ca;
}

/** `prepareFor`, for an edit of a CA that is not deleted. */
export function prepareOnLiveCa<T>(call: Call, access: CaAccess, work: (ca: Ca) => Promise<T>): Promise<T> {
  const resource = findCa(call.config, access.ca);
  const isLive = resource.ca && caStatus(resource.ca, call.now) !== "DELETED";
  const ca = isLive ? (resource.ca as Ca) : authorizeOnLiveCa(call, access);
  return prepareFor(call, [{ ...access, resource }], () => work(ca));
}

// Terraform matches "The certificate authority is in the DELETED state".
export function wrongState(status: CaStatus, advice: string): GatewayError {
  return conflict("ca_state_invalid", `The certificate authority is in the ${status} state; ${advice}`);
}
