import type { GatewayError } from "../../../common/errors.js";
import type { Bindings } from "../../context.js";
import { INTERNAL_ERROR_DETAIL, noteFailure } from "../../problem.js";

/** AWS's error names, without their `Exception`, by our codes. */
export type ErrorNames = Readonly<Record<string, string>>;

const BY_CODE: ErrorNames = {
  credentials_missing: "MissingAuthenticationToken",
  credentials_expired: "ExpiredToken",
  signature_invalid: "InvalidSignature",
  signature_malformed: "IncompleteSignature",
  request_expired: "InvalidSignature",
  operation_unknown: "UnknownOperation",
  json_invalid: "Serialization",
  json_repeated_member: "Serialization",
  json_number_inexact: "Serialization",
  json_too_deep: "Serialization",
  text_encoding_invalid: "Serialization",
  invalid_request: "Validation",
  unknown_field: "Validation",
  validity_invalid: "Validation",
  validity_exceeds_ca: "Validation",
  validity_exceeds_template: "Validation",
  path_length_exceeded: "Validation",
  name_constraints_violated: "Validation",
  ca_reference_invalid: "InvalidArn",
  arn_invalid: "InvalidArn",
  template_reference_invalid: "InvalidArn",
  cursor_invalid: "InvalidNextToken",
  subject_missing: "MalformedCSR",
  certificate_malformed: "MalformedCertificate",
  certificate_too_large: "MalformedCertificate",
  ca_certificate_invalid: "MalformedCertificate",
  ca_certificate_mismatch: "CertificateMismatch",
  chain_invalid: "CertificateMismatch",
  tag_invalid: "InvalidTag",
  too_many_tags: "TooManyTags",
  too_many_cas: "LimitExceeded",
  quota_exceeded: "LimitExceeded",
  policy_invalid: "InvalidPolicy",
  lockout_prevented: "LockoutPrevented",
  permission_exists: "PermissionAlreadyExists",
  already_revoked: "RequestAlreadyProcessed",
  version_conflict: "ConcurrentModification",
};

const BY_STATUS: Readonly<Record<GatewayError["status"], string>> = {
  400: "InvalidArgs",
  401: "UnrecognizedClient",
  403: "AccessDenied",
  404: "ResourceNotFound",
  409: "InvalidState",
  413: "Validation",
  429: "Throttling",
  503: "ServiceUnavailable",
};

function nameOf({ code, status }: GatewayError, overrides: ErrorNames): string {
  // Codes are told apart by status too: a signer's `signature_invalid` is no fault of the caller's.
  if (status === 503) return BY_STATUS[status];
  const specific = overrides[code] ?? BY_CODE[code] ?? (code.startsWith("csr_") ? "MalformedCSR" : undefined);
  return specific ?? overrides[status] ?? BY_STATUS[status];
}

export function awsJsonHeaders(requestId: string): Record<string, string> {
  return { "content-type": "application/x-amz-json-1.1", "x-amzn-requestid": requestId };
}

/** `overrides` names errors by code or by status, for an operation whose model lacks the usual one. */
export function acmPcaErrorResponse(
  bindings: Bindings,
  thrown: unknown,
  overrides: ErrorNames = {},
): Response {
  const error = noteFailure(bindings, thrown);
  const type = error ? `${nameOf(error, overrides)}Exception` : "InternalFailure";
  const headers: Record<string, string> = { ...awsJsonHeaders(bindings.requestId), "x-amzn-errortype": type };
  if (error?.retryAfterSeconds !== undefined) headers["retry-after"] = String(error.retryAfterSeconds);
  // In this protocol every fault of the caller's is a 400. Clients retry on 5xx.
  const status = error === undefined ? 500 : error.status === 503 ? 503 : 400;
  const body = { __type: type, message: error?.message ?? INTERNAL_ERROR_DETAIL, certgateCode: error?.code };
  return new Response(JSON.stringify(body), { status, headers });
}
