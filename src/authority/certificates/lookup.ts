import type { certificateEndpoints } from "../../api/certificates.js";
import type { Input, Output } from "../../api/endpoint.js";
import { badInput, conflict, forbidden, type GatewayError, notFound } from "../../common/errors.js";
import type { Call, Grant } from "../../core/call.js";
import { type Access, judge, WHOLE_GATEWAY } from "../../core/judge.js";
import { type Action, type RequestContext, reachesResource } from "../../policy/index.js";
import { normalizeKey } from "../../store/certificate-keys.js";
import type { StoredCertificate } from "../../store/certificates.js";
import { describeWithTemplate } from "../../templates/index.js";
import { readAnyCertificate } from "../../x509/any-certificate.js";
import { decodeCertificate, findCertificates, readCertificates } from "../../x509/certificate.js";
import { CAS, findCa } from "../cas/record.js";
import { recordedTemplate, resolveTemplate } from "../templates/templates.js";
import { isImported } from "./imported.js";
import { type Located, locateBySerial, locatePresented } from "./locate.js";
import { RECORDED_KEYS, recordedKeys } from "./recorded-keys.js";
import { chainPemAbove, issuedView, summaryView } from "./replies.js";

type Api = typeof certificateEndpoints;

export interface CertificateAccess {
  action: Action;
  serial: string;
  /** The CA that the request named, if its protocol names one. */
  ca?: string | undefined;
  /** The certificate itself. Then it needs no record, only the signature of a CA. */
  certificate?: string | undefined;
  context?: RequestContext | undefined;
}

/**
 * Finds a certificate and authorizes the action on its CA. To a caller without a right there, one
 * that exists and one that does not give the same answer.
 */
export async function authorizeOnCertificate(
  call: Call,
  request: CertificateAccess,
): Promise<Located & { grant: Grant }> {
  const { action, ca } = request;
  const serial = normalizeKey(request.serial);
  const accessTo = (stored: StoredCertificate | undefined): Access => ({
    action,
    resource: findCa(call.config, ca ?? stored?.caId),
    context: { ...request.context, ...(stored && recordedKeys(stored)) },
  });
  const mayRead = ({ stored }: Located): boolean =>
    call.permits({ ...accessTo(stored), action: "acm-pca:GetCertificate" });

  const found = await locate(call, serial, request);
  const known =
    found.length > 1 ? found.filter((each) => mayRead(each) || call.permits(accessTo(each.stored))) : found;
  if (known.length > 1) throw ambiguous(serial, known);
  const located = known[0] ?? found[0];

  const access = accessTo(located?.stored);
  const { resource } = access;
  const verdict = call.decide(access);
  verdict.event.serial = located?.stored.serial ?? serial;
  if (located && (verdict.decision.decision === "allowed" || mayRead(located))) {
    const grant = call.enforce(access, verdict);
    if (located.twin) call.authorize(accessTo(located.twin)).event.serial = located.twin.serial;
    return { ...located, grant };
  }

  // From here on, nothing may depend on whether the certificate exists.
  const candidates =
    ca === undefined ? call.config.list(CAS).map(({ name }) => findCa(call.config, name)) : [resource];
  const context = { ...call.originKeys, ...request.context };
  const hasSomeRight = candidates.some((resource) => {
    const { decision } = judge(call.caller, { action, resource, context, itemKeys: RECORDED_KEYS });
    return reachesResource(decision) && decision.decision !== "explicitDeny";
  });
  if (hasSomeRight)
    throw notFound(
      "certificate_not_found",
      `There is no certificate ${serial} that you may use ${action} on`,
    );
  throw noRight(call, action, ca === undefined ? "any CA" : resource.arn);
}

async function locate(call: Call, key: string, { ca, certificate }: CertificateAccess): Promise<Located[]> {
  if (certificate === undefined) return locateBySerial(call, key, ca);
  const [presented, ...others] = readCertificates(certificate, "certificate");
  if (others.length > 0)
    throw badInput("certificate_ambiguous", "certificate must hold one certificate, without its chain", {
      field: "certificate",
    });
  const found = await locatePresented(call, key, presented);
  return found.filter(({ stored }) => ca === undefined || stored.caId === findCa(call.config, ca).ca?.name);
}

function ambiguous(serial: string, found: readonly Located[]): GatewayError {
  const ids = found.slice(0, 10).map(({ stored }) => stored.serial);
  const detail = `Several CAs have a certificate ${serial}. Name the CA, or give one of: ${ids.join(", ")}`;
  return conflict("serial_ambiguous", detail, { field: "serial" });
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
    ca: input.ca,
  });
  const template =
    input.decode && !isImported(stored) ? recordedTemplate(config, stored.template) : undefined;
  return {
    ...summaryView(config, stored, now),
    ...issuedView(config, { ...stored, warnings: [] }),
    chain: chainPemAbove(config, stored),
    decoded: input.decode ? describeWithTemplate(decodeCertificate(stored.der), template) : undefined,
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
