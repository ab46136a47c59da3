import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:tls";
import fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import * as der from "../../src/asn1/writer.js";
import { DAY } from "../../src/common/time.js";
import { signObject } from "../../src/keys/signer.js";
import {
  certificatesFromCloudflare,
  certificatesFromHeader,
  certificatesFromSocket,
} from "../../src/runtime/client-certificate.js";
import { readCertificates } from "../../src/x509/certificate.js";
import {
  crlDistributionPoints,
  distributionPoint,
  distributionPointName,
  encodeExtensions,
  makeExtension,
} from "../../src/x509/extensions.js";
import { textName } from "../../src/x509/general-name.js";
import { toPem } from "../../src/x509/pem.js";
import { algorithmIdentifier } from "../../src/x509/signature.js";
import { allow, uniqueName } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";
import {
  because,
  crlNumber,
  daysFromNow,
  deltaOf,
  makeCa,
  makeCrl,
  makeParty,
  purposes,
  withMirroredSignature,
} from "../x509/pki.js";
import { byteSequence, deviceCsr, startEst, trusting } from "./support.js";

const name = "pump.example.com";
const { csr, key } = deviceCsr(name);
let gateway;
let caArn;
let label;

const issue = (options = {}) => gateway.admin.issueCertificate({ csr, ...options });

beforeAll(async () => {
  gateway = await startEst();
  caArn = gateway.credentials.caArn;
  label = await gateway.labelFor(trusting(caArn));
});
afterEach(() => gateway.shiftClock(0));
afterAll(() => gateway.close());

