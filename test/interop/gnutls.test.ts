import { afterAll, beforeAll, expect, it } from "vitest";
import { BUILT_IN_TEMPLATES } from "../../src/templates/index.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr, tryTool } from "../support/openssl.js";

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.close());

function certtoolVerify({ certificate, chain }, ...args) {
  const files = {
    "root.pem": chain.slice(chain.lastIndexOf("-----BEGIN")),
    "chain.pem": certificate + chain,
  };
  return tryTool(
    "certtool",
    ["--verify", "--load-ca-certificate", "root.pem", "--infile", "chain.pem", ...args],
    files,
  );
}

const extensions = ["subjectAltName=DNS:test.example.com"];

it.each(["P-256", "P-384", "P-521", "ed25519", "rsa:2048"])(
  "GnuTLS accepts the chain of a %s key",
  async (keyType) => {
    const issued = await gateway.admin.issueCertificate({
      csr: makeCsr({ keyType, extensions }).csr,
      validity: "40y",
    });
    expect(certtoolVerify(issued, "--verify-hostname", "test.example.com").output).toContain(
      "The certificate is trusted",
    );
    expect(certtoolVerify(issued, "--verify-hostname", "other.example.com").ok).toBe(false);
  },
);

it("GnuTLS accepts every template that the default CA may sign", async () => {
  const { csr } = makeCsr({ extensions });
  const names = [...BUILT_IN_TEMPLATES.keys()].filter((name) => !/Root|PathLen[123]/.test(name));
  const rejected = [];
  for (const template of names) {
    if (!certtoolVerify(await gateway.admin.issueCertificate({ csr, template })).ok) rejected.push(template);
  }
  expect([names.length, rejected]).toEqual([45, []]);
});

it("GnuTLS does not take a client's certificate for a server's", async () => {
  const issued = await gateway.admin.issueCertificate({
    csr: makeCsr({ extensions }).csr,
    template: "EndEntityClientAuthCertificate",
  });
  const fits = (purpose) => certtoolVerify(issued, "--verify-purpose", purpose).ok;
  expect([fits("1.3.6.1.5.5.7.3.2"), fits("1.3.6.1.5.5.7.3.1")]).toEqual([true, false]);
});
