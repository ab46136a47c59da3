import ipaddr from "ipaddr.js";
import type { Applicant, Secret } from "../../authority/enrolment/enrollee.js";
import { fromBase64 } from "../../common/bytes.js";
import { forbidden, unauthenticated } from "../../common/errors.js";
import { credentialsRefused } from "../../identity/caller.js";
import { type Connection, type HttpContext, originOf } from "../context.js";

/** Reads Basic (RFC 7617) or Bearer. */
export function readAuthorization(header: string): Secret {
  const [, scheme = "", value = ""] = /^(Basic|Bearer) +(\S+)$/i.exec(header) ?? [];
  if (scheme.toLowerCase() === "bearer") return { username: undefined, password: value };
  const pair = fromBase64(value)?.toString() ?? "";
  const colon = pair.indexOf(":");
  if (colon === -1) throw credentialsRefused("The Authorization header must be Basic or Bearer");
  return { username: pair.slice(0, colon), password: pair.slice(colon + 1) };
}

function isLoopback({ sourceIp }: Connection): boolean {
  return (
    sourceIp !== undefined && ipaddr.isValid(sourceIp) && ipaddr.process(sourceIp).range() === "loopback"
  );
}

export function applicantOf(c: HttpContext, label: string): Applicant {
  const { connection } = c.env;
  const certificates = connection.clientCertificates();
  // Before any 401, whose challenge would invite the password. A forwarded certificate shows that the proxy spoke TLS.
  if (!connection.secure && !isLoopback(connection) && certificates.length === 0) {
    const advice = "Set CERTGATE_TLS, or have a trusted proxy send X-Forwarded-Proto: https";
    throw forbidden("tls_required", `EST needs TLS, except from loopback. ${advice}`);
  }
  const header = c.req.header("authorization");
  if (header === undefined && certificates.length === 0) {
    throw unauthenticated(
      "credentials_missing",
      "Send HTTP Basic credentials, an enrolment token or a client certificate",
    );
  }
  const secret = header === undefined ? undefined : readAuthorization(header);
  return { origin: originOf(c, "est"), label, secret, certificates };
}
