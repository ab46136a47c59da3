import { Buffer } from "node:buffer";
import { createHmac, hash } from "node:crypto";
import { type GatewayError, quote, unauthenticated } from "../common/errors.js";
import { parseRfc3339 } from "../common/time.js";

const ALGORITHM = "AWS4-HMAC-SHA256";
const MAX_AUTHORIZATION_LENGTH = 2048;
const PARAMETER = /^(Credential|SignedHeaders|Signature)=(\S+)$/;
const CREDENTIAL = /^(\w{1,128})\/((\d{8})\/[\w-]{1,64}\/([\w-]{1,64})\/aws4_request)$/;
const HEADER_NAME = /^[a-z0-9!#$%&'*+.^_`|~-]+$/;
const TIMESTAMP = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/;

/** What an Authorization header claims. None of it is verified. */
export interface SignatureClaim {
  accessKeyId: string;
  /** `date/region/service/aws4_request`. */
  scope: string;
  date: string;
  service: string;
  signedHeaders: string[];
  signature: Buffer;
}

export interface SignableRequest {
  method: string;
  /** As sent, without the question mark. */
  query: string;
  header(name: string): string | undefined;
  body: Uint8Array;
}

export function malformedSignature(detail: string): GatewayError {
  return unauthenticated("signature_malformed", detail);
}

export function parseAuthorization(header: string): SignatureClaim {
  if (!header.startsWith(`${ALGORITHM} `) || header.length > MAX_AUTHORIZATION_LENGTH) {
    throw malformedSignature(`The Authorization header must be a Signature Version 4 one (${ALGORITHM})`);
  }
  const parts = header.slice(ALGORITHM.length).split(",");
  const parameters: Record<string, string> = {};
  for (const part of parts) {
    const [, name, value = ""] = PARAMETER.exec(part.trim()) ?? [];
    if (name) parameters[name] = value;
  }
  const { Credential, SignedHeaders, Signature } = parameters;
  if (parts.length !== 3 || !Credential || !SignedHeaders || !Signature) {
    throw malformedSignature(
      "The Authorization header needs Credential, SignedHeaders and Signature, once each",
    );
  }

  const [, accessKeyId, scope = "", date = "", service = ""] = CREDENTIAL.exec(Credential) ?? [];
  if (!accessKeyId) throw malformedSignature("Credential must be KEY/DATE/REGION/SERVICE/aws4_request");
  const signedHeaders = SignedHeaders.split(";");
  if (!signedHeaders.every((name, at) => HEADER_NAME.test(name) && name > (signedHeaders[at - 1] ?? ""))) {
    throw malformedSignature("SignedHeaders must be sorted lower-case names, separated by semicolons");
  }
  if (!/^[0-9a-f]{64}$/.test(Signature))
    throw malformedSignature("Signature must be 64 lower-case hex digits");
  return { accessKeyId, scope, date, service, signedHeaders, signature: Buffer.from(Signature, "hex") };
}

export function parseTimestamp(text: string): Date {
  const time = TIMESTAMP.test(text) ? parseRfc3339(text.replace(TIMESTAMP, "$1-$2-$3T$4:$5:$6Z")) : undefined;
  if (!time) throw malformedSignature("The header X-Amz-Date must be a time such as 20300131T120000Z");
  return time;
}

/** RFC 3986 §2.3: all but the unreserved characters are escaped. */
function uriEncode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (c) => `%${c.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

function canonicalQuery(query: string): string {
  if (query === "") return "";
  // Joined with a space, which sorts before every encoded character: by name, then by value.
  const pairs = [...new URLSearchParams(`?${query}`)].map((pair) => pair.map(uriEncode).join(" "));
  return pairs.sort().join("&").replaceAll(" ", "=");
}

/** For a request to the path `/`. The body is always hashed here, so UNSIGNED-PAYLOAD can never verify. */
export function stringToSign(request: SignableRequest, claim: SignatureClaim, timestamp: string): string {
  let headers = "";
  for (const name of claim.signedHeaders) {
    const value = request.header(name);
    if (value === undefined) {
      throw unauthenticated("signature_invalid", `The signed header ${quote(name)} did not arrive`);
    }
    headers += `${name}:${value.replace(/[ \t]+/g, " ").trim()}\n`;
  }
  const canonicalRequest = [
    request.method,
    "/",
    canonicalQuery(request.query),
    headers,
    claim.signedHeaders.join(";"),
    hash("sha256", request.body),
  ].join("\n");
  return `${ALGORITHM}\n${timestamp}\n${claim.scope}\n${hash("sha256", canonicalRequest)}`;
}

export function hmac(key: Uint8Array, text: string): Buffer {
  return createHmac("sha256", key).update(text).digest();
}

export function deriveSigningKey(secretAccessKey: string, scope: string): Buffer {
  return scope
    .split("/")
    .reduce<Buffer>((key, part) => hmac(key, part), Buffer.from(`AWS4${secretAccessKey}`));
}
