import type { Input, Output } from "../../api/endpoint.js";
import type { revocationEndpoints } from "../../api/revocation.js";
import { toDate } from "../../api/shared.js";
import { badInput, conflict, forbidden, type GatewayError, notFound } from "../../common/errors.js";
import type { Call, Grant } from "../../core/call.js";
import type { Access } from "../../core/judge.js";
import { numericCursor } from "../../core/listing.js";
import { normalizeKey } from "../../store/certificate-keys.js";
import {
  type CertificateFilter,
  type StoredCertificate,
  searchCertificates,
} from "../../store/certificates.js";
import { scanCertificates } from "../../store/revocations.js";
import { type Certificate, decodeCertificate } from "../../x509/certificate.js";
import type { RevocationReason } from "../../x509/revocation-reason.js";
import { levelOfKey } from "../cas/hierarchy.js";
import { CAS, findCa } from "../cas/record.js";
import { recordedKeys } from "../certificates/recorded-keys.js";
import { summaryView } from "../certificates/replies.js";
import { authorizeOnCas, toCertificateFilter } from "../certificates/search.js";
import { commitRevocations, findObstacle, type Target } from "./revoke.js";

type Api = typeof revocationEndpoints;
type Preview = Output<Api["previewRevocation"]>;
type Skipped = Preview["skipped"][number];

const DENIED = forbidden("access_denied", "You may not use acm-pca:RevokeCertificate on this certificate");
const UNKNOWN = notFound(
  "certificate_not_found",
  "No CA that you may revoke in bulk on has this certificate",
);
const CA_IN_USE = conflict(
  "ca_certificate_in_use",
  "A CA of this gateway depends on it; revoke it on its own",
);

function skip(serial: string, { code, message }: GatewayError): Skipped {
  return { serial, code, detail: message };
}

function authorizeBulk(call: Call, reason: RevocationReason, ca?: string): { caIds: string[]; grant: Grant } {
  const context = { "pki:RevocationReason": reason };
  const { caIds, grant } = authorizeOnCas(call, { action: "pki:RevokeCertificates", context }, ca);
  return { caIds: caIds ?? call.config.list(CAS).map(({ name }) => name), grant };
}

/** The very question that revoking it alone would ask, so that bulk is no way around a Deny. */
function accessTo({ config }: Call, stored: StoredCertificate, reason: RevocationReason): Access {
  return {
    action: "acm-pca:RevokeCertificate",
    resource: findCa(config, stored.caId),
    context: { "pki:RevocationReason": reason, ...recordedKeys(stored) },
  };
}

/** To the caller, any other certificate is not there. */
function isInReach(call: Call, stored: StoredCertificate, reason: RevocationReason): boolean {
  return call.permits({ ...accessTo(call, stored, reason), action: "pki:RevokeCertificates" });
}

/** A wide time range must not take a whole CA down by the way. */
function findBulkObstacle(
  call: Call,
  stored: StoredCertificate,
  certificate: Certificate,
): GatewayError | undefined {
  const isInUse = call.config.list(CAS).some((ca) => levelOfKey(ca, certificate.publicKey) >= 0);
  return findObstacle(call, stored, certificate) ?? (isInUse ? CA_IN_USE : undefined);
}

function readFilter({ config }: Call, input: Input<Api["previewRevocation"]>, asOf: Date): CertificateFilter {
  const { caller, template, batchId, issuedAfter, issuedBefore } = input;
  if ((caller ?? template ?? batchId ?? issuedAfter ?? issuedBefore) === undefined) {
    throw badInput("filter_missing", "Give a caller, a template, a batch or a range of issue times");
  }
  // Postgres refuses such a parameter.
  for (const [field, text] of Object.entries({ caller, batchId })) {
    if (text?.includes("\0")) throw badInput("invalid_request", `${field}: may not hold a NUL`, { field });
  }
  const filter = toCertificateFilter(config, { caller, template, batchId, issuedAfter, issuedBefore });
  const end = filter.issuedBefore && filter.issuedBefore < asOf ? filter.issuedBefore : asOf;
  return { ...filter, issuedBefore: end, expiresAfter: asOf };
}

/** One page of the dry run. It includes what is already revoked, since a compromise still has keys to block. */
export async function previewRevocation(
  call: Call,
  input: Input<Api["previewRevocation"]>,
): Promise<Preview> {
  const { config, now } = call;
  const { caIds, grant } = authorizeBulk(call, input.reason, input.ca);
  Object.assign(grant.event.detail, { dryRun: true, filter: input });
  const asOf = toDate(input.asOf) ?? now;
  const { found, next } = await scanCertificates(
    call.gateway.queries,
    { ...readFilter(call, input, asOf), caIds },
    { from: numericCursor(input.cursor), limit: input.limit, now },
  );

  const preview: Preview = { items: [], skipped: [], asOf: asOf.toISOString(), nextCursor: next?.toString() };
  for (const stored of found.filter((each) => isInReach(call, each, input.reason))) {
    const obstacle = call.permits(accessTo(call, stored, input.reason))
      ? findBulkObstacle(call, stored, decodeCertificate(stored.der))
      : DENIED;
    if (obstacle) preview.skipped.push(skip(stored.serial, obstacle));
    else preview.items.push(summaryView(config, stored, now));
  }
  return preview;
}

/** Takes serials and no filter, so it cannot reach a certificate that the dry run did not show. */
export async function revokeCertificates(
  call: Call,
  input: Input<Api["revokeCertificates"]>,
): Promise<Output<Api["revokeCertificates"]>> {
  const { caIds } = authorizeBulk(call, input.reason);
  const serials = [...new Set(input.serials.map(normalizeKey))];
  const page = { order: "newest", limit: serials.length } as const;
  const found = await searchCertificates(call.gateway.queries, { serials, caIds }, page, call.now);
  const bySerial = new Map(found.map((stored) => [stored.serial, stored]));

  const targets: Target[] = [];
  const skipped: Skipped[] = [];
  for (const serial of serials) {
    const stored = bySerial.get(serial);
    const judged =
      stored && isInReach(call, stored, input.reason) ? judgeOne(call, stored, input.reason) : UNKNOWN;
    if ("grant" in judged) targets.push(judged);
    else skipped.push(skip(serial, judged));
  }
  const { items } = await commitRevocations(call, targets, input.reason);
  return { items, skipped };
}

function judgeOne(call: Call, stored: StoredCertificate, reason: RevocationReason): Target | GatewayError {
  const access = accessTo(call, stored, reason);
  const verdict = call.decide(access);
  verdict.event.serial = stored.serial;
  if (verdict.decision.decision !== "allowed") return DENIED;

  const certificate = decodeCertificate(stored.der);
  const obstacle = findBulkObstacle(call, stored, certificate);
  if (obstacle) call.fail(verdict.event, obstacle);
  return obstacle ?? { stored, certificate, grant: call.enforce(access, verdict) };
}
