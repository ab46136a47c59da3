import * as der from "../../asn1/writer.js";
import { DAY, MINUTE } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { Gateway } from "../../core/gateway.js";
import { runAsSystem } from "../../core/run.js";
import type { KeyReference } from "../../keys/custodian.js";
import { createCsr } from "../../keys/signer.js";
import { type Config, cachedPer, defineKind, type Entry, type Kind } from "../../store/config.js";
import { withLease } from "../../store/leases.js";
import type { Statuses } from "../../store/revocations.js";
import { type Certificate, readCertificates } from "../../x509/certificate.js";
import { buildName } from "../../x509/name.js";
import { AttributeOid, ExtensionOid } from "../../x509/oids.js";
import { toPem } from "../../x509/pem.js";
import { createKey, type NewKey } from "../cas/keys.js";
import { type Ca, caStatus, chainOf, findCa } from "../cas/record.js";
import { issue } from "../issuance/issue.js";
import { logFailure } from "./services.js";
import { share } from "./share.js";

/** A delegated OCSP responder (RFC 6960 §4.2.2.2). */
export interface ResponderRecord {
  key: KeyReference;
  /** PEM. */
  certificate: string;
}

/** Named by its CA's id, and used for that CA alone. */
export const RESPONDERS: Kind<ResponderRecord> = defineKind("ocspResponder", "OCSP responder");

export type Responder = Entry<ResponderRecord>;

/** Short, because ocsp-nocheck means that clients never learn of its revocation (RFC 6960 §4.2.2.2.1). */
const LIFETIME = 7 * DAY;

export const certificateOf: (responder: Responder) => Certificate = cachedPer(
  ({ body }) => readCertificates(body.certificate, "The responder's certificate")[0],
);

export function responderOf(config: Config, ca: Ca): Responder | undefined {
  return ca.body.revocation.ocsp?.delegated ? config.get(RESPONDERS, ca.name) : undefined;
}

function chainEnd(ca: Ca): number {
  return Math.min(...chainOf(ca).map(({ notAfter }) => notAfter.getTime()));
}

/** Whether to issue a responder now. `usable` is the present one, unless that is revoked or out of date. */
export function needsResponder(ca: Ca, usable: Responder | undefined, now: Date): boolean {
  if (!ca.body.revocation.ocsp?.delegated || caStatus(ca, now) !== "ACTIVE") return false;
  const end = usable ? certificateOf(usable).notAfter.getTime() : now.getTime();
  // Near the end of the CA's own life, a new one would last no longer.
  return end - now.getTime() < LIFETIME / 2 && end < chainEnd(ca);
}

/** The responder, if it may sign now. `statuses` must have been asked about its serial. */
export function ifUsable(
  responder: Responder | undefined,
  statuses: Statuses,
  now: Date,
): Responder | undefined {
  if (!responder) return undefined;
  const { serial, notBefore, notAfter } = certificateOf(responder);
  const isUnrevoked = statuses.bySerial.get(serial)?.revocation === null;
  return isUnrevoked && notBefore <= now && now < notAfter ? responder : undefined;
}

const createPauses = (): Map<string, number> => new Map();

/** Replaces the responder that `config` has, unless another instance does. A failure is logged, not thrown. */
export async function renewResponder(gateway: Gateway, config: Config, ca: Ca): Promise<void> {
  // Each attempt leaves an audit event, and anyone can send an OCSP request.
  const pausedUntil = gateway.cache.slot(createPauses);
  if (gateway.now().getTime() < (pausedUntil.get(ca.name) ?? 0)) return;
  const name = `responder/${ca.name}`;
  const replaces = config.lastVersion(RESPONDERS, ca.name);
  await share(gateway, name, async () => {
    try {
      await withLease(gateway.queries, name, () =>
        runAsSystem(gateway, (call) => replaceResponder(call, ca, replaces)),
      );
    } catch (error) {
      pausedUntil.set(ca.name, gateway.now().getTime() + 10 * MINUTE);
      logFailure(gateway, "cannot renew an OCSP responder", { ca, error });
    }
  });
}

async function replaceResponder(call: Call, ca: Ca, replaces: number): Promise<void> {
  if (call.config.lastVersion(RESPONDERS, ca.name) !== replaces) return;
  // Clients that accept the CA accept its kind of key. A larger RSA key would gain a week's certificate nothing.
  const key = await createKey(call.gateway, ca.body.keySpec.startsWith("RSA") ? "RSA_2048" : ca.body.keySpec);
  const subject = buildName([
    { oid: AttributeOid.CN, value: `certgate OCSP responder ${ca.name.slice(0, 8)}` },
  ]);
  const noCheck = { oid: ExtensionOid.ocspNoCheck, critical: false, value: der.NULL };
  const issued = await issue(call, {
    ca: ca.name,
    template: "OCSPSigningCertificate_CSRPassthrough/V1",
    csr: await createCsr(key.signer, { subject, extensions: [noCheck] }),
    notAfter: new Date(Math.min(call.now.getTime() + LIFETIME, chainEnd(ca))),
  });
  await saveResponder(call, {
    caId: ca.name,
    replaces,
    next: { key, certificate: toPem("CERTIFICATE", issued.der) },
  });
}

interface ResponderChange {
  caId: string;
  /** The version to replace. If another has come since, that one stays and the new key is dropped. */
  replaces: number;
  /** Undefined to have none. */
  next: { key: NewKey; certificate: string } | undefined;
}

export function saveResponder(call: Call, { caId, replaces, next }: ResponderChange): Promise<void> {
  return call.edit((edit) => {
    if (edit.config.lastVersion(RESPONDERS, caId) !== replaces) return;
    call.authorize({ action: "acm-pca:UpdateCertificateAuthority", resource: findCa(edit.config, caId) });
    const former = edit.config.get(RESPONDERS, caId);
    if (former) edit.deleteSecret(former.body.key.id);
    if (next?.key.secret) edit.putSecret(next.key.secret);
    if (next) edit.put(RESPONDERS, caId, { key: next.key.reference, certificate: next.certificate });
    else edit.delete(RESPONDERS, caId);
  });
}
