import { hash } from "node:crypto";
import type { Hono } from "hono";
import { CAS, chainOf } from "../../authority/cas/record.js";
import { trustBundle } from "../../authority/cas/replies.js";
import { notFound, quote } from "../../common/errors.js";
import { toPem } from "../../x509/pem.js";
import type { HttpContext, HttpEnv } from "../context.js";
import { clientHas } from "./conditional.js";

const PEM = "application/x-pem-file";

function download(c: HttpContext, content: string | Uint8Array, type: string): Response {
  const etag = `"${hash("sha256", content, "base64url")}"`;
  const headers = { etag, "cache-control": "public, max-age=300", "x-request-id": c.env.requestId };
  if (clientHas(c, etag)) return new Response(null, { status: 304, headers });
  const body = typeof content === "string" ? content : new Uint8Array(content);
  return new Response(body, { headers: { ...headers, "content-type": type } });
}

/** Also for a deleted CA: certificates that name this address may still be in use. */
async function caCertificate(c: HttpContext): Promise<Response> {
  const file = c.req.param("file") ?? "";
  const [, id, form] = /^([0-9a-f-]{36})\.(cer|pem)$/.exec(file) ?? [];
  const ca = id === undefined ? undefined : (await c.env.gateway.currentConfig()).get(CAS, id);
  const certificate = ca && chainOf(ca)[0];
  if (!certificate) throw notFound("ca_not_found", `There is no CA certificate ${quote(file)}`);
  // RFC 5280 §4.2.2.1 and RFC 2585 §4.1: one certificate, as DER.
  if (form === "cer") return download(c, certificate.der, "application/pkix-cert");
  return download(c, toPem("CERTIFICATE", certificate.der), PEM);
}

export function mountTrustStore(app: Hono<HttpEnv>): void {
  app.get("/ca/:file", caCertificate);
  app.get("/trust-bundle.pem", async (c) => {
    const { gateway } = c.env;
    return download(c, trustBundle(await gateway.currentConfig(), gateway.now()).bundle, PEM);
  });
}
