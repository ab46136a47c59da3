import { readFileSync } from "node:fs";
import { join } from "node:path";
import { uniqueName } from "../support/api.js";
import { runProgram } from "../support/launcher.js";
import { certificateText, inScratchFolder, makeCsr, openssl, tryOpenssl } from "../support/openssl.js";

const { csr } = makeCsr();

export const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());

/** A root CA of the test's own, with what tests do to it. */
export async function newCa(
  gate,
  { revocation = { crl: {}, ocsp: {} }, ...options }: Record<string, unknown> = {},
) {
  const subject = { CommonName: uniqueName("ca") };
  return withActions(gate, await gate.admin.createCa({ type: "ROOT", subject, revocation, ...options }));
}

export function withActions(gate, ca) {
  return {
    ...ca,
    crlUrl: `${gate.url}/crl/${ca.id}.crl`,
    issue: (options = {}) => gate.admin.issueCertificate({ ca: ca.id, csr, ...options }),
    revoke: ({ serial }, reason = "superseded") => gate.admin.revokeCertificate({ serial, reason }),
    configure: (revocation) => gate.admin.updateCa({ ca: ca.id, revocation }),
  };
}

/** The URL in a certificate's CRL distribution point. */
export const crlUrlOf = ({ certificate }) => /URI:(\S+\.crl)/.exec(certificateText(certificate))[1];

export async function fetchCrl(url) {
  const response = await fetch(url);
  if (response.status !== 200) throw new Error(`${response.status} ${await response.text()}`);
  return bytesOf(response);
}

/** A CRL as OpenSSL reads it. */
export function readCrl(der) {
  const text = openssl(["crl", "-inform", "DER", "-in", "crl", "-noout", "-text"], { crl: der });
  return {
    text,
    number: BigInt(/CRL Number: *\n\s*(\w+)/.exec(text)[1]),
    nextUpdate: new Date(/Next Update: (.*)/.exec(text)[1]),
    serials: [...text.matchAll(/Serial Number: (\w+)/g)].map(([, serial]) => serial.toLowerCase()),
  };
}

/** What `openssl verify` says of a certificate, given a CRL. */
export function verifyWithCrl({ certificate, chain }, crl) {
  const args = ["verify", "-x509_strict", "-crl_check", "-CRLfile", "crl", "-trusted", "chain.pem", "c.pem"];
  return tryOpenssl(args, { crl, "chain.pem": chain, "c.pem": certificate }).output;
}

/** A request made by OpenSSL. `args` say what to ask about, and may name `files`. */
export function ocspRequest(issuer, args, files = {}) {
  return inScratchFolder({ "issuer.pem": issuer, ...files }, (cwd) => {
    const [digests, others] = [
      args.filter((arg) => /^-sha/.test(arg)),
      args.filter((arg) => !/^-sha/.test(arg)),
    ];
    runProgram(
      "openssl",
      ["ocsp", ...digests, "-issuer", "issuer.pem", ...others, "-reqout", "request"],
      cwd,
    );
    return readFileSync(join(cwd, "request"));
  });
}

export const serialArgs = (...certificates) =>
  certificates.flatMap(({ serial }) => ["-serial", `0x${serial}`]);

export function postOcsp(gate, body) {
  return fetch(`${gate.url}/ocsp`, {
    method: "POST",
    body,
    headers: { "content-type": "application/ocsp-request" },
  });
}

/** An answer as OpenSSL reads it, checked against the request and the CA's chain. */
export function readAnswer({ request, response, ca, at = new Date() }) {
  const args = [
    "ocsp",
    "-reqin",
    "request",
    "-respin",
    "response",
    "-resp_text",
    "-no_nonce",
    "-issuer",
    "issuer.pem",
  ];
  const trust = [
    "-no-CApath",
    "-no-CAstore",
    "-CAfile",
    "chain.pem",
    "-attime",
    String(Math.ceil(at / 1000)),
  ];
  const files = {
    request,
    response,
    "issuer.pem": ca.certificate,
    "chain.pem": ca.certificate + (ca.chain ?? ""),
  };
  const { output: text } = tryOpenssl([...args, ...trust], files);
  return {
    text,
    isVerified: text.includes("Response verify OK") && !/nonce/.test(text),
    statuses: [...text.matchAll(/Cert Status: (\w+)/g)].map(([, status]) => status),
    failure: /Responder Error: (\w+)/.exec(text)?.[1],
    responder: /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----\n/.exec(text)?.[0],
  };
}

/** Asks with OpenSSL's request, and lets OpenSSL judge the answer. */
export async function askOcsp(gate, ca, args, files?) {
  const request = ocspRequest(ca.certificate, args, files);
  const response = await bytesOf(await postOcsp(gate, request));
  return { ...readAnswer({ request, response, ca, at: gate.gateway?.now() }), response };
}

/** SQL that adds revocations without their certificates, and puts the CA's CRLs behind. */
export function seedRevocations({ caId, count, partition = null }: Record<string, unknown>) {
  return `
    WITH changed AS (
      INSERT INTO crl_changes SELECT DISTINCT '${caId}', scope, 1 FROM unnest(ARRAY[-1, ${partition ?? -1}]) scope
      ON CONFLICT (ca_id, crl_partition) DO UPDATE SET change = crl_changes.change + 1
    )
    INSERT INTO revocations (serial, ca_id, crl_partition, reason, revoked_at, not_after)
    SELECT '4' || substr(md5(gen_random_uuid()::text), 2), '${caId}', ${partition}, 'keyCompromise',
      date_trunc('second', now()) - n * interval '1 second', now() + interval '1 year'
    FROM generate_series(1, ${count}) n`;
}
