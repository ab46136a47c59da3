import { generateCookie, getCookie } from "hono/cookie";
import type { SessionSecrets } from "../../authority/console/sessions.js";
import { forbidden } from "../../common/errors.js";
import type { HttpContext } from "../context.js";

// Behind a proxy that is not configured as trusted, only the browser's Origin shows that it speaks HTTPS.
function isHttps(c: HttpContext): boolean {
  return c.env.connection.secure || c.req.header("origin")?.startsWith("https://") === true;
}

/** Cookies ignore ports (RFC 6265 §8.5), so two gateways on one host need two names. */
function cookieName(c: HttpContext, secure: boolean): string {
  const { port } = new URL(c.req.url);
  return `${secure ? "__Host-" : ""}certgate${port && `-${port}`}`;
}

/** A Set-Cookie value. Without a secret it removes the cookie. */
export function sessionCookie(c: HttpContext, secret: string | undefined): string {
  const secure = isHttps(c);
  return generateCookie(cookieName(c, secure), secret ?? "", {
    path: "/",
    httpOnly: true,
    sameSite: "Strict",
    secure,
    ...(secret === undefined && { maxAge: 0 }),
  });
}

/** SameSite lets a sibling domain or another port through; Fetch Metadata does not. */
export function requireSameOrigin(c: HttpContext): void {
  const site = c.req.header("sec-fetch-site");
  if (site !== undefined && site !== "same-origin")
    throw forbidden("cross_origin_refused", "A console session works only from the console's own pages");
}

/** The session that a request presents, unchecked. Reads need the CSRF token too, so the cookie alone opens nothing. */
export function presentedSession(c: HttpContext): SessionSecrets | undefined {
  const cookies = getCookie(c);
  const secret = cookies[cookieName(c, true)] ?? cookies[cookieName(c, false)];
  if (!secret) return undefined;
  requireSameOrigin(c);
  const csrfToken = c.req.header("x-certgate-csrf");
  if (!csrfToken) {
    const detail = "Send X-Certgate-CSRF with the console's cookie, or Authorization: Bearer <token>";
    throw forbidden("csrf_token_invalid", detail);
  }
  return { secret, csrfToken };
}
