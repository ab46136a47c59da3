import type { GatewayError } from "../../../common/errors.js";
import type { Bindings } from "../../context.js";
import { INTERNAL_ERROR_DETAIL, noteFailure } from "../../problem.js";

export interface XmlMembers {
  [name: string]: string | XmlMembers | undefined;
}

type AwsError = readonly [status: number, code: string];

const BY_CODE: Readonly<Record<string, AwsError>> = {
  credentials_missing: [403, "MissingAuthenticationToken"],
  credentials_invalid: [403, "InvalidClientTokenId"],
  credentials_expired: [403, "ExpiredToken"],
  signature_invalid: [403, "SignatureDoesNotMatch"],
  signature_malformed: [400, "IncompleteSignature"],
  request_expired: [403, "SignatureDoesNotMatch"],
  web_identity_invalid: [400, "InvalidIdentityToken"],
  web_identity_expired: [400, "ExpiredTokenException"],
  provider_unreachable: [400, "IDPCommunicationError"],
  claim_rejected: [403, "IDPRejectedClaim"],
  policy_invalid: [400, "MalformedPolicyDocument"],
  reference_unknown: [400, "MalformedPolicyDocument"],
  session_too_large: [400, "PackedPolicyTooLarge"],
  action_unknown: [400, "InvalidAction"],
};

const BY_STATUS: Readonly<Record<number, AwsError>> = {
  401: [403, "InvalidClientTokenId"],
  403: [403, "AccessDenied"],
  413: [413, "RequestEntityTooLarge"],
  429: [400, "Throttling"],
  503: [503, "ServiceUnavailable"],
};

function awsError(error: GatewayError | undefined): AwsError {
  if (!error) return [500, "InternalFailure"];
  return BY_CODE[error.code] ?? BY_STATUS[error.status] ?? [400, "ValidationError"];
}

const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };

/** XML 1.0 §2.2 has no way to write most control characters, so they are replaced. */
function escapeText(text: string): string {
  return text.replace(/[&<>\p{Cc}\p{Cs}\ufffe\uffff]/gu, (character) => ENTITIES[character] ?? "\ufffd");
}

function toXml(members: XmlMembers): string {
  const elements = Object.entries(members).map(([name, value]) =>
    value === undefined
      ? ""
      : `<${name}>${typeof value === "string" ? escapeText(value) : toXml(value)}</${name}>`,
  );
  return elements.join("");
}

function xmlResponse(requestId: string, status: number, root: string, members: XmlMembers): Response {
  const body = `<${root} xmlns="https://sts.amazonaws.com/doc/2011-06-15/">${toXml(members)}</${root}>\n`;
  const headers = { "content-type": "text/xml", "cache-control": "no-store", "x-amzn-requestid": requestId };
  return new Response(body, { status, headers });
}

export function resultResponse({ requestId }: Bindings, action: string, result: XmlMembers): Response {
  return xmlResponse(requestId, 200, `${action}Response`, {
    [`${action}Result`]: result,
    ResponseMetadata: { RequestId: requestId },
  });
}

export function errorResponse(bindings: Bindings, thrown: unknown): Response {
  const error = noteFailure(bindings, thrown);
  const [status, code] = awsError(error);
  return xmlResponse(bindings.requestId, status, "ErrorResponse", {
    Error: {
      Type: status < 500 ? "Sender" : "Receiver",
      Code: code,
      Message: error?.message ?? INTERNAL_ERROR_DETAIL,
    },
    RequestId: bindings.requestId,
  });
}
