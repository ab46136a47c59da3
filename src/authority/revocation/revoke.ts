import type { Input, Output } from "../../api/endpoint.js";
import type { revocationEndpoints } from "../../api/revocation.js";
import { badInput, conflict, type GatewayError } from "../../common/errors.js";
import { floorToSecond, formatTime } from "../../common/time.js";
import type { Call, Grant } from "../../core/call.js";
import { serialIn } from "../../store/certificate-keys.js";
import type { StoredCertificate } from "../../store/certificates.js";
import type { Queries } from "../../store/database.js";
import { type ImportedCertificate, saveImportedCertificates } from "../../store/imported-certificates.js";
import { findLiveWithKey, type SavedRevocation, saveRevocations } from "../../store/revocations.js";
import { type Certificate, decodeCertificate } from "../../x509/certificate.js";
import { basicConstraints, findExtension } from "../../x509/extensions.js";
import { sameName } from "../../x509/name.js";
import { COMPROMISES, HOLD, type RevocationReason } from "../../x509/revocation-reason.js";
import { isSignedBy } from "../../x509/signature.js";
import { levelOfKey, stageCaRevocation } from "../cas/hierarchy.js";
import { CAS, caArn, caStatus, chainOf, findCa, requireCa } from "../cas/record.js";
import { authorizeOnCertificate } from "../certificates/lookup.js";
import { recordedKeys } from "../certificates/recorded-keys.js";
import { isInService } from "./services.js";

type Api = typeof revocationEndpoints;
type RevocationView = Output<Api["revokeCertificates"]>["items"][number];

/** A certificate that policy allows the caller to revoke. */
export interface Target {
  stored: StoredCertificate;
  certificate: Certificate;
  grant: Grant;
}

const MAX_SAME_KEY = 100;

/** Revokes one certificate, for every protocol. A repeat changes nothing, unless its reason is graver. */
export async function revokeCertificate(
  call: Call,
  { reason, ...named }: Input<Api["revokeCertificate"]>,
): Promise<Output<Api["revokeCertificate"]>> {
  const { stored, grant, unrecorded } = await authorizeOnCertificate(call, {
    action: "acm-pca:RevokeCertificate",
    ...named,
    context: { "pki:RevocationReason": reason },
  });
  const certificate = decodeCertificate(stored.der);
  const obstacle = findObstacle(call, stored, certificate);
  if (obstacle) throw obstacle;
  if (COMPROMISES.includes(reason)) authorizeOnCasWithKey(call, certificate);

  // Before the commit: once that is done, nothing may fail.
  const liveWithSameKey = COMPROMISES.includes(reason) ? await othersWithKey(call, stored) : [];
  const { items, stoppedCaIds } = await commitRevocations(call, [{ stored, certificate, grant }], reason);
  await recordPresented(call, grant, unrecorded);
  const stoppedCas = stoppedCaIds.map((id) => caArn(call.config, id));
  return { ...(items[0] as RevocationView), stoppedCas, liveWithSameKey };
}

/** After the commit, whose event has its keys. Should this fail, its status stands, and a repeat makes the record. */
export async function recordPresented(
  { gateway }: Call,
  { event }: Grant,
  unrecorded: ImportedCertificate | undefined,
): Promise<void> {
  if (unrecorded) await saveImportedCertificates(gateway.queries, event, [unrecorded]);
}

/**
 * A CA's CSR is no secret, so anyone may get a certificate for its key from some other CA. Reporting that one
 * as compromised would stop the CA, or bar its renewal, which only someone who may disable the CA should do.
 */
function authorizeOnCasWithKey(call: Call, certificate: Certificate): void {
  for (const ca of call.config.list(CAS)) {
    const level = levelOfKey(ca, certificate.publicKey);
    if (level === -1 || chainOf(ca)[level]?.der.equals(certificate.der)) continue;
    call.authorize({ action: "acm-pca:UpdateCertificateAuthority", resource: findCa(call.config, ca.name) });
  }
}

/** Why a certificate cannot be revoked, whoever asks. */
export function findObstacle(
  { config, now }: Call,
  stored: StoredCertificate,
  certificate: Certificate,
): GatewayError | undefined {
  if (
    sameName(certificate.issuer, certificate.subject) &&
    isSignedBy(certificate.signed, certificate.publicKey)
  ) {
    // Terraform matches these words.
    const detail = "Self-signed certificate can not be revoked; remove the root from trust stores instead";
    return badInput("self_signed_not_revocable", detail);
  }
  const ca = requireCa(findCa(config, stored.caId));
  if (isInService(ca, now)) return undefined;
  return conflict("ca_state_invalid", `The CA cannot revoke certificates: it is ${caStatus(ca, now)}`);
}

/** One commit for the revocations, the blocked keys, the CAs that stop, and the audit events. */
export async function commitRevocations(
  call: Call,
  targets: readonly Target[],
  reason: RevocationReason,
): Promise<{ items: RevocationView[]; stoppedCaIds: string[] }> {
  const items: RevocationView[] = [];
  const save = async (transaction: Queries): Promise<void> => {
    const rows = targets.map(({ stored }) => stored);
    const saved = await saveRevocations(transaction, rows, { reason, revokedAt: floorToSecond(call.now) });
    for (const {
      stored: { serial },
      grant,
    } of targets) {
      const standing = saved.get(serial) as SavedRevocation;
      if (standing.alreadyRevoked) grant.event.detail.alreadyRevoked = true;
      items.push({
        serial: serialIn(serial),
        id: serial,
        status: "revoked",
        ...standing,
        revokedAt: formatTime(standing.revokedAt),
      });
    }
  };

  const caCertificates = targets.map(({ certificate }) => certificate).filter(isCaCertificate);
  if (caCertificates.length === 0) {
    await call.transaction(save);
    return { items, stoppedCaIds: [] };
  }
  // An edit even if no CA uses them: under its lock, one that is being installed just now is either seen or refused.
  const isKeyCompromised = COMPROMISES.includes(reason);
  const stopped = await call.edit((edit) => {
    const ids = caCertificates.flatMap((certificate) =>
      stageCaRevocation(edit, { certificate, isKeyCompromised, at: call.now }),
    );
    if (ids.length === 0 || reason !== HOLD) return ids;
    const detail =
      "A CA of this gateway depends on this certificate, so it cannot be held; disable that CA instead";
    throw conflict("ca_certificate_in_use", detail);
  }, save);
  return { items, stoppedCaIds: [...new Set(stopped)] };
}

function isCaCertificate({ extensions }: Certificate): boolean {
  return findExtension(extensions, basicConstraints)?.ca === true;
}

/** Only those that the caller could read or revoke anyway. */
async function othersWithKey(call: Call, { serial, keyFingerprint }: StoredCertificate): Promise<string[]> {
  const search = { keyFingerprint, now: call.now, limit: MAX_SAME_KEY + 1 };
  const live = await findLiveWithKey(call.gateway.queries, search);
  const visible = live.filter((other) => {
    const resource = findCa(call.config, other.caId);
    const context = recordedKeys(other);
    return (
      call.permits({ action: "acm-pca:GetCertificate", resource, context }) ||
      call.permits({
        action: "acm-pca:RevokeCertificate",
        resource,
        context: { ...context, "pki:RevocationReason": "keyCompromise" },
      })
    );
  });
  return visible
    .map((other) => other.serial)
    .filter((other) => other !== serial)
    .slice(0, MAX_SAME_KEY);
}
