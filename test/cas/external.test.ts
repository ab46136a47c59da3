import { createPrivateKey } from "node:crypto";
import fc from "fast-check";
import ipaddr from "ipaddr.js";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ipRange } from "../../src/authority/cas/certificate-request.js";
import { CAS } from "../../src/authority/cas/record.js";
import { generatePrivateKey, softwareSigner } from "../../src/keys/software-signer.js";
import { allow, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { certificateText, makeCsr, openssl, tryOpenssl } from "../support/openssl.js";
import { CA_EXTENSIONS, csrFor, offlineCa, signOffline, VERIFIED, verdictOn } from "./support.js";

let server, admin;
const root = offlineCa();
const csr = csrFor("a.example.com");
const refused = (promise, code) => expect(promise).rejects.toMatchObject({ code });
const newPending = () => admin.createCa({ type: "SUBORDINATE", subject: { CommonName: uniqueName("CA") } });

const vaultKeys = new Map();
let isVaultTired = false;
const vault = {
  async create(spec) {
    const id = uniqueName("key");
    vaultKeys.set(id, await generatePrivateKey(spec));
    return id;
  },
  async open(id, expected) {
    if (isVaultTired && expected) throw new Error("The vault is down");
    return softwareSigner(vaultKeys.get(id));
  },
};

beforeAll(async () => {
  server = await startGateway({ custodians: { vault } });
  admin = server.admin;
});
afterAll(() => server.close());

describe("a subordinate of an offline root", () => {
  it("goes out as a CSR, comes back as a certificate, and is renewed the same way", async () => {
    const { id: ca, csr: request } = await newPending();
    expect(tryOpenssl(["req", "-in", "r", "-noout", "-verify", "-text"], { r: request }).output).toMatch(
      /verify OK/,
    );
    const certificate = signOffline({ csr: request, issuer: root, days: 100 });
    const installed = await admin.installCaCertificate({ ca, certificate, chain: root.certificate });
    expect(installed).toMatchObject({ status: "ACTIVE", issuer: "O=Example, CN=Offline Root" });
    expect(verdictOn(await admin.issueCertificate({ ca, csr }))).toBe(VERIFIED);
    expect((await admin.getTrustBundle()).bundle).toContain(root.certificate);
    await refused(admin.issueCertificate({ ca, csr, validity: "1y" }), "validity_exceeds_ca");

    const renewed = signOffline({ csr: (await admin.getCaCsr({ ca })).csr, issuer: root, days: 1000 });
    const body = Buffer.from(`\ufeffFrom the ceremony\r\n${root.certificate}${renewed}`, "utf16le");
    expect((await server.request(`/v1/cas/${ca}/certificate`, { method: "PUT", body })).status).toBe(200);
    expect(verdictOn(await admin.issueCertificate({ ca, csr, validity: "1y" }))).toBe(VERIFIED);
  });

  it("keeps nothing of the file but its certificates", async () => {
    const { id: ca, csr: request } = await newPending();
    const certificate = signOffline({ csr: request, issuer: root });
    await admin.installCaCertificate({ ca, certificate, chain: root.key + root.certificate });
    expect(JSON.stringify((await server.gateway.currentConfig()).get(CAS, ca))).not.toContain("PRIVATE");
  });

  const signed = (options) => (request) => ({
    certificate: signOffline({ csr: request, issuer: root, ...options }),
    chain: (options.issuer ?? root).certificate,
  });
  const rootWith = (line) => offlineCa({ extensions: [line, CA_EXTENSIONS[1]] });

  it.each([
    ["another key", () => signed({})(makeCsr().csr), "ca_certificate_mismatch"],
    ["a leaf", signed({ extensions: ["basicConstraints=CA:FALSE"] }), "ca_certificate_invalid"],
    [
      "no keyCertSign",
      signed({ extensions: [CA_EXTENSIONS[0], "keyUsage=cRLSign"] }),
      "ca_certificate_invalid",
    ],
    [
      "no cRLSign",
      signed({ extensions: [CA_EXTENSIONS[0], "keyUsage=keyCertSign"] }),
      "ca_certificate_invalid",
    ],
    [
      "an unknown critical extension",
      signed({ extensions: [...CA_EXTENSIONS, "1.2.3.4=critical,DER:0500"] }),
      "chain_invalid",
    ],
    ["SHA-1", signed({ args: ["-sha1"] }), "chain_invalid"],
    [
      "a root with no room below it",
      signed({ issuer: rootWith("basicConstraints=critical,CA:TRUE,pathlen:0") }),
      "chain_invalid",
    ],
    ["no chain", (request) => ({ ...signed({})(request), chain: undefined }), "chain_invalid"],
    [
      "a root of the same name",
      (request) => ({ ...signed({})(request), chain: offlineCa().certificate }),
      "chain_invalid",
    ],
    ["the CSR itself", (request) => ({ certificate: request }), "certificate_malformed"],
  ])("refuses %s, and stays pending", async (_, filesFor, code) => {
    const { id: ca, csr: request } = await newPending();
    await refused(admin.installCaCertificate({ ca, ...filesFor(request) }), code);
    expect(await admin.getCa({ ca })).toMatchObject({ status: "PENDING_CERTIFICATE", version: 1 });
  });

  it.each([
    ["subject", { args: ["-subj", "/CN=Other"] }],
    ["key identifier", { extensions: [...CA_EXTENSIONS, "subjectKeyIdentifier=0102030405"] }],
  ])("refuses a renewal with another %s", async (_, change) => {
    const { id: ca, csr: request } = await newPending();
    await admin.installCaCertificate({ ca, ...signed({})(request) });
    await refused(admin.installCaCertificate({ ca, ...signed(change)(request) }), "ca_certificate_mismatch");
  });
});

describe("importing a CA", () => {
  const subordinate = (options?) =>
    offlineCa({ subject: `/CN=${uniqueName("CA")}`, issuer: root, ...options });
  const filesOf = ({ certificate, key }) => ({ certificate, privateKey: key, chain: root.certificate });

  it("takes an encrypted PEM key", async () => {
    const sub = subordinate({ keyType: "P-384" });
    const privateKey = openssl(["pkey", "-in", "k", "-aes256", "-passout", "pass:sesame"], { k: sub.key });
    await refused(admin.importCa({ ...filesOf(sub), privateKey, passphrase: "wrong" }), "passphrase_wrong");
    const ca = await admin.importCa({ ...filesOf(sub), privateKey, passphrase: "sesame" });
    expect(ca).toMatchObject({ type: "SUBORDINATE", status: "ACTIVE", keySpec: "EC_secp384r1" });
    expect(verdictOn(await admin.issueCertificate({ ca: ca.id, csr }))).toBe(VERIFIED);
  });

  it("takes PKCS#12, with the chain inside", async () => {
    const sub = subordinate({ keyType: "rsa:2048" });
    const args = [
      "pkcs12",
      "-export",
      "-in",
      "c",
      "-inkey",
      "k",
      "-certfile",
      "r",
      "-passout",
      "pass:sesame",
    ];
    const { bytes } = tryOpenssl(args, { c: sub.certificate, k: sub.key, r: root.certificate });
    const ca = await admin.importCa({ pkcs12: bytes.toString("base64"), passphrase: "sesame" });
    expect(ca).toMatchObject({ keySpec: "RSA_2048", chain: root.certificate });
    expect(verdictOn(await admin.issueCertificate({ ca: ca.id, csr }))).toBe(VERIFIED);
  });

  it("keeps a root's restrictions when it is renewed", async () => {
    const limits = ["extendedKeyUsage=serverAuth", "nameConstraints=critical,permitted;DNS:example.com"];
    const top = offlineCa({ subject: "/CN=Limited", extensions: [...CA_EXTENSIONS, ...limits] });
    const { id: ca } = await admin.importCa({ privateKey: top.key + top.certificate });
    const text = certificateText((await admin.renewCa({ ca })).certificate);
    expect(text).toContain("TLS Web Server Authentication");
    expect(text).toContain("DNS:example.com");
  });

  it("lets one key serve one CA, also when two imports race or the CA is deleted", async () => {
    const files = filesOf(subordinate());
    const [first, second] = await Promise.allSettled([admin.importCa(files), admin.importCa(files)]);
    expect(first.reason ?? second.reason).toMatchObject({ code: "ca_key_in_use" });
    const { id: ca } = first.value ?? second.value;
    await admin.updateCa({ ca, status: "DISABLED" });
    await admin.deleteCa({ ca });
    await refused(admin.importCa(files), "ca_key_in_use");
  });

  it.each([
    ["a key of another certificate", { privateKey: makeCsr().key }, "ca_certificate_mismatch"],
    ["no certificate", { certificate: undefined, chain: undefined }, "invalid_request"],
    ["no key", { privateKey: undefined }, "invalid_request"],
    ["two keys", { pkcs12: "AAAA" }, "invalid_request"],
    [
      "a sealed key by its id",
      { privateKey: undefined, key: { custody: "sealed", id: "x" } },
      "custody_unknown",
    ],
  ])("refuses %s", async (_, defect, code) => {
    await refused(admin.importCa({ ...filesOf(subordinate()), ...defect }), code);
  });

  it("is not allowed by acm-pca:* alone", async () => {
    const { client } = await server.user([allow("acm-pca:*")]);
    await refused(client.importCa(filesOf(subordinate())), "access_denied");
  });

  it("adopts a key that stays with a custodian, if it is the certificate's", async () => {
    const sub = subordinate();
    vaultKeys.set("right", createPrivateKey(sub.key)).set("wrong", createPrivateKey(makeCsr().key));
    const adopt = (id) =>
      admin.importCa({
        certificate: sub.certificate,
        chain: root.certificate,
        key: { custody: "vault", id },
      });
    await refused(adopt("wrong"), "ca_certificate_mismatch");
    const ca = await adopt("right");
    expect(verdictOn(await admin.issueCertificate({ ca: ca.id, csr }))).toBe(VERIFIED);
    await refused(admin.importCa(filesOf(sub)), "ca_key_in_use");
  });
});

describe("a key made by a custodian", () => {
  const request = { type: "ROOT", subject: { CommonName: "Vault Root" }, custody: "vault" };

  it("is not made for a request that will be refused", async () => {
    const before = vaultKeys.size;
    await refused(admin.createCa({ ...request, validity: "soon" }), "validity_invalid");
    expect(vaultKeys.size).toBe(before);
  });

  it("leaves a CA that can be finished if the custodian then fails", async () => {
    isVaultTired = true;
    const { problem } = await admin.createCa(request).catch((error) => error);
    isVaultTired = false;
    expect(problem).toMatchObject({ code: "signer_unavailable" });
    expect(await admin.renewCa({ ca: problem.pendingCaId })).toMatchObject({
      status: "ACTIVE",
      custody: "vault",
    });
  });
});

it("encodes an IP range as ipaddr.js works it out", () => {
  const ranges = fc
    .constantFrom(4, 16)
    .chain((size) => fc.tuple(fc.uint8Array({ minLength: size, maxLength: size }), fc.nat(size * 8)));
  fc.assert(
    fc.property(ranges, ([bytes, bits]) => {
      const family = bytes.length === 4 ? ipaddr.IPv4 : ipaddr.IPv6;
      const network = family.networkAddressFromCIDR(`${ipaddr.fromByteArray([...bytes])}/${bits}`);
      const mask = family.subnetMaskFromPrefixLength(bits);
      expect([...ipRange(`${network}/${bits}`).bytes]).toEqual([
        ...network.toByteArray(),
        ...mask.toByteArray(),
      ]);
    }),
  );
});
