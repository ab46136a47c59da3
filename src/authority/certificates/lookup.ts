import type { certificateEndpoints } from "../../api/certificates.js";
import type { Input, Output } from "../../api/endpoint.js";
import { toDate } from "../../api/shared.js";
import { forbidden, type GatewayError, notFound } from "../../common/errors.js";
import type { Call, Grant } from "../../core/call.js";
import { type Access, judge, WHOLE_GATEWAY } from "../../core/judge.js";
import { badCursor } from "../../core/listing.js";
import { iamArn } from "../../identity/records.js";
import { type Action, type RequestContext, reachesResource } from "../../policy/index.js";
import {
  type CertificateFilter,
  type CertificatePage,
  findCertificate,
  type StoredCertificate,
  searchCertificates,
} from "../../store/certificates.js";
import type { Config } from "../../store/config.js";
import { describeWithTemplate, parseTemplateReference } from "../../templates/index.js";
import { readAnyCertificate } from "../../x509/any-certificate.js";
import { decodeCertificate, findCertificates } from "../../x509/certificate.js";
import { normalizeSerial } from "../../x509/serial.js";
import { CAS, findCa, requireCa } from "../cas/record.js";
import { newestVersionEver, recordedTemplate, resolveTemplate } from "../templates/templates.js";
import { issuedView, summaryView } from "./replies.js";

type Api = typeof certificateEndpoints;

export interface CertificateAccess {
  action: Action;
  serial: string;
  /** The CA that the request named, if its protocol names one. */
  ca?: string | undefined;
  context?: RequestContext | undefined;
}

/**
 * Finds a certificate and authorizes the action on its CA. To a caller without a right there, one
 * that exists and one that does not give the same answer.
 */
export async function authorizeOnCertificate(
  call: Call,
  request: CertificateAccess,
): Promise<{ stored: StoredCertificate; grant: Grant }> {
  const { action, ca } = request;
  const serial = normalizeSerial(request.serial);
  const found = await findCertificate(call.gateway.queries, serial);
  const resource = findCa(call.config, ca ?? found?.caId);
  const stored = found && found.caId === resource.ca?.name ? found : undefined;

  const access: Access = {
    action,
    resource,
    context: { ...request.context, "pki:IssuedTo": stored?.caller ?? [] },
  };
  const verdict = call.decide(access);
  verdict.event.serial = serial;
  if (
    stored &&
    (verdict.decision.decision === "allowed" || call.permits({ ...access, action: "acm-pca:GetCertificate" }))
  ) {
    return { stored, grant: call.enforce(access, verdict) };
  }

  // From here on, nothing may depend on whether the certificate exists.
  const candidates =
    ca === undefined ? call.config.list(CAS).map(({ name }) => findCa(call.config, name)) : [resource];
  const context = { ...call.originKeys, ...request.context };
  const hasSomeRight = candidates.some((resource) => {
    const { decision } = judge(call.caller, { action, resource, context });
    return reachesResource(decision) && decision.decision !== "explicitDeny";
  });
  if (hasSomeRight)
    throw notFound(
      "certificate_not_found",
      `There is no certificate ${serial} that you may use ${action} on`,
    );
  throw noRight(call, action, ca === undefined ? "any CA" : resource.arn);
}

function noRight({ caller }: Call, action: Action, where: string): GatewayError {
  return forbidden("access_denied", `${caller.arn} is not authorized to perform ${action} on ${where}`);
}

export async function getCertificate(
  call: Call,
  input: Input<Api["getCertificate"]>,
): Promise<Output<Api["getCertificate"]>> {
  const { config, now } = call;
  const { stored } = await authorizeOnCertificate(call, {
    action: "acm-pca:GetCertificate",
    serial: input.serial,
  });
  return {
    ...summaryView(config, stored, now),
    ...issuedView(config, { ...stored, warnings: [] }),
    decoded: input.decode
      ? describeWithTemplate(decodeCertificate(stored.der), recordedTemplate(config, stored.template))
      : undefined,
  };
}

