import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { readCertificates } from "../../src/x509/certificate.js";
import { deviceCsr } from "../enrolment/support.js";
import { allow, deny, outcomeOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";

const [ISSUE, GET, REVOKE] = ["Issue", "Get", "Revoke"].map((verb) => `acm-pca:${verb}Certificate`);
const LIST = "pki:ListCertificates";
const hosts = (pattern) => ({ "ForAnyValue:StringLike": { "pki:HostNames": pattern } });
const OWN = { ArnEquals: { "pki:IssuedTo": "${aws:PrincipalArn}" } };
const [WEB, BANK] = ["a.web.example.com", "a.bank.example.com"].map((name) => deviceCsr(name).csr);
let gateway, admin, web, bank;

beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
  [web, bank] = [await admin.issueCertificate({ csr: WEB }), await admin.issueCertificate({ csr: BANK })];
});
afterAll(() => gateway.close());

const serialsOf = ({ items }) => items.map(({ serial }) => serial);

describe("a Deny on revoking", () => {
  it("by pki:IsCa keeps the issuing CA", async () => {
    const { client } = await gateway.user([allow("*"), deny(REVOKE, { Bool: { "pki:IsCa": "true" } })]);
    const [{ serial }] = readCertificates(web.chain, "chain");
    await expect(client.revokeCertificate({ serial })).rejects.toMatchObject({
      problem: { decision: "explicitDeny" },
    });
    await client.revokeCertificate({ serial: (await admin.issueCertificate({ csr: WEB })).serial });
  });

  it.each([
    [REVOKE, "access_denied"],
    ["pki:RevokeCertificates", "certificate_not_found"],
  ])("by pki:DnsNames, for %s, fires in bulk too", async (action, code) => {
    const banks = { "ForAnyValue:StringLike": { "pki:DnsNames": "*.bank.example.com" } };
    const { client } = await gateway.user([allow("*"), deny(action, banks)]);
    const { serial } = await admin.issueCertificate({ csr: WEB });
    expect(serialsOf(await client.previewRevocation({ caller: "admin" }))).not.toContain(bank.serial);
    expect(await client.revokeCertificates({ serials: [serial, bank.serial] })).toMatchObject({
      items: [{ serial }],
      skipped: [{ serial: bank.serial, code }],
    });
  });
});

describe("a certificate outside the caller's names", () => {
  it("is as absent as one that was never issued", async () => {
    const { client } = await gateway.user([allow([GET, LIST], hosts("*.web.example.com"))]);
    expect(await outcomeOf(client.getCertificate({ serial: web.serial }))).toBe("ok");
    for (const serial of [bank.serial, "01"])
      expect(await outcomeOf(client.getCertificate({ serial }))).toBe("certificate_not_found");
    expect(await client.listCertificates({ name: "a.bank.example.com" })).toEqual({ items: [] });
  });

  it("is left out of a CA's report, and of a cursor", async () => {
    const { client } = await gateway.user([allow("*"), deny("*", hosts("*.bank.example.com"))]);
    const report = await client.createCaReport({ ca: "default" });
    const text = await (await client.send("downloadCaReport", { ca: "default", id: report.id })).text();
    expect([text.includes("a.web.example.com"), text.includes("a.bank.example.com")]).toEqual([true, false]);

    await admin.issueCertificate({ csr: BANK, validity: "77d" });
    const { notAfter } = await admin.issueCertificate({ csr: WEB });
    expect((await client.listCertificates({ limit: 1 })).nextCursor).toMatch(
      `_${Date.parse(notAfter) / 1000}`,
    );
  });

  it("is so even if its record is from before pki:HostNames", async () => {
    const { client } = await gateway.user([allow("*"), deny(GET, hosts("*.bank.example.com"))]);
    const { serial } = await admin.issueCertificate({ csr: BANK });
    await gateway.gateway.queries.execute(sql`
      UPDATE audit_events SET detail = (detail::jsonb #- '{context,pki:Names}' #- '{context,pki:HostNames}')::json
      WHERE serial = ${serial}`);
    expect(await outcomeOf(client.getCertificate({ serial }))).toBe("certificate_not_found");
  });
});

describe("a list", () => {
  const notOwn = { ArnNotEquals: OWN.ArnEquals };
  it.each([
    { policy: "an Allow on pki:IssuedTo", statements: () => [allow(LIST, OWN)] },
    { policy: "a Deny on pki:IssuedTo", statements: () => [allow(LIST), deny(LIST, notOwn)] },
    { policy: "an Allow on names", statements: (host) => [allow(LIST, hosts(host))] },
  ])("shows my certificates under $policy, page by page", async ({ statements }) => {
    const host = `${uniqueName("mine")}.example.com`;
    const { client } = await gateway.user([allow(ISSUE), ...statements(host)]);
    const { csr } = deviceCsr(host);
    const mine = [];
    for (let count = 0; count < 3; count++) {
      mine.unshift((await client.issueCertificate({ csr })).serial);
      await admin.issueCertificate({ csr: WEB });
    }
    const first = await client.listCertificates({ limit: 2 });
    const second = await client.listCertificates({ limit: 2, cursor: first.nextCursor });
    expect([serialsOf(first), serialsOf(second), second.nextCursor]).toEqual([
      mine.slice(0, 2),
      mine.slice(2),
      undefined,
    ]);
    expect(await client.listCertificates({ caller: "admin" })).toEqual({ items: [] });
    expect(serialsOf(await client.listExpiring({ days: 60 })).sort()).toEqual(mine.toSorted());
  });

  it("shows others' too where a second statement allows that", async () => {
    const { client } = await gateway.user([allow(LIST, OWN), allow(LIST, hosts("*.bank.example.com"))]);
    const serials = serialsOf(await client.listCertificates());
    expect([serials.includes(bank.serial), serials.includes(web.serial)]).toEqual([true, false]);
  });

  it("is refused to a caller who could see nothing", async () => {
    const { client } = await gateway.user([allow(LIST, { ...OWN, Bool: { "aws:SecureTransport": "true" } })]);
    expect(await outcomeOf(client.listCertificates())).toBe("access_denied");
  });
});

it("pki:IssuerIsRoot keeps a user from the root, and tells a stranger nothing", async () => {
  const root = (await admin.listCas()).items.find(({ type }) => type === "ROOT");
  const { client } = await gateway.user([allow(ISSUE, { Bool: { "pki:IssuerIsRoot": "false" } })]);
  expect((await client.issueCertificate({ csr: WEB, dryRun: true })).context).toMatchObject({
    "pki:IssuerIsRoot": "false",
  });
  expect(await outcomeOf(client.issueCertificate({ csr: WEB, ca: root.arn }))).toBe("access_denied");

  const stranger = await gateway.user([deny(ISSUE, { Bool: { "pki:IssuerIsRoot": "true" } })]);
  const answer = await stranger.client.issueCertificate({ csr: WEB, ca: root.arn, dryRun: true });
  expect(JSON.stringify(answer)).not.toContain("IssuerIsRoot");
});
