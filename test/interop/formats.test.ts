import { createPrivateKey, X509Certificate } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { readPkcs12 } from "../../src/keys/pkcs12.js";
import { writeTrustStore } from "../../src/keys/pkcs12-writer.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { runPage } from "../support/docs.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr, openssl, tryOpenssl, tryTool } from "../support/openssl.js";
import { cliFor, run } from "../support/process.js";
import { makeCa, makeParty } from "../x509/pki.js";

const gateway = await startGateway();
afterAll(() => gateway.close());
const certgate = cliFor(gateway);
const at = (name: string): string => join(certgate.cwd, name);
const read = (name: string): Buffer => readFileSync(at(name));
writeFileSync(at("pass"), "first secret\r\n");
writeFileSync(at("other"), "second secret\n");

async function succeed(line: string) {
  const { code, stdout, stderr } = await certgate([...line.split(" "), "--json"]);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** The certificate in a PKCS#12 file, once OpenSSL has opened it and the key is seen to fit. */
function certificateOf(name: string, passphrase = "first secret"): X509Certificate {
  const pem = openssl(["pkcs12", "-in", at(name), "-nodes", "-passin", `pass:${passphrase}`], {});
  const certificate = new X509Certificate(pem);
  expect(certificate.checkPrivateKey(createPrivateKey(pem))).toBe(true);
  expect(statSync(at(name)).mode & 0o777).toBe(0o600);
  return certificate;
}

describe("PKCS#12", () => {
  it("is made as the guide says, and keytool takes the keys", async () => {
    const { stdout, stderr, cwd } = await runPage("docs/guides/pkcs12.md", { gateway });
    expect(stdout).toMatch(/^app, .*PrivateKeyEntry.*^certgate-\w+, .*trustedCertEntry.*subject=CN = box/ms);
    expect(stderr).toMatch(/MAC: sha1.*TripleDES.*TripleDES/s);
    for (const file of ["app.p12", "old.pfx"]) {
      // Copying an entry decrypts its key, which listing does not.
      const copy = `-importkeystore -srckeystore ${file} -srcstorepass:file passphrase.txt -destkeystore ${file}.jks`;
      const copied = await run("keytool", `${copy} -deststoretype JKS -deststorepass changeit`.split(" "), {
        cwd,
      });
      expect(copied.stderr).toContain("1 entries successfully imported");
    }

    const refused = await certgate(["ca", "import", "--key", join(cwd, "app.p12.jks")]);
    expect(refused.stderr).toMatch(/Java key store \(JKS\).*keytool -importkeystore/);
  });

  it("gives Java each of two roots with one name", async () => {
    const roots = [await makeCa("root"), await makeCa("root")].map(({ certificate }) => certificate.der);
    const store = writeTrustStore(roots, { passphrase: "changeit" });
    const { output } = tryTool("keytool", "-list -keystore store -storepass changeit".split(" "), { store });
    expect(output.match(/trustedCertEntry/g)).toHaveLength(2);
  });

  it("is renewed when its passphrase changes, and only then", async () => {
    const renew = (file: string) =>
      succeed(`renew --dir tls --dns a.example.com --format p12 --passphrase-file ${file}`);
    expect([(await renew("pass")).renewed, (await renew("pass")).renewed]).toEqual([true, false]);
    expect((await renew("other")).renewed).toBe(true);
    expect(certificateOf("tls/current/keystore.p12", "second secret").toString()).toBe(
      `${read("tls/current/cert.pem")}`,
    );
  });

  it("is made for each device of a batch, also by a later run", async () => {
    const station = await makeParty("station");
    writeFileSync(at("station.crt"), station.pem);
    writeFileSync(at("station.key"), station.keyPem);
    writeFileSync(at("lot.csv"), "id\npump-1\npump-2\n");
    const send = "batch lot.csv --out lot --generate-key p256 --encrypt-to station.crt";
    const asPkcs12 = `${send} --format p12 --decrypt-key station.key --p12-passphrase-file pass`;
    await succeed(`${send} --format der`);
    await succeed(asPkcs12);
    for (const id of ["pump-1", "pump-2"])
      expect(certificateOf(`lot/${id}.p12`).raw).toEqual(read(`lot/${id}.der`));

    writeFileSync(at("lot.csv"), `id,csr\npump-3,"${makeCsr().csr}"\n`);
    expect((await certgate(asPkcs12.split(" "))).stderr).toMatch(/Nothing was sent.*has a CSR/);
  });
});

it("writes a CA and a stored certificate in each format", async () => {
  const { serial, certificate } = await succeed("issue --dns b.example.com --format der --out b.cer");
  expect(read("b.cer")).toEqual(new X509Certificate(certificate).raw);
  await succeed(`cert get ${serial} --out b.p7b`);
  const listed = openssl(["pkcs7", "-inform", "DER", "-in", at("b.p7b"), "-print_certs"], {});
  expect(listed.match(/BEGIN CERTIFICATE/g)).toHaveLength(3);
  await succeed("ca trust-bundle --out root.der");
  expect(new X509Certificate(read("root.der")).ca).toBe(true);
  expect((await certgate("ca certificate default --chain --out two.der".split(" "))).stderr).toContain(
    "use .p7b",
  );
});

it("imports a version 1 root from a PFX with RC2, and OpenSSL accepts what it issues", async () => {
  const { csr, key } = makeCsr({ subject: "/CN=Old Root" });
  const root = openssl("x509 -req -in csr -signkey key -days 3650".split(" "), { csr, key });
  expect(openssl("x509 -in root -text".split(" "), { root })).toContain("Version: 1");
  const args = [
    "pkcs12",
    "-export",
    "-legacy",
    "-in",
    "root",
    "-inkey",
    "key",
    "-passout",
    "pass:first secret",
  ];
  writeFileSync(at("old.pfx"), tryOpenssl(args, { root, key }).bytes);
  const { id } = await succeed("ca import --key old.pfx --passphrase-file pass");
  const { certificate } = await gateway.admin.issueCertificate({ ca: id, csr: makeCsr().csr });
  expect(openssl("verify -CAfile root certificate".split(" "), { root, certificate })).toContain("OK");
});

describe("the samples of python3-cryptography-vectors", () => {
  const VECTORS = "/usr/lib/python3/dist-packages/cryptography_vectors";
  const passphraseOf = (name: string): string => {
    if (/no-pwd|no-password/.test(name)) return "";
    return name.endsWith("-pwd.p12") ? "password" : "cryptography";
  };

  it.each(readdirSync(join(VECTORS, "pkcs12")))("reads %s, or says what it lacks", async (name) => {
    const reading = readPkcs12(readFileSync(join(VECTORS, "pkcs12", name)), passphraseOf(name));
    if (/no-key|^no-cert-(?:no-)?name/.test(name)) await expect(reading).rejects.toThrow("no private key");
    else expect((await reading).privateKey.type).toBe("private");
  });

  it.each([
    ["amazon-roots.der", 2],
    ["amazon-roots.p7b", 2],
    ["isrg.pem", 1],
  ])("reads the certificates in %s", (name, count) => {
    expect(readCertificates(readFileSync(join(VECTORS, "pkcs7", name)), name)).toHaveLength(count);
  });
});
