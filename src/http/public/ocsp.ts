import type { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import { DerError } from "../../asn1/tags.js";
import { answerOcsp } from "../../authority/revocation/ocsp.js";
import type { OcspAnswer } from "../../authority/revocation/ocsp-signing.js";
import { fromBase64 } from "../../common/bytes.js";
import { messageOf } from "../../common/errors.js";
import { SECOND } from "../../common/time.js";
import { MAX_OCSP_REQUEST_BYTES, type OcspRequest, readOcspRequest } from "../../x509/ocsp-request.js";
import { encodeOcspFailure, type OcspFailure } from "../../x509/ocsp-response.js";
import { readBody } from "../body.js";
import type { HttpContext } from "../context.js";
import { noteFailure } from "../problem.js";
import { clientHas } from "./conditional.js";

const CONTENT_TYPE = "application/ocsp-response";
const NOT_CACHED = { "content-type": CONTENT_TYPE, "cache-control": "no-store" };

/** RFC 6960 appendix A. Every outcome is an OCSP response under status 200, since clients read no other. */
export async function serveOcsp(c: HttpContext): Promise<Response> {
  let request: OcspRequest;
  try {
    request = readOcspRequest(
      c.req.method === "POST" ? await readBody(c, MAX_OCSP_REQUEST_BYTES) : fromPath(c.req.url),
    );
  } catch (error) {
    c.env.notes.cause = messageOf(error);
    return failure(c, "malformedRequest");
  }
  try {
    const answer = await answerOcsp(c.env.gateway, request);
    return answer ? success(c, answer) : failure(c, "unauthorized");
  } catch (error) {
    const status = noteFailure(c.env, error)?.status === 503 ? "tryLater" : "internalError";
    // The request's own log line has status 200, which nobody watches.
    c.env.gateway.log("error", "cannot answer OCSP", { requestId: c.env.requestId, ...c.env.notes });
    return failure(c, status);
  }
}

/** Clients differ in what they escape and whether they double the slash, and proxies turn `+` into a space. */
function fromPath(url: string): Buffer {
  const text = decodeURIComponent(new URL(url).pathname).replace(/^\/ocsp\/*/, "");
  const bytes = fromBase64(text.replace(/[ -]/g, "+").replaceAll("_", "/"));
  if (!bytes) throw new DerError("the path is not base64");
  return bytes;
}

function failure(c: HttpContext, status: OcspFailure): Response {
  c.env.notes.code ??= status;
  const headers = status === "tryLater" ? { ...NOT_CACHED, "retry-after": "1" } : NOT_CACHED;
  return new Response(encodeOcspFailure(status), { headers });
}

/** RFC 5019 §6.2. */
function success(c: HttpContext, { der, thisUpdate, nextUpdate, isCacheable }: OcspAnswer): Response {
  if (!isCacheable) return new Response(der, { headers: NOT_CACHED });
  // Half its life, so that a cache never hands out an answer that is about to lapse.
  const halfway = (thisUpdate.getTime() + nextUpdate.getTime()) / 2;
  const maxAge = Math.max(0, Math.floor((halfway - c.env.gateway.now().getTime()) / SECOND));
  const headers = {
    "content-type": CONTENT_TYPE,
    "cache-control": `max-age=${maxAge}, public, no-transform, must-revalidate`,
    "last-modified": thisUpdate.toUTCString(),
    expires: nextUpdate.toUTCString(),
    etag: `"${hash("sha1", der)}"`,
  };
  const isUnchanged = c.req.method !== "POST" && clientHas(c, headers.etag);
  return isUnchanged ? new Response(null, { status: 304, headers }) : new Response(der, { headers });
}
