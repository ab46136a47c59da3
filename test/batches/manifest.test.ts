import { createHash, createPrivateKey, X509Certificate } from "node:crypto";
import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { runScheduledJobs } from "../../src/authority/operations/jobs.js";
import { checkReply } from "../../src/cli/batches/check-reply.js";
import { verifyBatchManifest } from "../../src/cms/batch-manifest.js";
import { signAttached } from "../../src/cms/index.js";
import { DAY } from "../../src/common/time.js";
import { rowsOf } from "../../src/store/database.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { PurposeOid } from "../../src/x509/oids.js";
import { allow, deny, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr, openssl, tryOpenssl } from "../support/openssl.js";
import {
  batchOf,
  identityOf,
  itemsFor,
  manifestOf,
  outcomes,
  receiptFor,
  rootOf,
  signerOf,
} from "./support.js";

const ISSUE = "acm-pca:IssueCertificate";
let server, admin, station, own;
beforeAll(async () => {
  server = await startGateway();
  admin = server.admin;
  station = await server.user([allow([ISSUE, "pki:GenerateKey", "pki:GetBatch", "pki:AcknowledgeBatch"])]);
  own = await identityOf(station.client, { validity: "5y" });
});
afterAll(() => server.close());

const query = (statement) => rowsOf(server.gateway.queries, statement);
const send = async (count = 1) => station.client.createBatch(batchOf(await itemsFor(count)));
const signerSerial = async (reply, at?) =>
  (await manifestOf(reply, at)).message.signers[0].certificate.serial;
const revoke = ({ serial }) => admin.revokeCertificate({ serial, reason: "superseded" });

async function later(days, work) {
  server.shiftClock(days * DAY);
  try {
    return await work(new Date(Date.now() + days * DAY));
  } finally {
    server.shiftClock(0);
  }
}

describe("the manifest", () => {
  it("has one signer, however many batches need it first at once", async () => {
    const replies = await Promise.all([send(), send(), send()]);
    const { items } = await admin.listCertificates({ name: "certgate manifest signer" });
    expect(items).toMatchObject([{ caller: "certgate", serial: await signerSerial(replies[2]) }]);
  });

  it("verifies in OpenSSL, and lists each certificate's hash", async () => {
    const reply = await send(2);
    const files = { m: reply.manifest, root: rootOf(reply.chain) };
    const manifest = JSON.parse(
      openssl(["cms", "-verify", "-inform", "PEM", "-in", "m", "-CAfile", "root"], files),
    );
    const hashOf = (pem) => createHash("sha256").update(new X509Certificate(pem).raw).digest("hex");
    expect(manifest).toMatchObject({ batchId: reply.id, caller: station.arn, revision: 1 });
    expect(manifest.items).toEqual(
      reply.items.map(({ id, serial, certificate }) => ({ id, serial, sha256: hashOf(certificate) })),
    );
  });

  const BLANK = "BlankEndEntityCertificate_CSRPassthrough";
  it.each([
    ["its usage", { extensions: [`extendedKeyUsage=${PurposeOid.batchManifest}`] }],
    ["its name", { subject: "/CN=Certgate  Manifest Signer" }],
    ["its name second", { subject: "/CN=a/CN=certgate manifest signer" }],
  ])("has a signer that not even an admin can copy by %s", async (_how, options) => {
    const request = { csr: makeCsr(options).csr, template: BLANK };
    await expect(admin.issueCertificate(request)).rejects.toMatchObject({ code: "identity_reserved" });
    expect(outcomes(await admin.createBatch(batchOf([{ id: "a", ...request }])))).toEqual([
      "identity_reserved",
    ]);
  });

  it.each([
    ["other usages", ["extendedKeyUsage=clientAuth,emailProtection"]],
    ["any usage", ["extendedKeyUsage=anyExtendedKeyUsage"]],
    ["no usages", []],
  ])("is refused from a certificate of the same CA with %s", async (_what, extensions) => {
    const { csr, key } = makeCsr({ extensions });
    const { certificate, chain } = await admin.issueCertificate({ csr, template: BLANK });
    const content = Buffer.from(JSON.stringify((await manifestOf(await send())).manifest));
    const forged = await signAttached(content, { signers: [signerOf({ key, certificate })] });
    await expect(
      verifyBatchManifest(forged, { trustAnchors: readCertificates(chain, "chain") }),
    ).rejects.toMatchObject({
      code: "manifest_untrusted",
    });
  });

  it("is signed anew on a resend once its signer is revoked", async () => {
    const batch = batchOf(await itemsFor(1));
    const first = await station.client.createBatch(batch);
    await revoke({ serial: await signerSerial(first) });
    const second = await station.client.createBatch(batch);
    expect(await signerSerial(second)).not.toBe(await signerSerial(first));
    expect((await manifestOf(second)).manifest.items).toEqual((await manifestOf(first)).manifest.items);
  });
});

