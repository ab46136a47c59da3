import type { certificateEndpoints } from "../../api/certificates.js";
import type { Input, Output } from "../../api/endpoint.js";
import { forbidden, type GatewayError, notFound } from "../../common/errors.js";
import type { Call, Grant } from "../../core/call.js";
import { type Access, judge, WHOLE_GATEWAY } from "../../core/judge.js";
import { type Action, type RequestContext, reachesResource } from "../../policy/index.js";
import { findCertificate, type StoredCertificate } from "../../store/certificates.js";
import { describeWithTemplate } from "../../templates/index.js";
import { readAnyCertificate } from "../../x509/any-certificate.js";
import { decodeCertificate, findCertificates } from "../../x509/certificate.js";
import { normalizeSerial } from "../../x509/serial.js";
import { CAS, findCa } from "../cas/record.js";
import { recordedTemplate, resolveTemplate } from "../templates/templates.js";
import { RECORDED_KEYS, recordedKeys } from "./recorded-keys.js";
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
    context: { ...request.context, ...(stored && recordedKeys(stored)) },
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
