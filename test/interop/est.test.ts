import { X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { trusting } from "../enrolment/support.js";
import { allow, policyOf } from "../support/api.js";
import { makeCsr, verifyStrictly } from "../support/openssl.js";
import { cliFor, run } from "../support/process.js";
import { makeCa, makeCrl, makeParty } from "../x509/pki.js";
import { certificatesIn, mustRun, spawnTlsGateway } from "./support/devices.js";

let gateway;
let certgate;
let cwd;
let chain;

const read = (name) => readFileSync(join(cwd, name), "utf8");
const write = (name, content) => writeFileSync(join(cwd, name), content);
const serialOf = (pem) => new X509Certificate(pem).serialNumber;

beforeAll(async () => {
  gateway = await spawnTlsGateway();
  const cli = cliFor(gateway);
  cwd = cli.cwd;
  certgate = async (...args) => {
    const { code, stdout, stderr } = await cli(args, { env: { CERTGATE_CA_BUNDLE: gateway.root } });
    expect(code, stderr).toBe(0);
    return stdout.trim();
  };
  const ca = await gateway.admin.getCa({ ca: "default" });
  chain = ca.certificate + ca.chain;
  const ownName = { StringEquals: { "pki:CommonName": "${pki:ClientCertificate/CommonName}" } };
  await gateway.admin.putPolicy({
    name: "own-name",
    document: policyOf(allow("acm-pca:IssueCertificate", ownName)),
  });
  await gateway.admin.putRole({ name: "device", policies: ["own-name"], trustPolicy: trusting(ca.arn) });
});
afterAll(() => gateway?.stop());

describe("strongSwan's pki", () => {
  const pki = (...args) => mustRun(["pki", ...args, "--outform", "pem"], { cwd });
  const est = (...args) => [
    "--est",
    "--url",
    gateway.url,
    "--cacert",
    "ca.pem",
    "--cacert",
    "ca-1.pem",
    ...args,
  ];

  async function request(stem, keyType) {
    write(`${stem}.key`, await pki("--gen", ...keyType));
    write(
      `${stem}.csr`,
      await pki("--req", "--in", `${stem}.key`, "--dn", "C=DE, CN=pump", "--san", "pump.example.com"),
    );
  }

  beforeAll(() => pki("--estca", "--url", gateway.url, "--cacert", gateway.root, "--caout", "ca.pem"));

  it("fetches the CA certificates", () => {
    expect(read("ca-1.pem") + read("ca.pem")).toBe(chain);
  });

  it.each([
    { type: "ecdsa", size: "256" },
    { type: "rsa", size: "2048" },
  ])(
    "enrols an $type key with a password, and re-enrols with its certificate until that is revoked",
    async ({ type, size }) => {
      const keyType = ["--type", type, "--size", size];
      await request("old", keyType);
      const { accessKeyId, secretAccessKey } = gateway.credentials;
      write(
        "old.crt",
        await pki(...est("--in", "old.csr", "--userpass", `${accessKeyId}:${secretAccessKey}`)),
      );
      expect(verifyStrictly(read("old.crt"), chain).ok).toBe(true);

      await request("new", keyType);
      const reenrol = est("--in", "new.csr", "--cert", "old.crt", "--key", "old.key");
      const serial = serialOf(await pki(...reenrol));
      expect(await gateway.admin.getCertificate({ serial })).toMatchObject({
        subject: "C=DE, CN=pump",
        names: ["pump.example.com"],
        caller: expect.stringMatching(/role\/device$/),
      });

      await gateway.admin.revokeCertificate({ serial: serialOf(read("old.crt")) });
      const refused = await run("pki", reenrol, { cwd });
      expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining("401")]);
    },
  );
});

describe("curl", () => {
  async function curl(path, csr, ...args) {
    const options = [
      "-sS",
      "--fail-with-body",
      "--cacert",
      gateway.root,
      "-H",
      "Content-Type: application/pkcs10",
    ];
    const url = `${gateway.url}/.well-known/est/${path}`;
    const { code, stdout } = await run("curl", [...options, ...args, "--data-binary", "@-", url], {
      cwd,
      input: csr,
    });
    return code === 0 ? certificatesIn(stdout) : stdout;
  }

  it.each([["--tls-max", "1.2"], ["--tlsv1.3"]])(
    "enrols with a token and re-enrols with its certificate, given %s",
    async (...tls) => {
      const { csr, key } = makeCsr({ subject: "/CN=fan" });
      const token = await certgate("est", "token", "create", "fan");
      // With --anyauth, curl waits for the challenge.
      write("fan.pem", (await curl("simpleenroll", csr, ...tls, "--anyauth", "-u", `fan:${token}`)) + key);
      const rekeyed = makeCsr({ subject: "/CN=fan" }).csr;
      expect(
        verifyStrictly(await curl("simplereenroll", rekeyed, ...tls, "--cert", "fan.pem"), chain).ok,
      ).toBe(true);
      expect(await curl("simpleenroll", rekeyed, "-u", `fan:${token}`)).toMatch(/^enrolment_token_used/);
    },
  );

  it("trades a birth certificate for an operational one, until the manufacturer revokes it", async () => {
    const root = await makeCa("Maker Root");
    const line = await makeCa("Maker Line", { issuer: root });
    const device = await makeParty("SN-1", { issuer: line });
    write("maker.pem", root.pem);
    // Only the device has the intermediate.
    write("birth.pem", device.pem + line.pem + device.keyPem);
    const { arn } = JSON.parse(
      await certgate("trust-anchor", "put", "maker", "maker.pem", "--revocation", "none", "--json"),
    );
    await gateway.admin.putRole({ name: "newborn", policies: ["own-name"], trustPolicy: trusting(arn) });
    await certgate("est", "label", "put", "birth", "--role", "newborn", "--template", "EapPeerCertificate");

    const trade = () =>
      curl("birth/simpleenroll", makeCsr({ subject: "/CN=SN-1" }).csr, "--cert", "birth.pem");
    expect(verifyStrictly(await trade(), chain).ok).toBe(true);
    write("maker.crl", await makeCrl(root, [line]));
    await certgate("trust-anchor", "crl", "maker", "maker.crl");
    expect(await trade()).toMatch(/^client_certificate_invalid: .*was revoked/);
  });

  it("cannot pass a certificate in a header", async () => {
    const { csr } = makeCsr({ subject: "/CN=fan" });
    const { certificate } = await gateway.admin.issueCertificate({ csr });
    const header = `Client-Cert: :${new X509Certificate(certificate).raw.toString("base64")}:`;
    expect(await curl("simplereenroll", csr, "-H", header)).toMatch(/^credentials_missing/);
  });
});