describe("a batch under another CA", () => {
  const newCa = (options = {}) =>
    admin.createCa({
      type: "SUBORDINATE",
      parent: "default",
      subject: { CommonName: uniqueName("ca") },
      validity: "2y",
      ...options,
    });

  it("has a signer within the CA's name constraints and lifetime", async () => {
    const permitted = { directoryName: [{ Organization: "Acme" }], dns: ["acme.example"] };
    const ca = await newCa({ nameConstraints: { permitted } });
    const { csr } = makeCsr({ subject: "/O=Acme/CN=a pump" });
    const reply = await admin.createBatch(batchOf([{ id: "a", csr }], { ca: ca.id }));
    expect(
      tryOpenssl(["cms", "-verify", "-inform", "PEM", "-in", "m", "-CAfile", "ca"], {
        m: reply.manifest,
        ca: rootOf(reply.chain),
      }).ok,
    ).toBe(true);

    // The default CA is above this one, and to trust it is not to trust signers from below it.
    const trustAnchors = readCertificates((await admin.getCa({ ca: "default" })).certificate, "ca");
    await expect(verifyBatchManifest(reply.manifest, { trustAnchors })).rejects.toMatchObject({
      code: "manifest_untrusted",
    });
  });

  it("gets a new signer halfway through a short-lived CA's week", async () => {
    const ca = await newCa({ usageMode: "SHORT_LIVED_CERTIFICATE" });
    const signerAt = async (at) =>
      signerSerial(await admin.createBatch(batchOf(await itemsFor(1), { ca: ca.id, validity: "1d" })), at);
    const serials = [await signerAt(), await later(3, signerAt), await later(4, signerAt)];
    expect(serials.map((serial) => serial === serials[0])).toEqual([true, true, false]);
  });

  it("stays with its CA when that is no longer the default, or is disabled", async () => {
    const [usual, ca] = [await admin.getCa({ ca: "default" }), await newCa()];
    await admin.setDefaultCa({ ca: ca.id });
    const batch = batchOf(await itemsFor(1));
    const { caArn, chain, manifest } = await admin.createBatch(batch);
    await admin.setDefaultCa({ ca: usual.id });
    await admin.updateCa({ ca: ca.id, status: "DISABLED" });
    expect(await admin.createBatch(batch)).toMatchObject({ caArn, chain, manifest, issuedCount: 1 });
  });

  it("takes no receipt from a station whose CA is revoked", async () => {
    const ca = await newCa();
    const reply = await send();
    const receipt = await receiptFor(reply, await identityOf(station.client, { ca: ca.id }));
    await revoke(ca);
    await expect(station.client.acknowledgeBatch({ id: reply.id, receipt })).rejects.toThrow(
      "whose CA is revoked",
    );
  });
});

