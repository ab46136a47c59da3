import { allow } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";

export const ISSUE = "acm-pca:IssueCertificate";
export const templateArn = (name) => `arn:aws:acm-pca:::template/${name}`;

const csrs = new Map();

export function csrFor(host) {
  if (!csrs.has(host))
    csrs.set(host, makeCsr({ subject: `/CN=${host}`, extensions: [`subjectAltName=DNS:${host}`] }).csr);
  return csrs.get(host);
}

export const allowNames = (pattern) => allow(ISSUE, { StringLike: { "pki:CommonName": pattern } });

/** Gives the certificate, or the refusal. */
export const tryIssue = (client, host, options = {}) =>
  client.issueCertificate({ csr: csrFor(host), ...options }).catch((error) => error);

export const trusting = (arn) => ({
  Version: "2012-10-17",
  Statement: [{ Effect: "Allow", Principal: { AWS: arn }, Action: ["sts:AssumeRole", "sts:TagSession"] }],
});
