import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { deviceCsr, startEst, trusting } from "../enrolment/support.js";
import { askOcsp, fetchCrl, readCrl, serialArgs, withActions } from "../revocation/support.js";
import { allow, deny, outcomeOf, uniqueName } from "../support/api.js";
import { certificateText, tryOpenssl } from "../support/openssl.js";
import { CA_EXTENSIONS, crlBy, offlineCa, signOffline } from "./support.js";

let gateway, admin;
beforeAll(async () => {
  gateway = await startEst();
  ({ admin } = gateway);
});
afterAll(() => gateway.close());

const REVOKED_AT = "2020-03-04T05:06:07Z";
const NAMING_SERIAL = "authorityKeyIdentifier=keyid,issuer:always";

/** A CA that OpenSSL ran, now imported. `signed` is what it issued back then. */
async function movedCa(options = {}) {
  const old = options.old ?? offlineCa({ subject: `/CN=${uniqueName("old")}`, ...options });
  const chain = options.issuer?.certificate;
  const ca = withActions(
    gateway,
    await admin.importCa({ privateKey: old.key, certificate: old.certificate, chain }),
  );
  const signed = (
    serial,
    {
      name = `${uniqueName("host")}.example.com`,
      extensions = [],
      args = [],
      days = 20,
      csr = deviceCsr(name).csr,
    } = {},
  ) => ({
    serial,
    name,
    csr,
    certificate: signOffline({
      csr,
      issuer: old,
      days,
      extensions: [`subjectAltName=DNS:${name}`, ...extensions],
      args: ["-set_serial", serial.replace(/^-?/, "$&0x"), ...args],
    }),
  });
  const bring = (leaves, more = {}, client = admin) =>
    client.importCaHistory({
      ca: ca.id,
      certificates: leaves.map(({ certificate }) => certificate),
      ...more,
    });
  const statuses = async (...leaves) => (await askOcsp(gateway, ca, serialArgs(...leaves))).statuses;
  return { ...ca, old, signed, bring, statuses };
}

const present = ({ serial, certificate }, reason?, client = admin) =>
  client.revokeCertificate({ serial, certificate, reason });
const verdict = (leaf, trusted, args = []) =>
  tryOpenssl(["verify", ...args, "-trusted", "trusted", "c.pem"], { trusted, "c.pem": leaf.certificate })
    .output;

