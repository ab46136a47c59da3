import { certificatesOnly } from "../../cms/index.js";
import { toBase64 } from "../../common/bytes.js";
import type { Bindings, HttpContext } from "../context.js";
import { INTERNAL_ERROR_DETAIL, noteFailure } from "../problem.js";

/** A DER object, and its media type. */
export interface Entity {
  type: string;
  der: Uint8Array;
}

export function certificatesEntity(certificates: readonly Uint8Array[]): Entity {
  return { type: "application/pkcs7-mime; smime-type=certs-only", der: certificatesOnly(certificates) };
}

// In lines, since OpenSSL's base64 reader wants them. Receivers should accept white space (RFC 8951 §3.1).
function base64Lines(der: Uint8Array): string {
  return toBase64(der).replace(/.{1,64}/g, "$&\r\n");
}

function commonHeaders({ requestId }: Bindings): Record<string, string> {
  return { "cache-control": "no-store", "x-request-id": requestId, "x-content-type-options": "nosniff" };
}

// RFC 8951 §3 has clients ignore Content-Transfer-Encoding, but those written to RFC 7030 look for it.
export function entityResponse({ env: bindings, req }: HttpContext, { type, der }: Entity): Response {
  const headers = { ...commonHeaders(bindings), "content-type": type, "content-transfer-encoding": "base64" };
  // strongSwan's `pki` cannot read line breaks. It sends no User-Agent, which the clients that need them do.
  return new Response(req.header("user-agent") === undefined ? toBase64(der) : base64Lines(der), { headers });
}

export function emptyResponse(bindings: Bindings): Response {
  return new Response(null, { status: 204, headers: commonHeaders(bindings) });
}

/** Base64 has no hyphen, so no part can hold it. */
const BOUNDARY = "est-part-boundary";

/** RFC 7030 §4.4.2. */
export function multipartResponse(bindings: Bindings, entities: readonly Entity[]): Response {
  const parts = entities.map(
    ({ type, der }) =>
      `--${BOUNDARY}\r\nContent-Type: ${type}\r\nContent-Transfer-Encoding: base64\r\n\r\n${base64Lines(der)}`,
  );
  const headers = { ...commonHeaders(bindings), "content-type": `multipart/mixed; boundary=${BOUNDARY}` };
  return new Response(`${parts.join("")}--${BOUNDARY}--\r\n`, { headers });
}

/** Plain text (RFC 8951 §5), which starts with the stable code. */
export function errorResponse(bindings: Bindings, thrown: unknown): Response {
  const error = noteFailure(bindings, thrown);
  const status = error?.status ?? 500;
  const headers: Record<string, string> = {
    ...commonHeaders(bindings),
    "content-type": "text/plain; charset=utf-8",
  };
  if (status === 401) headers["www-authenticate"] = 'Basic realm="certgate EST"';
  if (error?.retryAfterSeconds !== undefined) headers["retry-after"] = String(error.retryAfterSeconds);
  const text = `${error?.code ?? "internal_error"}: ${error?.message ?? INTERNAL_ERROR_DETAIL}\n`;
  return new Response(text, { status, headers });
}
