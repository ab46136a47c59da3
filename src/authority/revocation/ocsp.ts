import type { Gateway } from "../../core/gateway.js";
import { importedKey, serialIn } from "../../store/certificate-keys.js";
import type { Config } from "../../store/config.js";
import { findImportedRevocations } from "../../store/imported-revocations.js";
import { readStatuses, type Statuses } from "../../store/revocations.js";
import type { OcspRequest } from "../../x509/ocsp-request.js";
import type { OcspStatus } from "../../x509/ocsp-response.js";
import type { Ca } from "../cas/record.js";
import { issuerOf } from "./ocsp-issuer.js";
import { type OcspAnswer, signAnswer } from "./ocsp-signing.js";
import {
  certificateOf,
  ifUsable,
  needsResponder,
  type Responder,
  renewResponder,
  responderOf,
} from "./responder.js";
import { isInService, settingsHistory } from "./services.js";

interface Lookup {
  config: Config;
  ca: Ca | undefined;
  statuses: Statuses;
  /** Its delegated responder, if that may sign. */
  responder: Responder | undefined;
}

async function lookUp(gateway: Gateway, config: Config, request: OcspRequest): Promise<Lookup> {
  const ca = issuerOf(config, request);
  const responder = ca && responderOf(config, ca);
  const serials = [...request.certificates, ...(responder ? [certificateOf(responder)] : [])];
  const statuses = await readStatuses(gateway.queries, ca ? serials.map(({ serial }) => serial) : []);
  return { config, ca, statuses, responder: ifUsable(responder, statuses, gateway.now()) };
}

/** Starts on the remembered configuration; the statement that reads the statuses also says whether that is current. */
async function lookUpCurrent(gateway: Gateway, request: OcspRequest): Promise<Lookup> {
  const found = await lookUp(gateway, gateway.cache.config, request);
  if (found.statuses.revision === found.config.revision) return found;
  return lookUp(gateway, await gateway.currentConfig(), request);
}

async function offersOcsp(gateway: Gateway, ca: Ca): Promise<boolean> {
  if (!isInService(ca, gateway.now())) return false;
  return (
    ca.body.revocation.ocsp !== undefined || (await settingsHistory(gateway, ca)).some(({ ocsp }) => ocsp)
  );
}

/** By serial. `good` takes a record that this CA issued it. Asking only about our own costs no further statement. */
async function statusesOf(
  { queries }: Gateway,
  ca: Ca,
  { serials, own }: { serials: readonly string[]; own: Statuses },
): Promise<Map<string, OcspStatus>> {
  const statuses = new Map<string, OcspStatus>();
  for (const [serial, { caId, revocation }] of own.bySerial)
    if (caId === ca.name) statuses.set(serial, revocation ?? "good");

  const others = serials.filter((serial) => !statuses.has(serial));
  if (others.length === 0) return statuses;
  // Records first: a revocation is imported before its certificate, so `good` is never said between the two.
  const recorded = await readStatuses(
    queries,
    others.map((serial) => importedKey(ca.name, serial)),
  );
  for (const key of recorded.bySerial.keys()) statuses.set(serialIn(key), "good");
  return new Map([...statuses, ...(await findImportedRevocations(queries, ca.name, others))]);
}

/** Undefined if the gateway does not answer for that issuer. Statuses are read afresh for every request. */
export async function answerOcsp(gateway: Gateway, request: OcspRequest): Promise<OcspAnswer | undefined> {
  let found = await lookUpCurrent(gateway, request);
  if (found.ca && needsResponder(found.ca, found.responder, gateway.now())) {
    await renewResponder(gateway, found.config, found.ca);
    found = await lookUpCurrent(gateway, request);
  }
  const { ca, statuses, responder } = found;
  if (!ca || !(await offersOcsp(gateway, ca))) return undefined;
  const serials = request.certificates.map(({ serial }) => serial);
  const bySerial = await statusesOf(gateway, ca, { serials, own: statuses });
  const answers = request.certificates.map((id) => ({
    id,
    status: bySerial.get(id.serial) ?? "unknown",
  }));
  return signAnswer(gateway, { ca, responder, answers, nonce: request.nonce });
}
