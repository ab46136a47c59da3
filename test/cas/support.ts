import { makeCsr, openssl, verifyStrictly } from "../support/openssl.js";

export const CA_EXTENSIONS = ["basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign,cRLSign"];

/** Signs a CSR with OpenSSL; without `issuer`, with the CSR's own `key`. */
export function signOffline({ csr, key, issuer, extensions = CA_EXTENSIONS, days = 3650, args = [] }) {
  const identifiers = extensions.some((line) => line.startsWith("subjectKey"))
    ? []
    : ["subjectKeyIdentifier=hash"];
  const signer = issuer ? ["-CA", "ca.pem", "-CAkey", "key.pem"] : ["-key", "key.pem"];
  return openssl(
    ["x509", "-req", "-in", "r.csr", ...signer, "-days", String(days), "-extfile", "e.cnf", ...args],
    {
      "r.csr": csr,
      "key.pem": issuer?.key ?? key,
      "ca.pem": issuer?.certificate ?? "",
      "e.cnf": [...extensions, ...identifiers].join("\n"),
    },
  );
}

/** A CA that OpenSSL keeps. */
export function offlineCa({ subject = "/O=Example/CN=Offline Root", keyType, ...options } = {}) {
  const { csr, key } = makeCsr({ subject, keyType });
  return { key, certificate: signOffline({ csr, key, ...options }) };
}

export const csrFor = (name) =>
  makeCsr({ subject: `/CN=${name}`, extensions: [`subjectAltName=DNS:${name}`] }).csr;

export const verdictOn = ({ certificate, chain }) => verifyStrictly(certificate, chain).output;
export const VERIFIED = "c.pem: OK\n";

/** A CRL made by `openssl ca`, long out of date. `revoked` maps serials to reasons. */
export function crlBy({ key, certificate }, revoked, { number = "2A", extensions = "" } = {}) {
  const index = Object.entries(revoked).map(
    ([serial, reason]) =>
      `R\t400101000000Z\t200304050607Z${reason && `,${reason}`}\t${serial}\tunknown\t/CN=${serial}\n`,
  );
  const config = `[ca]\ndefault_ca=own\n[own]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\ncrl_extensions=more\n[more]\n${extensions}\n`;
  const dates = ["-crl_lastupdate", "200401000000Z", "-crl_nextupdate", "200501000000Z"];
  return openssl(["ca", "-gencrl", "-config", "config", "-cert", "ca", "-keyfile", "key", ...dates], {
    config,
    index: index.join(""),
    number: `${number}\n`,
    ca: certificate,
    key,
  });
}