describe("a CA's earlier certificates", () => {
  it("are found, expire, answer in OCSP and can be revoked", async () => {
    const ca = await movedCa();
    const [one, two] = [ca.signed("01"), ca.signed("80", { args: ["-sha1"] })];
    expect(await ca.bring([one, two, one, ca.old])).toMatchObject({ imported: 2, known: 2, skipped: [] });
    expect(await ca.bring([one, two])).toMatchObject({ imported: 0, known: 2 });

    const summary = {
      serial: "01",
      id: `${ca.id}/01`,
      arn: `${ca.arn}/certificate/01`,
      imported: true,
      caller: "certgate:imported",
    };
    expect((await admin.listCertificates({ name: one.name })).items).toMatchObject([summary]);
    expect((await admin.listExpiring()).items).toContainEqual(expect.objectContaining(summary));
    expect(await admin.getCertificate({ serial: summary.id, decode: true })).toMatchObject({
      ...summary,
      certificate: one.certificate,
    });
    expect(await ca.statuses(one, two, { serial: "02" })).toEqual(["good", "good", "unknown"]);

    await admin.revokeCertificate({ serial: "01", ca: ca.id });
    expect(await ca.statuses(one, two)).toEqual(["revoked", "good"]);
    expect(readCrl(await fetchCrl(ca.crlUrl)).serials).toEqual(["01"]);
    const { items } = await admin.listAuditEvents({ serial: summary.id, hideReads: true });
    expect(items.map(({ action }) => action)).toEqual([
      "acm-pca:RevokeCertificate",
      "pki:ImportCertificates",
    ]);
  });

  it("are taken only if its key signed them, and the rest of the request still is", async () => {
    const ca = await movedCa();
    const namesake = offlineCa({ subject: `/${ca.subject}` });
    const forged = {
      certificate: signOffline({ csr: deviceCsr("forged").csr, issuer: namesake, extensions: [] }),
    };
    const unreadable = {
      certificate: signOffline({
        csr: deviceCsr("odd").csr,
        issuer: ca.old,
        extensions: ["2.5.29.17=DER:0500"],
      }),
    };
    const { imported, skipped } = await ca.bring([
      forged,
      { certificate: "nonsense!" },
      unreadable,
      ca.signed("05"),
      ca.signed("05"),
    ]);
    expect(imported).toBe(1);
    expect(skipped.map(({ place, code }) => `${place} ${code}`)).toEqual([
      "0 certificate_not_from_ca",
      "1 certificate_malformed",
      "2 certificate_malformed",
      "4 serial_reused",
    ]);
  });

  it("are not confused with another CA's that have the same serial", async () => {
    const [first, second] = [await movedCa(), await movedCa()];
    const [one, other] = [first.signed("7a"), second.signed("7a")];
    await first.bring([one]);
    await second.bring([other]);
    expect(await outcomeOf(admin.revokeCertificate({ serial: "7a" }))).toBe("serial_ambiguous");
    expect((await admin.listCertificates({ serial: "7A" })).items).toHaveLength(2);
    const { client } = await gateway.user([allow("acm-pca:GetCertificate", undefined, first.arn)]);
    expect(await client.getCertificate({ serial: "7a" })).toMatchObject({ caArn: first.arn });

    const stranger = {
      serial: "7a",
      certificate: signOffline({ csr: one.csr, issuer: offlineCa(), args: ["-set_serial", "0x7a"] }),
    };
    expect(await outcomeOf(present(stranger))).toBe("certificate_not_found");
    await present(other);
    expect([await first.statuses(one), await second.statuses(other)]).toEqual([["good"], ["revoked"]]);

    const { items } = await admin.previewRevocation({ ca: first.id, caller: "certgate:imported" });
    await admin.revokeCertificates({ serials: items.map(({ id }) => id) });
    expect(await first.statuses(one)).toEqual(["revoked"]);
  });

  it("are not confused with one of our own that has the same serial", async () => {
    const ca = await movedCa();
    const own = await admin.issueCertificate({ csr: deviceCsr("own.example.com").csr });
    const copy = ca.signed(own.serial);
    await ca.bring([copy], { crls: [crlBy(ca.old, { [own.serial.toUpperCase()]: "" })] });
    expect(await admin.getCertificate({ serial: own.serial })).toMatchObject({
      status: "valid",
      caArn: own.caArn,
    });
    expect(await admin.getCertificate({ serial: own.serial, ca: ca.id })).toMatchObject({
      status: "revoked",
    });
  });

  it.each([
    { key: "pki:DnsNames", condition: { "ForAnyValue:StringEquals": { "pki:DnsNames": "db.example.com" } } },
    { key: "pki:Names", condition: { "ForAnyValue:StringEquals": { "pki:Names": "cn:db.example.com" } } },
    { key: "pki:IsCa", condition: { Bool: { "pki:IsCa": "true" } } },
  ])("bring $key to every policy", async ({ condition }) => {
    const ca = await movedCa();
    const [guarded, plain] = [
      ca.signed("11", { name: "db.example.com", extensions: CA_EXTENSIONS }),
      ca.signed("12"),
    ];
    const actions = [
      "acm-pca:GetCertificate",
      "acm-pca:RevokeCertificate",
      "pki:ListCertificates",
      "pki:ImportCertificates",
    ];
    const { client } = await gateway.user([allow("*"), deny(actions, condition)]);
    expect(await ca.bring([guarded, plain], {}, client)).toMatchObject({
      imported: 1,
      skipped: [{ place: 0, code: "access_denied" }],
    });
    expect(await outcomeOf(present(guarded, "superseded", client))).toBe("certificate_not_found");

    await ca.bring([guarded]);
    expect((await client.listCertificates({ ca: ca.id })).items).toMatchObject([{ serial: "12" }]);
    expect(await outcomeOf(client.revokeCertificate({ ca: ca.id, serial: "11" }))).toBe(
      "certificate_not_found",
    );
    expect(await ca.statuses(guarded)).toEqual(["good"]);
  });

  it("let nobody in, except through an outside root's trust anchor, where their revocations count", async () => {
    const root = offlineCa({ subject: "/CN=Outside" });
    const old = offlineCa({ subject: "/CN=Anchored", issuer: root, days: 100 });
    const anchor = await admin.putTrustAnchor({
      name: "earlier",
      certificates: root.certificate + old.certificate,
      revocation: "none",
    });
    const ca = await movedCa({ old, issuer: root });
    const device = ca.signed("21");
    await ca.bring([device]);
    await admin.putNetwork({ name: "open", policies: ["admin"] });
    expect(await outcomeOf(admin.admitDevice({ name: "open", serial: "21" }))).toBe("certificate_unknown");

    const enrol = async (label) =>
      (await gateway.est(`${label}/simplereenroll`, { csr: device.csr, client: device.certificate })).status;
    expect(await enrol(await gateway.labelFor(trusting(ca.arn)))).toBe(403);
    const label = await gateway.labelFor(trusting(anchor.arn));
    expect(await enrol(label)).toBe(200);
    await present(device, "certificateHold");
    expect(await enrol(label)).toBe(401);
  });
});

