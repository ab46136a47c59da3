import type { Gateway } from "../../core/gateway.js";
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
  const statuses = await readStatuses(
    gateway.queries,
    ca ? serials.flatMap(({ serial }) => serial ?? []) : [],
  );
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

/** `good` takes a record of ours that this CA issued it. What it issued before its import is `unknown`. */
function statusOf(serial: string | undefined, ca: Ca, { bySerial }: Statuses): OcspStatus {
  const issued = serial === undefined ? undefined : bySerial.get(serial);
  return issued?.caId === ca.name ? (issued.revocation ?? "good") : "unknown";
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
  const serials = request.certificates.flatMap(({ serial }) => serial ?? []);
  const imported =
    ca.body.crlNumberBase === undefined
      ? undefined
      : await findImportedRevocations(gateway.queries, ca.name, serials);
  const answers = request.certificates.map((id) => ({
    id,
    status: imported?.get(id.serial ?? "") ?? statusOf(id.serial, ca, statuses),
  }));
  return signAnswer(gateway, { ca, responder, answers, nonce: request.nonce });
}