describe("one of our certificates", () => {
  it("re-enrols as the role that trusts its CA, and both steps are audited", async () => {
    const old = await issue();
    const { serial } = await gateway.est(`${label}/simplereenroll`, {
      csr: deviceCsr(name).csr,
      client: old.certificate,
    });
    expect((await gateway.admin.getCertificate({ serial })).caller).toMatch(`:role/${label}`);
    expect(await gateway.lastEvent({ action: "pki:AssumeRoleWithCertificate" })).toMatchObject({
      caller: caArn,
      outcome: "allowed",
      detail: {
        context: { "pki:ClientCertificate/Serial": old.serial, "pki:ClientCertificate/DnsName": name },
      },
    });
  });

  it.each([
    { defect: "another subject", names: { subject: "/CN=other" } },
    { defect: "a subject in another case", names: { subject: "/CN=PUMP.example.com" } },
    { defect: "a further name", names: { extensions: [`subjectAltName=DNS:${name},DNS:b.example.com`] } },
    { defect: "no alternative name", names: { extensions: [] } },
  ])("cannot re-enrol with $defect", async ({ names }) => {
    const request = { csr: deviceCsr(name, { key, ...names }).csr, client: (await issue()).certificate };
    expect((await gateway.est(`${label}/simplereenroll`, request)).code).toBe("reenrolment_mismatch");
  });

  it.each([
    {
      defect: "revoked",
      reason: /revoked/,
      spoil: ({ serial }) => gateway.admin.revokeCertificate({ serial }),
    },
    { defect: "expired", reason: /expired/, spoil: () => gateway.shiftClock(31 * DAY) },
    { defect: "for servers only", reason: /clientAuth/, template: "EndEntityServerAuthCertificate" },
  ])("is refused when it is $defect", async ({ reason, spoil, template }) => {
    const issued = await issue({ template });
    await spoil?.(issued);
    const reply = await gateway.est(`${label}/simpleenroll`, { csr, client: issued.certificate });
    expect(reply).toMatchObject({
      status: 401,
      code: "client_certificate_invalid",
      text: expect.stringMatching(reason),
    });
  });

  it("is not imitated by its serial and issuer name", async () => {
    const { serial, issuer } = readCertificates((await issue()).certificate, "c")[0];
    const forged = await makeParty(name, { serial, issuer: await makeCa("twin", { subject: issuer }) });
    expect((await gateway.est(`${label}/simpleenroll`, { csr, client: forged.pem })).status).toBe(401);
  });

  it("stays revoked under an outside root, with the other form of its ECDSA signature", async () => {
    const root = await makeCa(uniqueName("corporate"));
    const ours = await makeCa(uniqueName("ours"), { issuer: root });
    const ca = await gateway.admin.importCa({
      privateKey: ours.keyPem,
      certificate: ours.pem,
      chain: root.pem,
    });
    const anchor = await gateway.admin.putTrustAnchor({
      name: uniqueName("corporate"),
      certificates: root.pem,
      revocation: "none",
    });
    const outside = await gateway.labelFor(trusting(anchor.arn));
    const { serial, certificate } = await issue({ ca: ca.id, validity: "1h" });
    await gateway.admin.revokeCertificate({ serial });

    const client = withMirroredSignature(certificate);
    expect(new X509Certificate(client).verify(new X509Certificate(ours.pem).publicKey)).toBe(true);
    const headers = { "client-cert-chain": byteSequence(ours.pem) };
    expect(await gateway.est(`${outside}/simpleenroll`, { csr, client, headers })).toMatchObject({
      status: 401,
      text: expect.stringMatching(/signature that it was issued with/),
    });
  });

  it("gets a role only from a trust policy that names its own CA, while that CA stands", async () => {
    const { parentId } = await gateway.admin.getCa({ ca: "default" });
    const sibling = await gateway.admin.createCa({
      type: "SUBORDINATE",
      parent: parentId,
      subject: { CommonName: "B" },
    });
    const request = { csr, client: (await issue({ ca: sibling.id })).certificate };
    const root = await gateway.labelFor(trusting((await gateway.admin.getCa({ ca: parentId })).arn));
    for (const path of [`${label}/`, `${root}/`, ""])
      expect((await gateway.est(`${path}simpleenroll`, request)).code).toBe("access_denied");

    // Without a label, the one role that trusts it is found.
    const own = await gateway.labelFor(trusting(sibling.arn));
    expect((await gateway.est("simplereenroll", request)).status).toBe(200);
    await gateway.labelFor(trusting(sibling.arn));
    expect((await gateway.est("simplereenroll", request)).code).toBe("role_ambiguous");

    await gateway.admin.revokeCertificate({ serial: sibling.serial });
    expect((await gateway.est(`${own}/simpleenroll`, request)).text).toMatch(/CA is revoked/);
  });
});

