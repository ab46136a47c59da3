import type { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import { type GatewayError, notFound, unavailable } from "../../common/errors.js";
import { SECOND } from "../../common/time.js";
import type { Gateway } from "../../core/gateway.js";
import { type CrlScope, type CrlState, readCrlState, type StoredCrl } from "../../store/crls.js";
import { LEASE_SECONDS } from "../../store/leases.js";
import { CAS } from "../cas/record.js";
import { renewCrl } from "./crl-build.js";
import { loadCrl } from "./crl-cache.js";
import { type CrlProfile, crlCondition, findCrlProfile } from "./crl-profile.js";
import { logFailure } from "./services.js";

const MAX_WAIT = 30 * SECOND;

export interface ServedCrl {
  crl: StoredCrl;
  /** Undefined if the client has it already. */
  der: Buffer | undefined;
}

export function crlNotFound(): GatewayError {
  return notFound("crl_not_found", "No CA of this gateway publishes such a CRL");
}

function crlUnavailable(): GatewayError {
  const detail = "A current CRL cannot be made just now; the gateway's log has the cause";
  return unavailable("crl_unavailable", detail, { retryAfterSeconds: LEASE_SECONDS });
}

/** A valid CRL with every revocation that was committed before this call. While nothing changes, it is one read. */
export async function currentCrl(
  gateway: Gateway,
  scope: CrlScope,
  clientHas: (crl: StoredCrl) => boolean,
): Promise<ServedCrl> {
  const first = await readCrlState(gateway.queries, scope);
  const remembered = gateway.cache.config;
  const config = remembered.revision === first.revision ? remembered : await gateway.currentConfig();
  const ca = config.get(CAS, scope.caId);
  const profile = ca && (await findCrlProfile(gateway, ca, scope.crlPartition));
  if (!profile) throw crlNotFound();

  let { stored } = first;
  // Only the pauses count, so that a slow build is still served to those who waited for it.
  for (let round = 0, waited = 0; waited < MAX_WAIT; round++) {
    // Later revocations do not count, or a steady stream of them would keep this request waiting.
    const crl = await usableCrl(gateway, profile, { change: first.change, stored });
    if (crl && clientHas(crl)) return { crl, der: undefined };
    const der = crl && (await loadCrl(gateway, crl));
    if (crl && der) return { crl, der };
    const pause = Math.min(round * 25, 500);
    waited += pause;
    await sleep(pause);
    ({ stored } = await readCrlState(gateway.queries, scope));
  }
  throw crlUnavailable();
}

/** The stored CRL if it will do. Undefined means: a newer one has been made or is being made, so look again. */
async function usableCrl(
  gateway: Gateway,
  profile: CrlProfile,
  state: CrlState,
): Promise<StoredCrl | undefined> {
  const condition = crlCondition(gateway, profile, state);
  if (condition === "fresh") return state.stored;
  if (condition === "unusable") {
    if ((await renewCrl(gateway, profile)) === "failed") throw crlUnavailable();
    return undefined;
  }
  try {
    return (await renewCrl(gateway, profile)) === "free" ? undefined : state.stored;
  } catch (error) {
    logFailure(gateway, "cannot renew a CRL", { ca: profile.ca, error });
    return state.stored;
  }
}
