import { hash } from "node:crypto";
import type { CaSummary, CaView, caEndpoints } from "../../api/cas/index.js";
import type { Input, Output } from "../../api/endpoint.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { pageByName } from "../../core/listing.js";
import { gatewayRecord } from "../../identity/records.js";
import type { Config } from "../../store/config.js";
import type { Certificate } from "../../x509/certificate.js";
import { basicConstraints, findExtension } from "../../x509/extensions.js";
import { formatName } from "../../x509/name.js";
import { nameConstraints, type Subtree } from "../../x509/name-constraints.js";
import { certificatesToPem } from "../../x509/pem.js";
import { parentOf, subjectOf } from "./hierarchy.js";
import { authorizeOnCa, authorizeOnLiveCa, existingCas } from "./lookup.js";
import { CAS, type Ca, caStatus, chainOf, findCa } from "./record.js";

type Api = typeof caEndpoints;

const shownTime = (time: string): string => formatTime(new Date(time));

function certificateFields(certificate: Certificate): Partial<CaSummary> {
  const constraints = findExtension(certificate.extensions, nameConstraints);
  const shown = ({ type, value }: Subtree): string => `${type}:${value}`;
  return {
    issuer: formatName(certificate.issuer),
    serial: certificate.serial,
    notBefore: formatTime(certificate.notBefore),
    notAfter: formatTime(certificate.notAfter),
    pathLength: findExtension(certificate.extensions, basicConstraints)?.pathLength,
    nameConstraints: constraints && {
      permitted: constraints.permitted.map(shown),
      excluded: constraints.excluded.map(shown),
    },
  };
}

function summaryView(call: Call, ca: Ca, config: Config): CaSummary {
  const { body } = ca;
  const [certificate] = chainOf(ca);
  const resource = findCa(config, ca.name);
  return {
    id: ca.name,
    arn: resource.arn,
    type: body.type,
    status: caStatus(ca, call.now),
    isDefault: gatewayRecord(config).defaultCaId === ca.name,
    subject: formatName(subjectOf(ca)),
    parentId: parentOf(config, ca)?.name,
    ...(certificate && certificateFields(certificate)),
    keySpec: body.keySpec,
    custody: body.key.custody,
    signingAlgorithm: body.signingAlgorithm,
    usageMode: body.usageMode,
    revocation: body.revocation,
    tags: call.permits({ action: "acm-pca:ListTags", resource }) ? body.tags : undefined,
    version: ca.version,
    createdAt: shownTime(body.createdAt),
    stateChangedAt: shownTime(body.stateChangedAt),
    revokedAt: body.revokedAt && shownTime(body.revokedAt),
    restorableUntil: body.restorableUntil && shownTime(body.restorableUntil),
  };
}

/** Within an edit, pass `edit.config`. The certificate and chain need no right of their own: they are public. */
export function caView(call: Call, ca: Ca, config: Config = call.config): CaView {
  const { certificate, chain, csr } = ca.body;
  const showsCsr =
    certificate === undefined &&
    call.permits({ action: "acm-pca:GetCertificateAuthorityCsr", resource: findCa(config, ca.name) });
  return { ...summaryView(call, ca, config), certificate, chain, csr: showsCsr ? csr : undefined };
}

export function getCa(call: Call, { ca }: Input<Api["getCa"]>): CaView {
  return caView(call, authorizeOnCa(call, { action: "acm-pca:DescribeCertificateAuthority", ca }));
}

export function getCaCsr(call: Call, { ca }: Input<Api["getCaCsr"]>): Output<Api["getCaCsr"]> {
  return { csr: authorizeOnLiveCa(call, { action: "acm-pca:GetCertificateAuthorityCsr", ca }).body.csr };
}

/** Sorted by id. */
export function listedCas(call: Call): Ca[] {
  call.authorize({ action: "acm-pca:ListCertificateAuthorities", resource: WHOLE_GATEWAY });
  return existingCas(call.config, call.now);
}

export function listCas(call: Call, page: Input<Api["listCas"]>): Output<Api["listCas"]> {
  return pageByName(listedCas(call), page, (ca) => summaryView(call, ca, call.config));
}

/** The root above each CA whose certificates may still be good. A disabled CA's are. */
export function trustBundle(config: Config, now: Date): Output<Api["getTrustBundle"]> {
  const inUse = config.list(CAS).filter((ca) => ["ACTIVE", "DISABLED"].includes(caStatus(ca, now)));
  const tops = inUse.flatMap((ca) => chainOf(ca).slice(-1)).filter(({ notAfter }) => notAfter >= now);
  const roots = new Map(tops.map((root) => [hash("sha256", root.der), root]));
  return {
    bundle: certificatesToPem([...roots.values()].map(({ der }) => der)),
    roots: [...roots].map(([sha256, root]) => ({
      subject: formatName(root.subject),
      sha256,
      notAfter: formatTime(root.notAfter),
    })),
  };
}
