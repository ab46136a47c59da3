// Needs Debian's awscli and python3-boto3.
import { X509Certificate } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { packagePath } from "../../src/runtime/package-files.js";
import { template } from "../aws/support.js";
import { csrFor, VERIFIED, verdictOn } from "../cas/support.js";
import { allow, deny } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { certificateText, makeCsr } from "../support/openssl.js";
import { run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";

const cwd = scratchFolder();
const isolated = { HOME: cwd, AWS_EC2_METADATA_DISABLED: "true", AWS_PAGER: "" };

/** A server, a 40-year device, and an OCSP signer whose CSR names its responder. */
const REQUESTS = [
  {
    csr: csrFor("www.example.com"),
    template: "EndEntityServerAuthCertificate",
    Validity: { Type: "DAYS", Value: 365 },
  },
  {
    csr: csrFor("device.example.com"),
    template: "EndEntityClientAuthCertificate",
    Validity: { Type: "YEARS", Value: 40 },
  },
  {
    csr: makeCsr({
      subject: "/CN=Responder",
      extensions: ["authorityInfoAccess=OCSP;URI:http://ocsp.example.com"],
    }).csr,
    template: "OCSPSigningCertificate_CSRPassthrough",
    Validity: { Type: "DAYS", Value: 365 },
    IdempotencyToken: "1234",
  },
];

function checkCertificates(issued) {
  expect(issued.map(verdictOn)).toEqual([VERIFIED, VERIFIED, VERIFIED]);
  const [web, device, responder] = issued.map(({ certificate }) => certificateText(certificate));
  expect(web).toMatch(/Usage: \n +TLS Web Server Authentication\n/);
  expect(device).toMatch(/Usage: \n +TLS Web Client Authentication\n/);
  const end = new Date(new X509Certificate(issued[1].certificate).validTo);
  expect(end.getUTCFullYear()).toBe(new Date().getUTCFullYear() + 40);
  expect(responder).toMatch(/critical\n +OCSP Signing\n/);
  expect(responder).toContain("OCSP - URI:http://ocsp.example.com");
}

let server, limited;
beforeAll(async () => {
  server = await startGateway();
  const passthrough = {
    StringLike: { "acm-pca:TemplateArn": ["arn:aws:acm-pca:::template/*CSRPassthrough/V*"] },
  };
  const everyCa = "arn:aws:acm-pca:*:*:certificate-authority/*";
  limited = await server.user([allow("acm-pca:*"), deny("acm-pca:IssueCertificate", passthrough, everyCa)]);
});
afterAll(() => server.close());

it("serves the AWS CLI", { timeout: 600_000 }, async () => {
  async function aws(command, flags, key = server.credentials) {
    const env = {
      ...isolated,
      AWS_ACCESS_KEY_ID: key.accessKeyId,
      AWS_SECRET_ACCESS_KEY: key.secretAccessKey,
    };
    const all = { ...flags, "endpoint-url": server.url, region: server.credentials.region, output: "json" };
    const args = Object.entries(all).flatMap(([flag, value]) => (value ? [`--${flag}`, value] : []));
    const { code, stdout, stderr } = await run("/usr/bin/aws", ["acm-pca", ...command.split(" "), ...args], {
      env,
      cwd,
    });
    if (code !== 0) throw new Error(stderr);
    return JSON.parse(stdout || "{}");
  }
  function file(name, content) {
    writeFileSync(join(cwd, name), content);
    return `fileb://${name}`;
  }
  async function issue(ca, { csr, template: name, Validity, IdempotencyToken }, key?) {
    const flags = {
      csr: file("request.csr", csr),
      "signing-algorithm": "SHA256WITHRSA",
      "template-arn": template(name),
      validity: `Value=${Validity.Value},Type=${Validity.Type}`,
      "idempotency-token": IdempotencyToken,
    };
    return { "certificate-arn": (await aws("issue-certificate", { ...ca, ...flags }, key)).CertificateArn };
  }
  async function fetchCertificate(ca, issued) {
    const { Certificate: certificate, CertificateChain: chain } = await aws("get-certificate", {
      ...ca,
      ...issued,
    });
    return { certificate, chain };
  }
  async function create(type, name, Value, parent?) {
    const { CertificateAuthorityArn } = await aws("create-certificate-authority", {
      "certificate-authority-type": type,
      "certificate-authority-configuration": `KeyAlgorithm=RSA_2048,SigningAlgorithm=SHA256WITHRSA,Subject={CommonName=${type}}`,
    });
    const ca = { "certificate-authority-arn": CertificateAuthorityArn };
    const { Csr: csr } = await aws("get-certificate-authority-csr", ca);
    const own = await issue(parent ?? ca, { csr, template: name, Validity: { Type: "YEARS", Value } });
    const { certificate, chain } = await fetchCertificate(parent ?? ca, own);
    const files = {
      certificate: file("ca.pem", certificate),
      "certificate-chain": chain && file("chain.pem", chain),
    };
    await aws("import-certificate-authority-certificate", { ...ca, ...files });
    return ca;
  }

  const ca = await create(
    "SUBORDINATE",
    "SubordinateCACertificate_PathLen0",
    45,
    await create("ROOT", "RootCACertificate", 50),
  );
  const issued = [];
  for (const request of REQUESTS) issued.push(await issue(ca, request));
  expect(await issue(ca, REQUESTS[2])).toEqual(issued[2]);
  await aws("wait certificate-issued", { ...ca, ...issued[0] });
  checkCertificates(await Promise.all(issued.map((arn) => fetchCertificate(ca, arn))));
  await issue(ca, REQUESTS[0], limited);
  await expect(issue(ca, REQUESTS[2], limited)).rejects.toThrow("(AccessDeniedException)");
});

it("serves boto3", async () => {
  const { url: endpoint, credentials: admin } = server;
  const input = JSON.stringify({ endpoint, region: admin.region, admin, limited, requests: REQUESTS });
  const script = packagePath("test", "interop", "acm-pca-boto3.py");
  const { code, stdout, stderr } = await run("/usr/bin/python3", [script], { env: isolated, cwd, input });
  expect(code, stderr).toBe(0);
  const outcomes = JSON.parse(stdout);
  expect(outcomes.statuses).toEqual(["ACTIVE", "ACTIVE"]);
  checkCertificates(outcomes.admin);
  expect(outcomes.limited).toEqual([expect.any(Object), expect.any(Object), "AccessDeniedException"]);
});