describe("presenting a certificate that was never imported", () => {
  it("revokes it, records it and blocks its key", async () => {
    const ca = await movedCa();
    const leaf = ca.signed("31");
    expect(await present(leaf, "keyCompromise")).toMatchObject({ id: `${ca.id}/31`, alreadyRevoked: false });
    expect(await present(leaf, "keyCompromise")).toMatchObject({ alreadyRevoked: true });
    expect((await admin.listCertificates({ name: leaf.name })).items).toMatchObject([{ status: "revoked" }]);
    expect(await outcomeOf(ca.issue({ csr: leaf.csr }))).toBe("key_compromised");
    expect(await ca.bring([ca.signed("32", { csr: leaf.csr })])).toMatchObject({ imported: 1 });
  });

  it("revokes one with a negative serial, and not the positive one with the same octets", async () => {
    const ca = await movedCa();
    const [negative, positive] = [ca.signed("-05"), ca.signed("fb")];
    await present({ ...negative, serial: `${ca.id}/-05` });
    const crl = await fetchCrl(ca.crlUrl);
    const check = (leaf) =>
      tryOpenssl(["verify", "-crl_check", "-CRLfile", "crl", "-trusted", "ca", "c.pem"], {
        crl,
        ca: ca.certificate,
        "c.pem": leaf.certificate,
      }).output;
    expect([check(negative), check(positive)]).toEqual([expect.stringContaining("revoked"), "c.pem: OK\n"]);
  });

  it("needs the right on the other certificate too, if the CA used the serial twice", async () => {
    const ca = await movedCa();
    await ca.bring([ca.signed("41", { name: "db.example.com" })]);
    const twin = ca.signed("41");
    const { client } = await gateway.user([
      allow("*"),
      deny("acm-pca:RevokeCertificate", { "ForAnyValue:StringEquals": { "pki:DnsNames": "db.example.com" } }),
    ]);
    expect(await outcomeOf(present(twin, "superseded", client))).toBe("access_denied");
    await present(twin);
    expect(await ca.statuses(twin)).toEqual(["revoked"]);
  });

  it("stops a CA here that holds it", async () => {
    const root = await movedCa();
    const below = await movedCa({ issuer: root.old, days: 100 });
    expect(await present(below)).toMatchObject({ stoppedCas: [below.arn] });
  });
});

describe("earlier revocations, added later", () => {
  it("come from CRLs and an index, before or after their certificates, and the gravest reason stands", async () => {
    const ca = await movedCa();
    const [early, late, held] = [ca.signed("51"), ca.signed("52"), ca.signed("53")];
    await ca.bring([early, held]);
    await fetchCrl(ca.crlUrl);
    const number = "0123456789ABCDEF01234567";
    const crls = [
      crlBy(ca.old, { 51: "keyCompromise", 52: "certificateHold", 53: "certificateHold" }, { number }),
    ];
    const index = [
      { serial: "51", revokedAt: REVOKED_AT },
      { serial: "0052", revokedAt: REVOKED_AT, reason: "keyCompromise" },
    ];
    expect(await ca.bring([], { crls, index })).toMatchObject({ revocations: 3, unrecorded: ["52"] });
    expect(await ca.bring([late], { crls, index })).toMatchObject({ revocations: 0, imported: 1 });

    for (const { csr } of [early, late]) expect(await outcomeOf(ca.issue({ csr }))).toBe("key_compromised");
    expect(await admin.getCertificate({ ca: ca.id, serial: "52" })).toMatchObject({
      revokedAt: REVOKED_AT,
      revocationReason: "keyCompromise",
    });
    await admin.releaseCertificate({ ca: ca.id, serial: "53" });
    const published = readCrl(await fetchCrl(ca.crlUrl));
    expect(published.serials).toEqual(["51", "52"]);
    expect(published.number).toBeGreaterThan(BigInt(`0x${number}`));
  });

  it("carry a negative serial over as it is", async () => {
    const ca = await movedCa();
    await ca.bring([ca.signed("-05"), ca.signed("fb")], { crls: [crlBy(ca.old, { "-05": "" })] });
    expect(readCrl(await fetchCrl(ca.crlUrl)).text).toContain("Serial Number: -05");
    const { statuses } = await askOcsp(gateway, ca, ["-serial", "-5", "-serial", "0xfb"]);
    expect(statuses).toEqual(["revoked", "good"]);
    const { items } = await admin.listCertificates({ ca: ca.id });
    expect(items.map(({ serial, status }) => `${serial} ${status}`)).toEqual(["fb valid", "-05 revoked"]);
  });

  it("stop a CA below, and keep one from being imported", async () => {
    const root = await movedCa();
    const below = await movedCa({ issuer: root.old, days: 100 });
    await root.bring([], {
      index: [below, { serial: "61" }].map(({ serial }) => ({ serial, revokedAt: REVOKED_AT })),
    });
    expect(await admin.getCa({ ca: below.id })).toMatchObject({ status: "REVOKED" });
    expect(await outcomeOf(movedCa({ issuer: root.old, days: 100, args: ["-set_serial", "0x61"] }))).toBe(
      "chain_invalid",
    );
  });

  it.each([
    { defect: "no right to import", statements: [allow("acm-pca:*")], code: "access_denied" },
    { defect: "no right to revoke", statements: [allow("pki:ImportCertificates")], code: "access_denied" },
    {
      defect: "a Deny that could fire",
      statements: [allow("*"), deny("acm-pca:RevokeCertificate", { Bool: { "pki:IsCa": "true" } })],
      code: "access_denied",
    },
    { defect: "another CA's index", line: { notAfter: "2031-01-01T00:00:00Z" }, code: "index_mismatch" },
    { defect: "another CA's CRL", crls: () => [crlBy(offlineCa(), {})], code: "crl_invalid" },
  ])("are refused for $defect", async ({ statements = [allow("*")], line, crls, code }) => {
    const ca = await movedCa();
    const leaf = ca.signed("71");
    await ca.bring([leaf]);
    const { client } = await gateway.user(statements);
    const index = [{ serial: "71", revokedAt: REVOKED_AT, ...line }];
    expect(await outcomeOf(ca.bring([], { index, crls: crls?.() }, client))).toBe(code);
    expect(await ca.statuses(leaf)).toEqual(["good"]);
  });
});

