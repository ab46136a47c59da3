import { consoleEndpoints as api } from "../../api/console.js";
import type { Input, Output } from "../../api/endpoint.js";
import { getCertificate } from "../../authority/certificates/lookup.js";
import { possibleActions } from "../../authority/console/possible-actions.js";
import * as sessions from "../../authority/console/sessions.js";
import { certificatesOnly } from "../../cms/signed-data.js";
import { badInput, unauthenticated } from "../../common/errors.js";
import { formatTime } from "../../common/time.js";
import type { Call, Protocol } from "../../core/call.js";
import { runCall } from "../../core/run.js";
import type { Credentials } from "../../identity/credentials.js";
import { readCertificates } from "../../x509/certificate.js";
import { presentedSession, requireSameOrigin, sessionCookie } from "../console/cookie.js";
import { type HttpContext, originOf } from "../context.js";
import { jsonResponse } from "../problem.js";
import { presentedToken } from "./credentials.js";
import { openRoute, type Route, route } from "./route.js";

type Api = typeof api;

/** Runs `work` as the identity that `prove` finds, and hands it the whole proof. */
function runProven<P extends sessions.Proof, T>(
  c: HttpContext,
  { prove, protocol = "console" }: { prove: sessions.Prover<P>; protocol?: Protocol },
  work: (call: Call, proof: P) => T | Promise<T>,
): Promise<T> {
  let proof: P;
  const credentials: Credentials = async (context) => {
    proof = await prove(context);
    return proof.identity;
  };
  return runCall(c.env.gateway, { origin: originOf(c, protocol), credentials }, (call) => {
    c.env.notes.caller = call.caller.arn;
    return work(call, proof);
  });
}

function describeSession(call: Call, expiresAt: string): Output<Api["getConsoleSession"]> {
  return { arn: call.caller.arn, expiresAt, actions: possibleActions(call) };
}

// Only a token makes a link. If a session could, it could renew itself for ever.
function createLink(c: HttpContext): Promise<Output<Api["createConsoleLink"]>> {
  const prove = sessions.proveByToken(presentedToken(c));
  return runProven(c, { prove, protocol: "rest" }, async (call, proof) => {
    const { secret, expiresAt } = await sessions.createLink(call, proof);
    return { path: `/console#link=${secret}`, expiresAt: formatTime(expiresAt) };
  });
}

function proverFor({ token, link }: Input<Api["createConsoleSession"]>): sessions.Prover {
  if (token !== undefined && link === undefined) return sessions.proveByToken(token.trim());
  if (link !== undefined && token === undefined) return sessions.proveByLink(link);
  throw badInput("invalid_request", "Give either token or link");
}

function signIn(c: HttpContext, input: Input<Api["createConsoleSession"]>): Promise<Response> {
  // Another site must not sign the browser in as someone else. No form can send this content type.
  requireSameOrigin(c);
  if (!/^application\/json\b/i.test(c.req.header("content-type") ?? ""))
    throw badInput("invalid_request", "Send the header Content-Type: application/json");

  return runProven(c, { prove: proverFor(input) }, async (call, proof) => {
    const { secret, csrfToken, expiresAt } = await sessions.startSession(call, proof, input.link);
    const response = jsonResponse(c.env, { ...describeSession(call, expiresAt), csrfToken }, 201);
    response.headers.set("set-cookie", sessionCookie(c, secret));
    return response;
  });
}

function getSession(c: HttpContext): Promise<Output<Api["getConsoleSession"]>> {
  const secrets = presentedSession(c);
  if (!secrets) throw unauthenticated("credentials_missing", "There is no console session; sign in");
  return runProven(c, { prove: sessions.proveBySession(secrets) }, (call, { expiresAt }) =>
    describeSession(call, expiresAt),
  );
}

async function signOut(c: HttpContext): Promise<Response> {
  const secrets = presentedSession(c);
  if (secrets) await sessions.endSession(c.env.gateway, secrets);
  const response = jsonResponse(c.env, { deleted: true });
  if (secrets) response.headers.set("set-cookie", sessionCookie(c, undefined));
  return response;
}

/** Media types from RFC 8555 §9.1, RFC 2585 §4.1 and RFC 8551 §3.2. */
const FILE_TYPES = {
  pem: { suffix: ".pem", mediaType: "application/pem-certificate-chain" },
  chain: { suffix: "-chain.pem", mediaType: "application/pem-certificate-chain" },
  der: { suffix: ".cer", mediaType: "application/pkix-cert" },
  pkcs7: { suffix: ".p7b", mediaType: "application/pkcs7-mime; smime-type=certs-only" },
} as const;

async function download(call: Call, input: Input<Api["downloadCertificate"]>): Promise<Response> {
  const { serial, certificate, chain } = await getCertificate(call, { serial: input.serial });
  const withChain = `${certificate.trimEnd()}\n${chain}`;
  const encoded = readCertificates(withChain, "The chain").map(({ der }) => der);
  const contents = {
    pem: () => certificate,
    chain: () => withChain,
    der: () => encoded[0],
    pkcs7: () => certificatesOnly(encoded),
  };
  const { suffix, mediaType } = FILE_TYPES[input.format];
  const headers = {
    "content-type": mediaType,
    "content-disposition": `attachment; filename="${serial}${suffix}"`,
    "cache-control": "no-store",
  };
  return new Response(contents[input.format](), { headers });
}

export const consoleRoutes: Route[] = [
  { ...openRoute(api.createConsoleLink, createLink), isAuthenticated: true },
  openRoute(api.createConsoleSession, signIn),
  openRoute(api.getConsoleSession, getSession),
  openRoute(api.deleteConsoleSession, signOut),
  route(api.downloadCertificate, download),
];