describe("a receipt", () => {
  it("that OpenSSL signed is recorded once, and audited", async () => {
    const { id, manifest, chain } = await send();
    const { bytes } = tryOpenssl(
      [
        "cms",
        "-sign_receipt",
        "-inform",
        "PEM",
        "-in",
        "m",
        "-CAfile",
        "ca",
        "-signer",
        "c",
        "-inkey",
        "k",
        "-outform",
        "DER",
      ],
      { m: manifest, ca: chain, c: own.certificate, k: own.key },
    );
    const post = async () =>
      (
        await server.request(`/v1/batches/${id}/receipt`, {
          method: "POST",
          body: bytes,
          token: station.token,
        })
      ).json();
    const first = await post();
    expect(first).toMatchObject({ id, revision: 1, signerSerial: own.serial });
    expect(await later(1, post)).toEqual(first);

    const stored = await admin.getBatch({ id });
    expect(stored.acknowledgedAt).toBe(first.acknowledgedAt);
    const check = [
      "cms",
      "-verify_receipt",
      "r",
      "-rctform",
      "PEM",
      "-inform",
      "PEM",
      "-in",
      "m",
      "-CAfile",
      "ca",
      "-purpose",
      "any",
    ];
    expect(tryOpenssl(check, { r: stored.receipt, m: stored.manifest, ca: chain }).ok).toBe(true);
    const [event] = await query(
      sql`SELECT * FROM audit_events WHERE action = 'pki:AcknowledgeBatch' AND resource = ${stored.arn}`,
    );
    expect(event).toMatchObject({
      outcome: "allowed",
      serial: own.serial,
      detail: { receipt: { signer: "CN=station" } },
    });
  });

  const revoked = async () => {
    const identity = await identityOf(station.client);
    await revoke(identity);
    return identity;
  };
  const device = async () => {
    const { csr, key } = makeCsr();
    return { key, ...(await station.client.createBatch(batchOf([{ id: "a", csr }]))).items[0] };
  };
  const selfSigned = () => {
    const { csr: certificate, key } = makeCsr({ args: ["-x509"] });
    return { certificate, key };
  };
  it.each([
    [
      "by another caller's certificate",
      async (reply) => receiptFor(reply, await identityOf(admin)),
      "receipt_signer_invalid",
    ],
    [
      "by a revoked certificate",
      async (reply) => receiptFor(reply, await revoked()),
      "receipt_signer_invalid",
    ],
    ["by a device", async (reply) => receiptFor(reply, await device()), "receipt_signer_invalid"],
    ["by a stranger", (reply) => receiptFor(reply, selfSigned()), "chain_invalid"],
    ["for another batch", async () => receiptFor(await send(), own), "cms_receipt_mismatch"],
    ["that is the manifest", (reply) => reply.manifest, "cms_wrong_type"],
    ["that is noise", () => "noise!", "cms_malformed"],
  ])("is refused %s", async (_defect, make, code) => {
    const reply = await send();
    const receipt = await make(reply);
    await expect(station.client.acknowledgeBatch({ id: reply.id, receipt })).rejects.toMatchObject({ code });
    expect((await admin.getBatch({ id: reply.id })).acknowledgedAt).toBeUndefined();
  });
});