describe("renewing an imported CA", () => {
  const identifierOf = ({ certificate }) =>
    /Subject Key Identifier: *\n\s*(\S+)/.exec(certificateText(certificate))[1];

  it("keeps its key identifier, as does a cross-certificate", async () => {
    const ca = await movedCa({ extensions: [...CA_EXTENSIONS, "subjectKeyIdentifier=0102030405"] });
    const leaf = ca.signed("01");
    const renewed = await admin.renewCa({ ca: ca.id });
    expect(renewed.serial).not.toBe(ca.serial);
    expect(verdict(leaf, renewed.certificate)).toBe("c.pem: OK\n");

    const other = await admin.createCa({ type: "ROOT", subject: { CommonName: "Crossing" } });
    const { csr } = await admin.getCaCsr({ ca: ca.id });
    const cross = await admin.issueCertificate({
      ca: other.id,
      csr,
      template: "SubordinateCACertificate_PathLen0",
    });
    expect([renewed, cross].map(identifierOf)).toEqual(["01:02:03:04:05", "01:02:03:04:05"]);
  });

  it.each([
    { sign: "the root itself names it", extensions: [...CA_EXTENSIONS, NAMING_SERIAL], isBrought: false },
    { sign: "an imported certificate names it", extensions: CA_EXTENSIONS, isBrought: true },
  ])("keeps a root's serial, each time, if $sign", async ({ extensions, isBrought }) => {
    const ca = await movedCa({ extensions, days: 5 });
    const leaf = ca.signed("01", { extensions: [NAMING_SERIAL] });
    if (isBrought) await ca.bring([leaf]);
    await admin.renewCa({ ca: ca.id, validity: "1y" });
    await admin.renewCa({ ca: ca.id, validity: "2y" });

    const afterFirstRoot = ["-attime", String(Math.floor(Date.now() / 1000) + 10 * 86_400)];
    expect(verdict(leaf, (await admin.getTrustBundle()).bundle, afterFirstRoot)).toBe("c.pem: OK\n");
    const { items } = await admin.listCertificates({ ca: ca.id, template: "RootCACertificate" });
    expect(items.map(({ serial }) => serial)).toEqual([ca.serial, ca.serial]);
    expect(await admin.getCertificate({ serial: items[0].id })).toMatchObject({ serial: ca.serial });
    expect((await admin.renewCa({ ca: ca.id, keepSerial: false })).serial).not.toBe(ca.serial);
  });

  it("hands out a subordinate's first chain with the certificates that name its serial", async () => {
    const root = await movedCa();
    const ca = await movedCa({
      issuer: root.old,
      days: 100,
      extensions: ["basicConstraints=critical,CA:TRUE,pathlen:0", CA_EXTENSIONS[1]],
    });
    await ca.bring([ca.signed("01", { extensions: [NAMING_SERIAL] }), ca.signed("02")]);
    const renewed = await admin.renewCa({ ca: ca.id });
    const [naming, plain] = await Promise.all(
      ["01", "02"].map((serial) => admin.getCertificate({ ca: ca.id, serial })),
    );
    expect(verdict(naming, naming.chain)).toBe("c.pem: OK\n");
    expect(plain.chain).toBe(renewed.certificate + renewed.chain);
    expect(await outcomeOf(admin.renewCa({ ca: ca.id, keepSerial: true }))).toBe("invalid_request");
  });
});
