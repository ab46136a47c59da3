import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, it } from "vitest";
import { createOutsideCa, expectWorkingCa, KEY_CASES, LEAF_CSR } from "../custody/outside-ca.js";
import { verifyStrictly } from "../support/openssl.js";
import { cleanEnv, spawnGateway } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import { timeUntilItWorks } from "./support/waiting.js";

const MODULE = "/usr/lib/softhsm/libsofthsm2.so";
const PIN = "pin-of-the-test-token";

const folder = scratchFolder();
const tokens = join(folder, "tokens");
const env = {
  SOFTHSM2_CONF: join(folder, "softhsm2.conf"),
  CERTGATE_PKCS11_MODULE: MODULE,
  CERTGATE_PKCS11_TOKEN: "certgate",
  CERTGATE_PKCS11_PIN_FILE: join(folder, "pin"),
  CERTGATE_PKCS11_TIMEOUT_SECONDS: "4",
};
const tool = (name, args) => execFileSync(name, args, { env: cleanEnv(env), stdio: "pipe" }).toString();
const pkcs11Tool = (...args) =>
  tool("pkcs11-tool", ["--module", MODULE, "--token-label", "certgate", "--login", "--pin", PIN, ...args]);
const privateKeys = () => pkcs11Tool("--list-objects", "--type", "privkey");

let gateway, ca, keyId;
const issue = () => gateway.admin.issueCertificate({ csr: LEAF_CSR, ca: ca.id });

function tokenProcesses() {
  const { pid } = gateway.child;
  return readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean).map(Number);
}

beforeAll(async () => {
  mkdirSync(tokens);
  writeFileSync(env.SOFTHSM2_CONF, `directories.tokendir = ${tokens}\n`);
  // As PowerShell saves it.
  writeFileSync(env.CERTGATE_PKCS11_PIN_FILE, Buffer.from(`\ufeff${PIN}\r\n`, "utf16le"));
  tool("softhsm2-util", [
    "--init-token",
    "--free",
    "--label",
    "certgate",
    "--pin",
    PIN,
    "--so-pin",
    "officer",
  ]);
  gateway = await spawnGateway({ env });
  ca = await createOutsideCa(gateway, "pkcs11");
  keyId = /ID: +(\w+)/.exec(privateKeys())[1];
});
afterAll(() => gateway?.stop());

const MORE_CASES = [
  ["EC_prime256v1", "SHA512WITHECDSA", "ecdsa-with-SHA512"],
  ["RSA_3072", "SHA384WITHRSA_PSS", "rsassaPss"],
  ["RSA_2048", "SHA512WITHRSA_PSS", "rsassaPss"],
  ["RSA_4096", "SHA512WITHRSA", "sha512WithRSAEncryption"],
];
it.each([...KEY_CASES, ...MORE_CASES])("SoftHSM signs with %s and %s", (...keyCase) =>
  expectWorkingCa(gateway, "pkcs11", keyCase),
);

it("makes keys that, by OpenSC's account, can only sign and can never leave", () => {
  const listing = privateKeys();
  const lines = (label) => [...listing.matchAll(RegExp(`${label}: +(.*)`, "g"))].map((match) => match[1]);
  expect(lines("Access")).toEqual(Array(11).fill("sensitive, always sensitive, never extractable, local"));
  expect(new Set(lines("Usage"))).toEqual(new Set(["sign"]));
});

it("signs many requests at once", async () => {
  const issued = await Promise.all(Array.from({ length: 200 }, issue));
  expect(new Set(issued.map(({ serial }) => serial)).size).toBe(200);
});

it("signs a CRL that OpenSSL obeys", async () => {
  const { serial, certificate, chain } = await issue();
  await gateway.admin.revokeCertificate({ serial });
  const { output } = verifyStrictly(certificate, chain, [
    "-crl_check",
    "-CRLfile",
    await saveCrlOf(certificate),
  ]);
  expect(output).toContain("certificate revoked");
});

async function saveCrlOf(certificate) {
  const text = execFileSync("openssl", ["x509", "-noout", "-ext", "crlDistributionPoints"], {
    input: certificate,
  });
  const response = await fetch(/URI:(\S+)/.exec(text.toString())[1]);
  const path = join(folder, "crl.pem");
  execFileSync("openssl", ["crl", "-inform", "DER", "-out", path], {
    input: Buffer.from(await response.arrayBuffer()),
  });
  return path;
}

it("outlives a crash of the module", async () => {
  process.kill(tokenProcesses()[0], "SIGKILL");
  await timeUntilItWorks(issue, 20);
});

it("serves other CAs while the module hangs, then gives up on it and recovers", async () => {
  process.kill(tokenProcesses()[0], "SIGSTOP");
  const stuck = issue().catch((error) => error);
  const other = gateway.admin.issueCertificate({ csr: LEAF_CSR });
  expect(await Promise.race([stuck, other])).toHaveProperty("certificate");
  expect(await stuck).toMatchObject({ status: 503, code: "signer_unavailable" });
  await timeUntilItWorks(issue, 20);
});

it("answers 503 while the token is away, and recovers when it is back", async () => {
  renameSync(tokens, `${tokens}.away`);
  mkdirSync(tokens);
  await timeUntilItWorks(() => expect(issue()).rejects.toMatchObject({ code: "signer_unavailable" }), 20);
  await sleep(1100);
  await expect(issue()).rejects.toMatchObject({ code: "signer_unavailable" });
  renameSync(`${tokens}.away`, tokens);
  await timeUntilItWorks(issue, 20);
});

it("does not let a key swapped behind the id sign", async () => {
  for (const type of ["privkey", "pubkey"]) pkcs11Tool("--delete-object", "--type", type, "--id", keyId);
  pkcs11Tool("--keypairgen", "--key-type", "EC:prime256v1", "--id", keyId);
  await timeUntilItWorks(() => expect(issue()).rejects.toMatchObject({ code: "signature_invalid" }), 20);
});

it("keeps the PIN out of the log, and out of the token process's command line and environment", async () => {
  const pid = tokenProcesses().at(-1);
  const visible = ["cmdline", "environ"].map((name) => readFileSync(`/proc/${pid}/${name}`, "utf8")).join();
  expect(visible).toContain("SOFTHSM2_CONF");
  expect(visible).not.toMatch(RegExp(`${PIN}|CERTGATE_`));
  expect(gateway.log()).toContain("PKCS#11 sign");
  expect(gateway.log()).not.toContain(PIN);
  expect(await gateway.stop()).toBe(0);
});

it("tries a wrong PIN once only, so that the token is not locked", async () => {
  const wrong = { ...env, CERTGATE_PKCS11_PIN_FILE: "", CERTGATE_PKCS11_PIN: "a-wrong-pin" };
  gateway = await spawnGateway({ env: wrong, dataDir: gateway.dataDir });
  await expect(issue()).rejects.toMatchObject({ code: "signer_unavailable" });
  await timeUntilItWorks(() => expect(tokenProcesses()).toEqual([]), 20);
  await sleep(1100);
  await expect(issue()).rejects.toMatchObject({ code: "signer_unavailable" });
  expect(tokenProcesses()).toEqual([]);
  expect(gateway.log()).toContain("CKR_PIN_INCORRECT");
  expect(gateway.log()).not.toContain("a-wrong-pin");
});
