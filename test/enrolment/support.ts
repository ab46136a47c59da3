import { X509Certificate } from "node:crypto";
import { readCertificates } from "../../src/x509/certificate.js";
import { allow, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";

/** The tests stand in for a proxy, which is how a client certificate reaches a gateway without TLS. */
export const BEHIND_PROXY = {
  CERTGATE_TRUSTED_PROXIES: "127.0.0.1",
  CERTGATE_CLIENT_CERT_HEADER: "Client-Cert",
};

export const basic = (username, password) =>
  `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
export const byteSequence = (pem) => `:${new X509Certificate(pem).raw.toString("base64")}:`;
export const withoutArmour = (pem) => pem.replace(/-----.*-----\n/g, "");

/** A CSR whose common name and DNS name are both `name`. */
export const deviceCsr = (name, options = {}) =>
  makeCsr({ subject: `/CN=${name}`, extensions: [`subjectAltName=DNS:${name}`], ...options });

export const trusting = (Federated, Condition?) =>
  policyOf({ Effect: "Allow", Principal: { Federated }, Action: "pki:AssumeRoleWithCertificate", Condition });

export async function startEst(options = { env: BEHIND_PROXY }) {
  const gateway = await startGateway(options);
  const adminAuth = basic(gateway.credentials.accessKeyId, gateway.credentials.secretAccessKey);

  /** `path` is such as `simpleenroll` or `label/cacerts`. `code` is an error's; `certificate` an enrolment's, as PEM. */
  async function est(
    path,
    { csr, auth, client, headers, body = csr && withoutArmour(csr) }: Record<string, unknown> = {},
  ) {
    const response = await gateway.request(`/.well-known/est/${path}`, {
      token: null,
      method: body === undefined ? "GET" : "POST",
      body,
      headers: {
        ...(auth && { authorization: auth }),
        ...(client && { "client-cert": byteSequence(client) }),
        ...headers,
      },
    });
    const text = await response.text();
    const issued = response.ok && path.endsWith("enroll") ? readCertificates(text, "reply")[0] : undefined;
    return {
      status: response.status,
      headers: response.headers,
      text,
      code: response.ok ? undefined : text.split(":")[0],
      serial: issued?.serial,
      certificate: issued && new X509Certificate(issued.der).toString(),
    };
  }

  /** A label whose certificate callers get a new role, with this trust policy. */
  async function labelFor(
    trustPolicy,
    { statements = [allow("acm-pca:IssueCertificate")], ...settings } = {},
  ) {
    const name = uniqueName("role");
    await gateway.admin.putPolicy({ name, document: policyOf(...statements) });
    await gateway.admin.putRole({ name, trustPolicy, policies: [name] });
    await gateway.admin.putEstLabel({ name, role: name, ...settings });
    return name;
  }

  const lastEvent = async (filter) => (await gateway.admin.listAuditEvents({ ...filter, limit: 1 })).items[0];
  return { ...gateway, adminAuth, est, labelFor, lastEvent };
}
