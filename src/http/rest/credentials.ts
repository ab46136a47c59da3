import { proveBySession } from "../../authority/console/sessions.js";
import { unauthenticated } from "../../common/errors.js";
import type { Protocol } from "../../core/call.js";
import { bearerToken, type Credentials } from "../../identity/credentials.js";
import { presentedSession } from "../console/cookie.js";
import type { HttpContext } from "../context.js";

export interface Presented {
  credentials: Credentials;
  /** Set when the credential itself tells by which door the request came. */
  protocol?: Protocol;
}

export function presentedToken(c: HttpContext): string {
  const token = /^Bearer +(\S+)$/i.exec(c.req.header("authorization") ?? "")?.[1];
  if (token === undefined)
    throw unauthenticated("credentials_missing", "Send the header Authorization: Bearer <token>");
  return token;
}

/** A bearer token or, failing that, the console's cookie. */
export function presentedCredentials(c: HttpContext): Presented {
  // A proxy's Basic sign-in may ride along with the cookie.
  const hasToken = /^Bearer\b/i.test(c.req.header("authorization") ?? "");
  const session = hasToken ? undefined : presentedSession(c);
  if (!session) return { credentials: bearerToken(presentedToken(c)) };
  return {
    credentials: async (context) => (await proveBySession(session)(context)).identity,
    protocol: "console",
  };
}
