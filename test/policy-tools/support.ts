import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { allow } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";
import { scratchFolder } from "../support/scratch.js";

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

/** A scratch folder with these files; what is not text or bytes is written as JSON. */
export function folderOf(files) {
  const folder = scratchFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(
      join(folder, path),
      typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2),
    );
  }
  return folder;
}