describe("a manufacturer's certificate", () => {
  async function manufacturer({ revocation = "crl", ...leaf } = {}) {
    const anchorName = uniqueName("maker");
    const root = await makeCa(anchorName);
    const line = await makeCa(`${anchorName} line`, { issuer: root });
    const device = await makeParty("SN-1", { issuer: line, ...leaf });
    const anchor = await gateway.admin.putTrustAnchor({
      name: anchorName,
      certificates: line.pem + root.pem,
      revocation,
    });
    const sameName = { StringEquals: { "pki:CommonName": "${pki:ClientCertificate/CommonName}" } };
    const trust = trusting(anchor.arn, { StringLike: { "pki:ClientCertificate/Subject/CN": "SN-*" } });
    const label = await gateway.labelFor(trust, {
      statements: [allow("acm-pca:IssueCertificate", sameName)],
    });
    return {
      ...{ root, line, device, anchor },
      upload: async (crl) =>
        gateway.admin.putTrustAnchorCrl({ name: anchorName, crl: toPem("X509 CRL", await crl) }),
      trade: (subject = "/CN=SN-1", { pem } = device) =>
        gateway.est(`${label}/simpleenroll`, { csr: makeCsr({ subject, key }).csr, client: pem }),
    };
  }

  function crlWith(ca, extensions, thisUpdate = daysFromNow(-1)) {
    const algorithm = "SHA256WITHECDSA";
    const head = [der.integer(1), algorithmIdentifier(algorithm), ca.certificate.subject.der];
    const list = extensions.length > 0 ? der.explicit(0, encodeExtensions(extensions)) : undefined;
    return signObject(
      ca.signer,
      der.sequence([...head, der.time(thisUpdate), der.time(daysFromNow(9)), list]),
      algorithm,
    );
  }
  const scope = (...fields) => ({ oid: "2.5.29.28", critical: true, value: der.sequence(fields) });

  it("is traded for an operational one of the same name, and no other", async () => {
    const { trade, line, anchor } = await manufacturer({ revocation: "none" });
    expect((await trade()).status).toBe(200);
    expect((await trade("/CN=SN-2")).code).toBe("access_denied");
    expect((await trade("/CN=laptop", await makeParty("laptop", { issuer: line }))).text).toMatch(
      /AssumeRoleWithCertificate/,
    );
    expect((await trade("/CN=SN-1", line)).status).toBe(401);
    await gateway.admin.deleteTrustAnchor({ name: anchor.name });
    expect((await trade()).status).toBe(401);
  });

  it("needs a current CRL from every CA above it", async () => {
    const { root, line, anchor, upload, trade } = await manufacturer();
    expect(anchor.warnings).toHaveLength(2);
    await upload(makeCrl(line, []));
    expect((await trade()).text).toMatch(/no current CRL/);
    expect((await upload(makeCrl(root, []))).warnings).toEqual([]);
    await gateway.admin.putTrustAnchor({ name: anchor.name, certificates: anchor.certificates });
    expect((await trade()).status).toBe(200);
    gateway.shiftClock(2 * DAY);
    expect((await trade()).text).toMatch(/no current CRL/);
  });

  it.each(["device", "line"])(
    "is refused once the %s is listed, even where no CRL is needed",
    async (listed) => {
      const maker = await manufacturer({ revocation: "none" });
      await maker.upload(makeCrl(listed === "line" ? maker.root : maker.line, [maker[listed]]));
      expect((await maker.trade()).text).toMatch(/was revoked/);
    },
  );

  it.each(["crl", "none"])(
    "is refused once its CA's new key lists it, with revocation %s",
    async (revocation) => {
      const { root, line, device, anchor, upload, trade } = await manufacturer({ revocation });
      const next = await makeCa(`${anchor.name} line`, { issuer: root });
      await gateway.admin.putTrustAnchor({
        name: anchor.name,
        certificates: anchor.certificates + next.pem,
        revocation,
      });
      for (const ca of [root, line]) await upload(makeCrl(ca, []));
      expect((await trade()).status).toBe(200);
      await upload(makeCrl(next, [device]));
      expect((await trade()).text).toMatch(/was revoked/);
    },
  );

  it("follows deltas, and loses no entry when one skips a complete CRL", async () => {
    const { root, line, device, upload, trade } = await manufacturer();
    const numbered = (number, entries, ...more) =>
      upload(makeCrl(line, entries, { extensions: [crlNumber(number), ...more] }));
    await upload(makeCrl(root, []));
    await numbered(1, [because(device, 6)]);
    expect((await trade()).text).toMatch(/on hold/);
    await numbered(2, [because(device, 8)], deltaOf(1));
    expect((await trade()).status).toBe(200);
    await numbered(4, [], deltaOf(3));
    expect((await trade()).text).toMatch(/builds on a newer one/);
    expect((await numbered(5, [])).crls).toHaveLength(2);
    expect((await trade()).status).toBe(200);
  });

  it("is covered only by its own partition", async () => {
    const [own, other] = [1, 2].map((part) => textName("uri", `http://maker.example/${part}.crl`));
    const { root, line, upload, trade } = await manufacturer({
      extensions: [makeExtension(crlDistributionPoints, [distributionPoint(own)])],
    });
    await upload(makeCrl(root, []));
    await upload(crlWith(line, [scope(distributionPointName(other))]));
    expect((await trade()).status).toBe(401);
    await upload(crlWith(line, [scope(distributionPointName(own))]));
    expect((await trade()).status).toBe(200);
  });

  it.each([
    { defect: "another signer", crl: async (ca) => makeCrl(ca, [], { signer: (await makeCa("x")).signer }) },
    { defect: "a past nextUpdate", crl: (ca) => makeCrl(ca, [], { nextUpdate: daysFromNow(-1) }) },
    { defect: "a future thisUpdate", crl: (ca) => crlWith(ca, [], daysFromNow(1)) },
    {
      defect: "a delta indicator but no number",
      crl: (ca) => crlWith(ca, [{ oid: "2.5.29.27", critical: true, value: der.integer(1) }]),
    },
    {
      defect: "an unknown critical extension",
      crl: (ca) => crlWith(ca, [{ oid: "1.2.3", critical: true, value: der.NULL }]),
    },
    { defect: "a certificate's bytes", crl: (ca) => ca.certificate.der },
    {
      defect: "an earlier date than the last",
      crl: (ca) => crlWith(ca, [], daysFromNow(-5)),
      code: "crl_outdated",
    },
  ])("refuses a CRL with $defect", async ({ crl, code = "crl_invalid" }) => {
    const { line, upload } = await manufacturer();
    await upload(makeCrl(line, []));
    await expect(upload(crl(line))).rejects.toMatchObject({ code });
  });

  it("refuses anchors that are no CA, unrelated, imported already, or ours", async () => {
    const { line, device } = await manufacturer({ extensions: [purposes("clientAuth")] });
    for (const [certificates, code] of [
      [device.pem, "trust_anchor_invalid"],
      [(await makeCa("a")).pem + (await makeCa("b")).pem, "trust_anchor_invalid"],
      [line.pem, "trust_anchor_exists"],
      [(await gateway.admin.getCa({ ca: "default" })).certificate, "trust_anchor_exists"],
    ]) {
      await expect(gateway.admin.putTrustAnchor({ name: "x", certificates })).rejects.toMatchObject({ code });
    }
  });
});