describe("a generated key", () => {
  const keyless = (options = {}, generateKey = {}) =>
    batchOf([{ id: "a", generateKey }], { encryptTo: own.certificate, ...options });
  const decrypt = ({ encryptedKey }, { certificate, key }) =>
    tryOpenssl(["cms", "-decrypt", "-binary", "-inform", "PEM", "-in", "m", "-recip", "c", "-inkey", "k"], {
      m: encryptedKey,
      c: certificate,
      k: key,
    });
  const matches = (item, der) =>
    new X509Certificate(item.certificate).checkPrivateKey(
      createPrivateKey({ key: der, format: "der", type: "pkcs8" }),
    );

  it("opens in OpenSSL for its recipient alone, is the same on a resend, and is nowhere in the clear", async () => {
    const chip = await identityOf(admin, { keyType: "rsa2048" });
    const batch = keyless();
    batch.items.push({
      id: "b",
      generateKey: {
        keySpec: "RSA_2048",
        cipher: "aes-128-cbc",
        encryptTo: chip.certificate,
        dnsNames: ["b.example.com"],
      },
    });
    const [a, b] = (await station.client.createBatch(batch)).items;
    const keys = [decrypt(a, own).bytes, decrypt(b, chip).bytes];
    expect([matches(a, keys[0]), matches(b, keys[1]), decrypt(b, own).ok]).toEqual([true, true, false]);
    expect(new X509Certificate(b.certificate)).toMatchObject({
      subject: "CN=b",
      subjectAltName: "DNS:b.example.com",
    });
    expect((await station.client.createBatch(batch)).items).toMatchObject([a, b]);

    let kept = JSON.stringify(server.logs);
    for (const { name } of await query(
      sql`SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'`,
    )) {
      kept += JSON.stringify(await query(sql`SELECT whole::text FROM ${sql.identifier(name)} whole`));
    }
    expect(kept).toContain(a.encryptedKey.split("\n")[2]);
    const secret = keys[0].subarray(36, 66);
    for (const form of ["hex", "base64"]) expect(kept).not.toContain(secret.toString(form));
  });

  it.each([
    [
      "its receipt",
      async (reply) =>
        station.client.acknowledgeBatch({ id: reply.id, receipt: await receiptFor(reply, own) }),
    ],
    ["30 days", () => later(31, () => runScheduledJobs(server.gateway))],
  ])("is erased after %s, and not made again", async (_when, pass) => {
    const batch = keyless();
    const reply = await station.client.createBatch(batch);
    await pass(reply);
    const { encryptedKey: _erased, ...rest } = reply.items[0];
    expect((await station.client.createBatch(batch)).items).toEqual([
      { ...rest, replayed: true, keyErased: true },
    ]);
  });

  it("is withheld from a resend once its recipient's key is compromised, and only then", async () => {
    const [stolen, retired] = [await identityOf(admin), await identityOf(admin)];
    const batch = keyless({ encryptTo: stolen.certificate });
    batch.items.push({ id: "b", generateKey: { encryptTo: retired.certificate } });
    const [{ encryptedKey: _withheld, ...a }, b] = (await station.client.createBatch(batch)).items;
    await admin.revokeCertificate({ serial: stolen.serial, reason: "keyCompromise" });
    await revoke(retired);
    const reply = await station.client.createBatch(batch);
    const warnings = [expect.stringContaining("withheld"), ...(a.warnings ?? [])];
    expect(reply.items).toEqual([
      { ...a, replayed: true, keyErased: true, unusable: true, warnings },
      { ...b, replayed: true },
    ]);
    expect(await checkReply(batch, reply, { anchors: [] })).toBeDefined();
  });

  it("outlasts a receipt for an earlier revision", async () => {
    const limit = { name: "one-by-one", principals: [`user/${station.name}`] };
    const batch = keyless();
    batch.items.push({ id: "b", generateKey: {} });
    await admin.putLimit({ ...limit, maxCertificates: 1 });
    const first = await station.client.createBatch(batch);
    await admin.deleteLimit({ name: limit.name });
    await station.client.createBatch(batch);
    await station.client.acknowledgeBatch({ id: first.id, receipt: await receiptFor(first, own) });
    const { items, acknowledgedAt } = await station.client.createBatch(batch);
    expect([items[0].keyErased, matches(items[1], decrypt(items[1], own).bytes), acknowledgedAt]).toEqual([
      true,
      true,
      undefined,
    ]);
  });

  it.each([
    ["without pki:GenerateKey", [allow(ISSUE)]],
    ["without IssueCertificate", [allow("pki:GenerateKey")]],
    ["by pki:ServerKeygen", [allow("*"), deny(ISSUE, { Bool: { "pki:ServerKeygen": "true" } })]],
    ["by its size", [allow("*"), deny("pki:GenerateKey", { NumericEquals: { "pki:KeySize": "256" } })]],
  ])("is denied %s", async (_how, statements) => {
    const { client } = await server.user(statements);
    expect(outcomes(await client.createBatch(keyless()))).toEqual(["access_denied"]);
  });

  it("is refused without a fit recipient or name", async () => {
    const gone = await identityOf(admin);
    await revoke(gone);
    const brief = await identityOf(admin, { validity: "1d" });
    const edwards = await identityOf(admin, { keyType: "ed25519" });
    const options = [{}, ...[gone, brief, edwards].map(({ certificate }) => ({ encryptTo: certificate }))];
    options.push(
      { encryptTo: own.certificate, subject: { cn: "a" } },
      { encryptTo: own.certificate, dnsNames: ["ü"] },
    );
    const batch = batchOf(options.map((generateKey, at) => ({ id: `d${at}`, generateKey })));
    expect(outcomes(await later(2, () => station.client.createBatch(batch)))).toEqual([
      "recipient_missing",
      "recipient_invalid",
      "recipient_invalid",
      "cms_recipient_unsuitable",
      "invalid_request",
      "name_invalid",
    ]);
  });

  it("is one of at most 25 RSA keys in a sending", async () => {
    const items = Array.from({ length: 26 }, (_, at) => ({
      id: `d${at}`,
      generateKey: { keySpec: "RSA_2048" },
    }));
    const batch = batchOf(items, { encryptTo: own.certificate });
    expect(outcomes(await station.client.createBatch(batch)).slice(24)).toEqual([
      "issued",
      "too_many_rsa_keys",
    ]);
    expect((await station.client.createBatch(batch)).issuedCount).toBe(26);
  });
});

// Last, as it leaves a signer from the future.
it("replaces the signer after a year, and older manifests still verify", async () => {
  const old = await send();
  await later(366, async (at) =>
    expect(await signerSerial(await send(), at)).not.toBe(await signerSerial(old, at)),
  );
});
