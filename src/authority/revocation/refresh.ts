import { SECOND } from "../../common/time.js";
import type { Gateway } from "../../core/gateway.js";
import { runAsSystem } from "../../core/run.js";
import type { Config } from "../../store/config.js";
import { COMPLETE, listCrlStates, recordPublicUrl } from "../../store/crls.js";
import { readStatuses } from "../../store/revocations.js";
import { CAS, type Ca } from "../cas/record.js";
import { renewCrl } from "./crl-build.js";
import { type CrlProfile, crlCondition, findCrlProfile } from "./crl-profile.js";
import {
  certificateOf,
  ifUsable,
  needsResponder,
  RESPONDERS,
  renewResponder,
  saveResponder,
} from "./responder.js";
import { isInService, logFailure } from "./services.js";

/** No build starts after this much of a run. The next run, or a request, makes the rest. */
const TIME_BUDGET = 15 * SECOND;

/** Renews responders and CRLs before a client has to wait for them. One CA's trouble does not hold up another. */
export async function refreshRevocationServices(gateway: Gateway): Promise<void> {
  const deadline = Date.now() + TIME_BUDGET;
  const config = await gateway.currentConfig();
  const cas = config.list(CAS);
  if (cas.some(({ body }) => body.revocation.crl?.partitions))
    await recordPublicUrl(gateway.queries, gateway.publicUrl);

  const due: DueCrl[] = [];
  for (const ca of cas) {
    await refreshResponder(gateway, config, ca).catch((error: unknown) =>
      logFailure(gateway, "cannot renew an OCSP responder", { ca, error }),
    );
    due.push(...(await findDueCrls(gateway, ca)));
  }
  for (const { profile } of due.sort((left, right) => left.madeAt - right.madeAt)) {
    if (Date.now() > deadline) return;
    await renewCrl(gateway, profile).catch((error: unknown) =>
      logFailure(gateway, "cannot renew a CRL", { ca: profile.ca, error }),
    );
  }
}

async function refreshResponder(gateway: Gateway, config: Config, ca: Ca): Promise<void> {
  const now = gateway.now();
  const responder = config.get(RESPONDERS, ca.name);
  if (responder && !(ca.body.revocation.ocsp?.delegated && isInService(ca, now))) {
    const removal = { caId: ca.name, replaces: responder.version, next: undefined };
    return runAsSystem(gateway, (call) => saveResponder(call, removal));
  }
  const usable =
    responder &&
    ifUsable(responder, await readStatuses(gateway.queries, [certificateOf(responder).serial]), now);
  if (needsResponder(ca, usable, now)) await renewResponder(gateway, config, ca);
}

interface DueCrl {
  profile: CrlProfile;
  madeAt: number;
}

/** A partition that is empty and was never asked for costs nothing to make when it is. */
async function findDueCrls(gateway: Gateway, ca: Ca): Promise<DueCrl[]> {
  if (!(await findCrlProfile(gateway, ca, COMPLETE))) return [];
  const states = await listCrlStates(gateway.queries, ca.name);
  // Partitions are there because the complete list is too large, so that is made only on request.
  if (ca.body.revocation.crl?.partitions) states.delete(COMPLETE);
  else if (!states.has(COMPLETE)) states.set(COMPLETE, { change: 0, stored: undefined });

  const due: DueCrl[] = [];
  for (const [partition, state] of states) {
    const profile = await findCrlProfile(gateway, ca, partition);
    if (profile && crlCondition(gateway, profile, state) !== "fresh")
      due.push({ profile, madeAt: state.stored?.thisUpdate.getTime() ?? 0 });
  }
  return due;
}