describe("where the certificate comes from", () => {
  it("is never a header that anybody could send", async () => {
    const client = (await issue()).certificate;
    for (const env of [
      {},
      { CERTGATE_CLIENT_CERT_HEADER: "Client-Cert", CERTGATE_TRUSTED_PROXIES: "10.0.0.1" },
      { CERTGATE_TRUSTED_PROXIES: "127.0.0.1" },
    ]) {
      const direct = await startEst({ sibling: gateway, env });
      expect((await direct.est(`${label}/simpleenroll`, { csr, client })).code).toBe("credentials_missing");
      await direct.close();
    }
  });

  it("may be nginx's escaped PEM", async () => {
    const headers = { "client-cert": encodeURIComponent((await issue()).certificate) };
    expect((await gateway.est(`${label}/simplereenroll`, { csr, headers })).status).toBe(200);
  });

  it("is read from RFC 9440's headers and Cloudflare's fields", () => {
    const sequence = (bytes) => `:${bytes.toString("base64")}:`;
    const blobs = fc.array(fc.uint8Array({ minLength: 1 }).map(Buffer.from), { minLength: 1, maxLength: 4 });
    fc.assert(
      fc.property(blobs, (all) => {
        const [leaf, ...chain] = all.map(sequence);
        expect(certificatesFromHeader([leaf], chain)).toEqual(all);
        expect(
          certificatesFromCloudflare({
            certPresented: "1",
            certRFC9440: leaf,
            certChainRFC9440: chain.join(", "),
          }),
        ).toEqual(all);
      }),
    );
    expect(certificatesFromCloudflare({ certPresented: "0", certRFC9440: ":AA==:" })).toEqual([]);
  });

  it.each([
    { defect: "a header sent twice", read: (value) => certificatesFromHeader([value, value]) },
    { defect: "a broken escape", read: () => certificatesFromHeader(["%zz"]) },
    { defect: "broken base64", read: () => certificatesFromHeader([":!:"]) },
    {
      defect: "what Cloudflare revoked",
      read: (certRFC9440) =>
        certificatesFromCloudflare({ certPresented: "1", certRevoked: "1", certRFC9440 }),
    },
    {
      defect: "what Cloudflare left out",
      read: () => certificatesFromCloudflare({ certPresented: "1", certRFC9440: "" }),
    },
  ])("refuses $defect", async ({ read }) => {
    const value = byteSequence((await makeParty("a")).pem);
    expect(() => read(value)).toThrow(expect.objectContaining({ code: "client_certificate_invalid" }));
  });

  it("is the socket's, with its intermediates, however often it is asked", async () => {
    const line = await makeCa("line", { issuer: await makeCa("root") });
    const [device, own] = [await makeParty("device", { issuer: line }), await makeParty("localhost")];
    const server = createServer({
      key: own.keyPem,
      cert: own.pem,
      requestCert: true,
      rejectUnauthorized: false,
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const { port } = server.address();
    const client = connect({
      host: "127.0.0.1",
      servername: "localhost",
      port,
      ca: own.pem,
      key: device.keyPem,
      cert: device.pem + line.pem,
    });
    const [socket] = await once(server, "secureConnection");
    const readings = [certificatesFromSocket(socket), certificatesFromSocket(socket)];
    for (const end of [client, socket]) end.destroy();
    server.close();
    expect(readings).toEqual(Array(2).fill([device.certificate.der, line.certificate.der]));
  });
});

describe("a revocation that a manufacturer's certificate could get around", () => {
  it("of the key as compromised stops it from signing in, and from receiving keys", async () => {
    const maker = await makeCa(uniqueName("maker"));
    const birth = await makeParty(name, { issuer: maker });
    const anchor = { name: uniqueName("maker"), certificates: maker.pem, revocation: "none" };
    const path = `${await gateway.labelFor(trusting((await gateway.admin.putTrustAnchor(anchor)).arn))}/simpleenroll`;
    const { serial } = await gateway.est(path, {
      csr: deviceCsr(name, { key: birth.keyPem }).csr,
      client: birth.pem,
    });
    await gateway.admin.revokeCertificate({ serial, reason: "keyCompromise" });

    expect(await gateway.est(path, { csr, client: birth.pem })).toMatchObject({
      status: 401,
      text: expect.stringContaining("compromised"),
    });
    const batch = { idempotencyToken: "lot", encryptTo: birth.pem, items: [{ id: "a", generateKey: {} }] };
    const outcome = await gateway.admin.createBatch(batch).then(
      ({ items }) => items[0].error,
      (error) => error,
    );
    expect(outcome).toMatchObject({ code: "recipient_invalid" });
  });

  it("in an intermediate's CRL is not dropped by saving the anchor without that CA", async () => {
    const root = await makeCa(uniqueName("root"));
    const line = await makeCa(uniqueName("line"), { issuer: root });
    const anchor = { name: uniqueName("maker"), certificates: root.pem + line.pem, revocation: "none" };
    await gateway.admin.putTrustAnchor(anchor);
    const crl = toPem("X509 CRL", await makeCrl(line, [await makeParty(name, { issuer: line })]));
    await gateway.admin.putTrustAnchorCrl({ name: anchor.name, crl });

    const smaller = { ...anchor, certificates: root.pem };
    await expect(gateway.admin.putTrustAnchor(smaller)).rejects.toMatchObject({ code: "still_in_use" });
    expect((await gateway.admin.putTrustAnchor(anchor)).crls).toHaveLength(1);
    expect((await gateway.admin.putTrustAnchor({ ...smaller, revocation: "crl" })).crls).toEqual([]);
  });
});
