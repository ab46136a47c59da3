import type { z } from "zod";
import type { certificateSummarySchema, issuedSchema } from "../../api/certificates.js";
import { formatTime } from "../../common/time.js";
import { serialIn } from "../../store/certificate-keys.js";
import { type StoredCertificate, statusOf } from "../../store/certificates.js";
import { type Config, cachedPer } from "../../store/config.js";
import { decodeCertificate } from "../../x509/certificate.js";
import { findExtension, subjectAltName } from "../../x509/extensions.js";
import { toPem } from "../../x509/pem.js";
import { firstChainFor } from "../cas/continuity.js";
import { CAS, type Ca, caArn } from "../cas/record.js";
import type { IssuedCertificate } from "../issuance/issue.js";
import { isImported } from "./imported.js";

type Identified = Pick<IssuedCertificate, "serial" | "caId" | "template" | "notBefore" | "notAfter">;
type IssuedView = z.output<typeof issuedSchema>;
type SummaryView = z.output<typeof certificateSummarySchema>;

const pemChain = cachedPer(({ body }: Ca) => (body.certificate ?? "") + (body.chain ?? ""));

/** The chain above a certificate: its CA first, the root last. */
export function chainPem(config: Config, caId: string): string {
  const ca = config.get(CAS, caId);
  return ca ? pemChain(ca) : "";
}

/** The same for a certificate that may be older than its CA's present one. */
export function chainPemAbove(config: Config, stored: StoredCertificate): string {
  const ca = isImported(stored) ? config.get(CAS, stored.caId) : undefined;
  return (ca && firstChainFor(ca, decodeCertificate(stored.der))) ?? chainPem(config, stored.caId);
}

export function certificateArn(
  config: Config,
  { caId, serial }: Pick<Identified, "caId" | "serial">,
): string {
  return `${caArn(config, caId)}/certificate/${serialIn(serial)}`;
}

function identityView(
  config: Config,
  certificate: Identified,
): Omit<IssuedView, "certificate" | "chain" | "warnings"> {
  return {
    arn: certificateArn(config, certificate),
    serial: serialIn(certificate.serial),
    caArn: caArn(config, certificate.caId),
    templateArn: `arn:aws:acm-pca:::template/${certificate.template}`,
    notBefore: formatTime(certificate.notBefore),
    notAfter: formatTime(certificate.notAfter),
  };
}

export function issuedView(config: Config, issued: Omit<IssuedCertificate, "replayed">): IssuedView {
  return Object.assign(identityView(config, issued), {
    certificate: toPem("CERTIFICATE", issued.der),
    chain: chainPem(config, issued.caId),
    warnings: [...issued.warnings],
  });
}

export function summaryView(config: Config, stored: StoredCertificate, now: Date): SummaryView {
  const altNames = findExtension(decodeCertificate(stored.der).extensions, subjectAltName) ?? [];
  return {
    ...identityView(config, stored),
    id: stored.serial,
    imported: isImported(stored) || undefined,
    subject: stored.subject,
    names: altNames.map(({ value }) => value),
    caller: stored.caller,
    issuedAt: formatTime(stored.issuedAt),
    batchId: stored.batchId ?? undefined,
    status: statusOf(stored, now),
    revokedAt: stored.revocation ? formatTime(stored.revocation.revokedAt) : undefined,
    revocationReason: stored.revocation?.reason,
  };
}
