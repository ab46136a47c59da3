import type { Buffer } from "node:buffer";
import type { Credentials } from "../../identity/credentials.js";
import { signedCredentials } from "../../identity/signed-credentials.js";
import type { HttpContext } from "../context.js";

export function queryOf({ req: { url } }: HttpContext): string {
  const start = url.indexOf("?");
  return start === -1 ? "" : url.slice(start + 1);
}

/**
 * The credentials of a request signed with Signature Version 4, for any region.
 * Throws a 401 at once if the signature is missing or malformed.
 */
export function sigV4Credentials(c: HttpContext, body: Buffer, service: string): Credentials {
  // HTTP/2 has no Host header; the URL then holds the authority.
  const header = (name: string): string | undefined =>
    c.req.header(name) ?? (name === "host" ? new URL(c.req.url).host : undefined);
  return signedCredentials({ method: c.req.method, query: queryOf(c), header, body }, service);
}