export async function inspectCertificate(
  call: Call,
  input: Input<Api["inspectCertificate"]>,
): Promise<Output<Api["inspectCertificate"]>> {
  call.authorize({ action: "pki:InspectCertificate", resource: WHOLE_GATEWAY });
  const [first] = findCertificates(input.certificate, "certificate");
  const { content } = await readAnyCertificate(first, "certificate");
  const template = input.template === undefined ? undefined : resolveTemplate(call.config, input.template);
  return describeWithTemplate(content, template);
}

/** Authorizes an action that spans CAs, and gives the ids of those it is allowed on: undefined if that is all. */
export function authorizeOnCas(
  call: Call,
  access: Omit<Access, "resource">,
  ca: string | undefined,
): { caIds: string[] | undefined; grant: Grant } {
  if (ca !== undefined) {
    const resource = findCa(call.config, ca);
    const grant = call.authorize({ ...access, resource });
    return { caIds: [requireCa(resource).name], grant };
  }
  const all = call.config.list(CAS).map(({ name }) => findCa(call.config, name));
  const permitted = all.filter((resource) => call.permits({ ...access, resource }));
  const grant = call.authorize({ ...access, resource: permitted[0] ?? WHOLE_GATEWAY });
  return {
    caIds:
      permitted.length === all.length ? undefined : permitted.map((resource) => requireCa(resource).name),
    grant,
  };
}

/** Takes an ARN, `user/NAME`, `role/NAME` or a user's bare name. */
export function callerArn(config: Config, reference: string): string {
  if (reference.startsWith("arn:") || reference === "certgate") return reference;
  const [, type = "user", name = ""] = /^(?:(user|role)\/)?(.*)$/s.exec(reference) ?? [];
  return iamArn(config, type as "user" | "role", name);
}

/** A template as records name it; without a version, every version there has been. */
export function templateVersions(config: Config, reference: string): string[] {
  const { name, version } = parseTemplateReference(reference);
  if (version !== undefined) return [`${name}/V${version}`];
  const newest = newestVersionEver(config, name);
  return Array.from({ length: newest }, (_, index) => `${name}/V${index + 1}`);
}

type FilterInput = Omit<Input<Api["listCertificates"]>, "ca" | "order" | "cursor" | "limit">;

export function toCertificateFilter(config: Config, input: FilterInput): CertificateFilter {
  return {
    name: input.name,
    serials: input.serial === undefined ? undefined : [normalizeSerial(input.serial)],
    caller: input.caller === undefined ? undefined : callerArn(config, input.caller),
    templates: input.template === undefined ? undefined : templateVersions(config, input.template),
    batchId: input.batchId,
    status: input.status,
    issuedAfter: toDate(input.issuedAfter),
    issuedBefore: toDate(input.issuedBefore),
    expiresAfter: toDate(input.expiresAfter),
    expiresBefore: toDate(input.expiresBefore),
  };
}

function readCursor(cursor: string | undefined): CertificatePage["after"] {
  if (cursor === undefined) return undefined;
  const [, id, notAfter] = /^(\d{1,15})_(\d{1,12})$/.exec(cursor) ?? [];
  if (id === undefined || Number(notAfter) > LAST_SECOND) throw badCursor();
  return { id: Number(id), notAfter: new Date(Number(notAfter) * 1000) };
}

const LAST_SECOND = Date.UTC(9999, 11, 31, 23, 59, 59) / 1000;

export async function listCertificates(
  call: Call,
  input: Input<Api["listCertificates"]>,
): Promise<Output<Api["listCertificates"]>> {
  const { config, now } = call;
  const { caIds } = authorizeOnCas(call, { action: "pki:ListCertificates" }, input.ca);
  const order = input.order ?? (input.expiresAfter || input.expiresBefore ? "expiry" : "newest");
  const page = { order, after: readCursor(input.cursor), limit: input.limit + 1 };
  const rows = await searchCertificates(
    call.gateway.queries,
    { ...toCertificateFilter(config, input), caIds },
    page,
    now,
  );

  const shown = rows.slice(0, input.limit);
  const last = rows.length > shown.length ? shown.at(-1) : undefined;
  return {
    items: shown.map((row) => summaryView(config, row, now)),
    nextCursor: last && `${last.id}_${last.notAfter.getTime() / 1000}`,
  };
}
