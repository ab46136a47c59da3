import type { Protocol } from "../../authority/call.js";
import { unauthenticated } from "../../common/errors.js";
import { bearerToken, type Credentials } from "../../identity/credentials.js";
import type { HttpContext } from "../context.js";

export interface Presented {
  credentials: Credentials;
  /** Set when the credential itself tells by which door the request came. */
  protocol?: Protocol;
}

export function presentedCredentials(c: HttpContext): Presented {
  const token = /^Bearer +(\S+)$/i.exec(c.req.header("authorization") ?? "")?.[1];
  if (token === undefined)
    throw unauthenticated("credentials_missing", "Send the header Authorization: Bearer <token>");
  return { credentials: bearerToken(token) };
}
