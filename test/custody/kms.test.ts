import { createPublicKey, randomBytes, verify } from "node:crypto";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { createKey, openCaSigner } from "../../src/authority/cas/keys.js";
import { CAS } from "../../src/authority/cas/record.js";
import { portableCustodians } from "../../src/runtime/custodians.js";
import { nodeCustodians } from "../../src/runtime/node-custodians.js";
import { startGateway } from "../support/gateway.js";
import { standInKey, startKmsStandIn } from "./kms-stand-in.js";
import { createOutsideCa, expectWorkingCa, KEY_CASES, LEAF_CSR } from "./outside-ca.js";

let kms, server, ca, keyArn;
beforeAll(async () => {
  kms = await startKmsStandIn();
  server = await startGateway({ custodians: portableCustodians(kms.env) });
  ca = await createOutsideCa(server, "kms");
  [keyArn] = kms.keys.keys();
});
afterEach(() => {
  kms.fault = undefined;
  kms.requests.length = 0;
});
afterAll(async () => {
  await server.close();
  kms.close();
});

const issue = () => server.admin.issueCertificate({ csr: LEAF_CSR, ca: ca.id });
const issuedCount = async () => (await server.admin.listCertificates({ ca: ca.id })).items.length;

describe("a CA in the KMS stand-in", () => {
  it.each(KEY_CASES)("signs with %s and %s", (...keyCase) => expectWorkingCa(server, "kms", keyCase));

  it("sends only a digest of a long message, in one request", async () => {
    const { signer } = await createKey(server.gateway, "EC_prime256v1", "kms");
    kms.requests.length = 0;
    const message = randomBytes(1_000_000);
    const key = createPublicKey({ key: signer.publicKey.der, format: "der", type: "spki" });
    expect(verify("sha256", message, key, await signer.sign(message, "SHA256WITHECDSA"))).toBe(true);
    expect(kms.requests.map(({ bytes }) => bytes < 300)).toEqual([true]);
  });

  it("says that Ed25519 cannot sign a long message", async () => {
    const { signer } = await createKey(server.gateway, "ED25519", "kms");
    expect(await signer.sign(Buffer.alloc(4096), "ED25519")).toHaveLength(64);
    await expect(signer.sign(Buffer.alloc(4097), "ED25519")).rejects.toMatchObject({
      code: "signer_message_too_long",
    });
  });

  it.each([
    ["DisabledException", "signer_unavailable", 1],
    ["AccessDeniedException", "signer_unavailable", 1],
    ["ThrottlingException", "signer_unavailable", 3],
    ["KMSInternalException", "signer_unavailable", 3],
    ["reset", "signer_unavailable", 3],
    ["redirect", "signer_unavailable", 1],
    ["empty", "signer_unavailable", 1],
    ["corrupt", "signature_invalid", 1],
  ])("issues nothing on the fault %s", async (fault, code, attempts) => {
    const before = await issuedCount();
    kms.fault = () => fault;
    await expect(issue()).rejects.toMatchObject({ status: 503, code });
    expect(kms.requests).toHaveLength(attempts);
    expect(await issuedCount()).toBe(before);
    expect(JSON.stringify(server.logs)).not.toContain(kms.env.CERTGATE_KMS_SECRET_ACCESS_KEY);
  });

  it("rides out a passing fault, but never repeats CreateKey", async () => {
    kms.fault = () => (kms.requests.length % 2 === 1 ? "KMSInternalException" : undefined);
    await issue();
    await expect(createOutsideCa(server, "kms")).rejects.toMatchObject({ code: "signer_unavailable" });
    expect(kms.requests.map(({ operation }) => operation)).toEqual(["Sign", "Sign", "CreateKey"]);
  });

  it("does not let a key swapped behind the id sign, even if the record is swapped to match", async () => {
    const [real, impostor] = [kms.keys.get(keyArn), standInKey("ECC_NIST_P256")];
    kms.keys.set(keyArn, impostor);
    await expect(issue()).rejects.toMatchObject({ code: "signature_invalid" });

    const entry = (await server.gateway.currentConfig()).get(CAS, ca.id);
    const publicKey = impostor.publicKey.export({ type: "spki", format: "der" }).toString("base64");
    const signer = await openCaSigner(server.gateway, {
      ...entry,
      body: { ...entry.body, key: { ...entry.body.key, publicKey } },
    });
    await expect(signer.sign(Buffer.from("x"), "SHA256WITHECDSA")).rejects.toMatchObject({
      code: "signature_invalid",
    });
    kms.keys.set(keyArn, real);
    await issue();
  });

  it("takes over a CA whose key is already there, and only with that key", async () => {
    const other = await startGateway({ custodians: portableCustodians(kms.env) });
    const adopt = (id) => other.admin.importCa({ certificate: ca.certificate, key: { custody: "kms", id } });
    kms.keys.set("alias/another", standInKey("ECC_NIST_P256"));
    await expect(adopt("alias/another")).rejects.toMatchObject({ status: 400 });
    const { id } = await adopt(keyArn);
    expect((await other.admin.issueCertificate({ csr: LEAF_CSR, ca: id })).chain).toBe(ca.certificate);
    await other.close();
  });

  it("gives up at the time limit, sends a session token, and fails on a wrong secret", async () => {
    const using = (env) => portableCustodians({ ...kms.env, ...env }).kms.open(keyArn);
    await using({ CERTGATE_KMS_SESSION_TOKEN: "session" });
    expect(kms.requests[0].headers["x-amz-security-token"]).toBe("session");
    await expect(using({ CERTGATE_KMS_SECRET_ACCESS_KEY: "wrong" })).rejects.toThrow(
      "InvalidSignatureException",
    );
    kms.fault = () => "hang";
    await expect(using({ CERTGATE_KMS_TIMEOUT_SECONDS: "0.2" })).rejects.toThrow("no answer in 0.2 s");
  });

  it.each(["pkcs11", "constructor"])("knows no custody %s", async (custody) => {
    await expect(createOutsideCa(server, custody)).rejects.toMatchObject({ code: "custody_unknown" });
  });
});

describe("settings", () => {
  it("takes no credentials from AWS's own variables", () => {
    const ambient = { AWS_ACCESS_KEY_ID: "A", AWS_SECRET_ACCESS_KEY: "B", AWS_REGION: "us-east-1" };
    expect(portableCustodians(ambient)).toEqual({});
    expect(() => portableCustodians({ ...ambient, CERTGATE_KMS_REGION: "us-east-1" })).toThrow(
      "CERTGATE_KMS_ACCESS_KEY_ID: is required",
    );
  });

  it.each([
    ["CERTGATE_KMS_REGION", "example.invalid/"],
    ["CERTGATE_KMS_ENDPOINT", "http://kms.invalid"],
    ["CERTGATE_KMS_ENDPOINT", "http://127.0.0.1.invalid"],
    ["CERTGATE_KMS_ENDPOINT", "https://user:password@kms.invalid"],
    ["CERTGATE_KMS_SESSION_TOKEN", "two\nlines"],
    ["CERTGATE_KMS_TIMEOUT_SECONDS", "soon"],
  ])("refuses %s=%j", (name, value) => {
    expect(() => portableCustodians({ ...kms.env, [name]: value })).toThrow(name);
  });

  it("names what a partial PKCS#11 setting lacks", async () => {
    await expect(nodeCustodians({ CERTGATE_PKCS11_PIN: "1234" })).rejects.toThrow(
      "CERTGATE_PKCS11_MODULE: is required",
    );
  });
});
