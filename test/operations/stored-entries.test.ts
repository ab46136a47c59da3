import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { recoverAdmin } from "../../src/authority/operations/bootstrap.js";
import { runScheduledJobs } from "../../src/authority/operations/jobs.js";
import { defineKind } from "../../src/store/config.js";
import { saveChanges } from "../../src/store/config-store.js";
import { csrFor, offlineCa, signOffline } from "../cas/support.js";
import { deviceCsr, startEst, trusting } from "../enrolment/support.js";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { makeCsr, tryOpenssl } from "../support/openssl.js";
import { makeCa, makeParty } from "../x509/pki.js";

const ISSUE = "acm-pca:IssueCertificate";
const DENIED = { status: 403, code: "access_denied" };
const UNREADABLE = { status: 409, code: "entry_unreadable" };
const FUTURE_CONDITION = { StringRhymesWith: { "pki:CommonName": "a" } };
const BROKEN_DENY = policyOf(allow("*"), deny(ISSUE, FUTURE_CONDITION));
const NOT_A_CERTIFICATE = "-----BEGIN CERTIFICATE-----\nMAA=\n-----END CERTIFICATE-----\n";
const csr = csrFor("stored.example.com");
let gateway;
let admin;

beforeAll(async () => {
  gateway = await startEst();
  ({ admin } = gateway);
});
afterAll(() => gateway.close());

/** Writes straight into the database, as another version might have. `members` replace those of the entry. */
async function plant(kindId, name, members) {
  const kind = defineKind(kindId);
  const config = await gateway.gateway.currentConfig();
  const body = { ...config.get(kind, name)?.body, ...members };
  const version = config.lastVersion(kind, name) + 1;
  const change = { kind: kindId, name, version, body, savedAt: new Date(), savedBy: "certgate" };
  await saveChanges(gateway.gateway.queries, [change], config.revision + 1);
}

async function plantTemplate(name, definition) {
  await plant("template", name, { definition });
  await plant("templateVersion", `${name}/V1`, { definition });
}

const issue = (client, options = {}) => client.issueCertificate({ csr, ...options });
const newCa = () =>
  admin.createCa({ type: "SUBORDINATE", parent: "default", subject: { CommonName: uniqueName("ca") } });
const recover = async () => gateway.as((await recoverAdmin(gateway.gateway)).token);
const cannotRead = (what) => ({
  ...DENIED,
  message: expect.stringContaining(`cannot read the stored ${what}`),
});

describe("a stored policy that could not be saved today", () => {
  it.each([
    { rule: "an unknown action", statements: [deny("pki:Withdrawn")] },
    { rule: "an unknown key", statements: [deny(ISSUE, { StringEquals: { "pki:Withdrawn": "a" } })] },
    { rule: "a Sid with a space", statements: [{ Sid: "a b", ...deny("pki:PutUser") }] },
    { rule: "a repeated Sid", statements: Array(2).fill({ Sid: "A", ...deny("pki:PutUser") }) },
    {
      rule: "a long value",
      statements: [deny(ISSUE, { StringEquals: { "pki:CommonName": "a".repeat(3000) } })],
    },
    { rule: "too many statements", statements: Array(5001).fill(deny("pki:PutUser")) },
  ])("still allows and denies as written, despite $rule", async ({ statements }) => {
    const { name, client } = await gateway.user([allow(ISSUE)]);
    const document = policyOf(allow("*"), ...statements, deny("pki:ListUsers"));
    await expect(admin.putPolicy({ name, document })).rejects.toMatchObject({ code: "policy_invalid" });
    await plant("policy", name, { document });
    expect(await issue(client)).toHaveProperty("serial");
    await expect(client.listUsers()).rejects.toThrow("Explicitly denied");
  });
});

describe("a stored policy that cannot be read", () => {
  it.each([
    { defect: "an unknown operator in a Deny", document: BROKEN_DENY },
    { defect: "an unknown member in an Allow", document: policyOf({ ...allow("*"), Unless: "x" }) },
    { defect: "an unknown version", document: { ...policyOf(allow("*")), Version: "2040-01-01" } },
    { defect: "no document", document: undefined },
  ])("denies its holder everything until it is saved again: $defect", async ({ document }) => {
    const { name, client } = await gateway.user([allow(ISSUE)]);
    await admin.putUser({ name, policies: [name, "admin"] });
    await plant("policy", name, { document });
    const mended = { name, document: policyOf(allow(ISSUE)) };

    await expect(issue(client)).rejects.toMatchObject(cannotRead(`identity policy "${name}" (version 2)`));
    await expect(client.putPolicy(mended)).rejects.toMatchObject(DENIED);
    expect(await gateway.lastEvent({ caller: name })).toMatchObject({ outcome: "denied" });
    expect((await admin.getAccessTable({ principal: `user/${name}` })).items[0].access).not.toContain(
      "allowed",
    );

    await admin.putPolicy(mended);
    expect(await issue(client)).toHaveProperty("serial");
  });

  it("denies as a boundary, and leaves others their edits", async () => {
    await plant("policy", "fence", { document: BROKEN_DENY });
    const { client } = await gateway.user([allow("*")], { boundary: "fence" });
    await expect(issue(client)).rejects.toMatchObject(cannotRead('permissions boundary "fence"'));
    expect(await issue((await gateway.user([allow(ISSUE)])).client)).toHaveProperty("serial");
  });

  it("stops everyone as a guardrail, and a recovery admin can do nothing but mend it", async () => {
    const rail = { name: "rail", document: policyOf(allow("*")) };
    await admin.putPolicy(rail);
    await admin.putGuardrails({ policies: ["rail"] });
    await plant("policy", "rail", { document: BROKEN_DENY });
    await expect(issue(admin)).rejects.toMatchObject(cannotRead('guardrail "rail"'));
    await expect(admin.putGuardrails({ policies: [] })).rejects.toThrow("--recover-admin");

    const rescuer = await recover();
    await expect(issue(rescuer)).rejects.toMatchObject(DENIED);
    expect((await rescuer.getPolicy({ name: "rail" })).document).toEqual(BROKEN_DENY);
    await rescuer.putPolicy(rail);
    expect(await issue(admin)).toHaveProperty("serial");
  });

  it("closes only the CA that it is on", async () => {
    const { arn: ca } = await newCa();
    await plant("resourcePolicy", ca, {
      document: policyOf({ ...deny(ISSUE, FUTURE_CONDITION), Principal: "*" }),
    });
    await expect(issue(admin, { ca })).rejects.toMatchObject(cannotRead("resource policy"));
    expect(await issue(admin)).toHaveProperty("serial");
    expect((await admin.listCas()).items.map(({ arn }) => arn)).toContain(ca);
    expect((await admin.listCertificates()).items).not.toEqual([]);

    await (await recover()).deleteCaPolicy({ ca });
    expect(await issue(admin, { ca })).toHaveProperty("serial");
  });

  it("closes only the role that it guards, and keeps a bounded admin from those it names", async () => {
    const { arn } = await admin.whoAmI();
    const trust = (Condition?) =>
      policyOf({
        Effect: "Allow",
        Principal: { AWS: [arn, `${arn}-2`] },
        Action: "sts:AssumeRole",
        Condition,
      });
    const role = { name: "guarded", policies: ["admin"], trustPolicy: trust() };
    await admin.putRole(role);
    await plant("role", role.name, { trustPolicy: trust(FUTURE_CONDITION) });
    await expect(admin.assumeRole({ name: role.name })).rejects.toMatchObject(DENIED);

    const { client } = await gateway.user([allow("*")], { boundary: "admin" });
    await client.putUser({ name: "admin-2", boundary: "admin" });
    const named = gateway.as((await client.createAccessKey({ name: "admin-2" })).token);

    await admin.putRole(role);
    expect(await admin.assumeRole({ name: role.name })).toHaveProperty("token");
    await expect(named.assumeRole({ name: role.name })).rejects.toMatchObject({ code: "access_denied" });
  });

  it("refuses a device rather than skip a network's reply rule", async () => {
    await admin.putNetwork({ name: "plant", policies: ["admin"] });
    await plant("network", "plant", { replies: [{ condition: FUTURE_CONDITION, vlan: 666 }, { vlan: 1 }] });
    const { serial } = await issue(admin);
    await expect(admin.admitDevice({ name: "plant", serial })).rejects.toMatchObject(UNREADABLE);
  });
});

describe("a stored template", () => {
  const base = "EndEntityCertificate";

  it.each([
    { rule: "a name that misleads", name: "OldCACertificate", definition: { base } },
    { rule: "a long description", name: "Wordy", definition: { base, description: "a".repeat(70_000) } },
    {
      rule: "a failed rehearsal",
      name: "Muddled",
      definition: { base, defaultValidity: "9d", maxValidity: "2d" },
    },
    { rule: "a name that is now built in", name: "CodeSigningCertificate", definition: { base } },
  ])("still issues as written, despite $rule", async ({ name, definition }) => {
    await expect(admin.putTemplate({ name, ...definition })).rejects.toMatchObject({ status: 400 });
    await plantTemplate(name, { ...definition, subject: { O: "Kept" } });
    const { serial } = await issue(admin, { template: name, validity: "1d" });
    expect((await admin.getCertificate({ serial })).subject).toContain("O=Kept");
    const { items } = await (await gateway.request("/v1/templates")).json();
    expect(items.filter((item) => item.name === name)).toHaveLength(1);
    await admin.deleteTemplate({ name });
  });

  it("does not take its drafts past the lint", async () => {
    const crlNumber = { oid: "2.5.29.20", template: { type: "INTEGER", value: "1" } };
    await plantTemplate("Misplaced", { base, customExtensions: [crlNumber] });
    expect(await admin.getTemplate({ name: "Misplaced" })).toMatchObject({ version: 1 });
    await expect(issue(admin, { template: "Misplaced" })).rejects.toMatchObject({
      code: "extension_invalid",
    });
  });

  it.each([
    { defect: "an unknown base", definition: { base: "Withdrawn" }, fault: /Withdrawn/ },
    { defect: "an unknown member", definition: { base, maxKeySize: 256 }, fault: /maxKeySize/ },
  ])("with $defect harms only requests that name it", async ({ definition, fault }) => {
    const name = uniqueName("T");
    await admin.putTemplate({ name, base });
    const { serial } = await issue(admin, { template: name });
    await plant("templateVersion", `${name}/V1`, { definition });

    await expect(issue(admin, { template: name })).rejects.toMatchObject(UNREADABLE);
    await expect(issue(admin, { template: name })).rejects.not.toThrow(fault);
    await expect(admin.getTemplate({ name })).rejects.toMatchObject({
      message: expect.stringMatching(fault),
      problem: { stored: definition },
    });
    expect((await admin.listTemplates()).unreadable).toEqual([`${name}/V1`]);
    expect((await admin.checkPolicy({ text: JSON.stringify(policyOf(allow(ISSUE))) })).valid).toBe(true);
    expect((await admin.getCertificate({ serial, decode: true })).decoded).toBeDefined();

    await admin.putTemplate({ name, base });
    expect(await issue(admin, { template: name })).toHaveProperty("serial");
  });
});

describe("stored certificates that cannot be read", () => {
  async function maker() {
    const name = uniqueName("maker");
    const ca = await makeCa(name);
    const anchor = { name, certificates: ca.pem, revocation: "none" };
    const label = await gateway.labelFor(trusting((await admin.putTrustAnchor(anchor)).arn));
    const { pem: client } = await makeParty("device", { issuer: ca });
    const enrol = async () =>
      (await gateway.est(`${label}/simpleenroll`, { csr: deviceCsr("device").csr, client })).status;
    return { anchor, enrol };
  }

  it.each([
    { part: "certificate", members: { certificates: NOT_A_CERTIFICATE }, status: 401 },
    { part: "CRL", members: { crls: ["MAA="] }, status: 409 },
  ])("refuse only the devices of the trust anchor with that $part", async ({ members, status }) => {
    const broken = await maker();
    const { name } = broken.anchor;
    await plant("trustAnchor", name, members);
    expect(await broken.enrol()).toBe(status);
    expect(await (await maker()).enrol()).toBe(200);
    expect((await admin.listTrustAnchors()).unreadable).toEqual([name]);
    await expect(admin.getTrustAnchor({ name })).rejects.toMatchObject(UNREADABLE);

    await admin.putTrustAnchor(broken.anchor);
    expect(await broken.enrol()).toBe(200);
  });

  it("fail only their own CA, until its certificate is installed again", async () => {
    const { id: ca, certificate } = await newCa();
    const { serial } = await issue(admin, { ca });
    await admin.putNetwork({ name: "open", policies: ["admin"] });
    await plant("ca", ca, { certificate: NOT_A_CERTIFICATE });

    expect((await admin.listCas()).items.find(({ id }) => id === ca).status).toBe("FAILED");
    await expect(issue(admin, { ca })).rejects.toMatchObject({ code: "ca_state_invalid" });
    await expect(admin.admitDevice({ name: "open", serial })).rejects.toMatchObject({
      code: "issuer_untrusted",
    });
    expect((await admin.getTrustBundle()).roots).toHaveLength(1);
    expect(await newCa()).toMatchObject({ status: "ACTIVE" });

    const other = await issue(admin);
    const files = { "ca.pem": other.chain, "c.pem": other.certificate };
    const { bytes: body } = tryOpenssl(
      ["ocsp", "-issuer", "ca.pem", "-cert", "c.pem", "-reqout", "-"],
      files,
    );
    const answer = Buffer.from(
      await (await gateway.request("/ocsp", { method: "POST", body })).arrayBuffer(),
    );
    expect(tryOpenssl(["ocsp", "-respin", "r", "-noverify", "-text"], { r: answer }).output).toContain(
      "Cert Status: good",
    );

    await admin.installCaCertificate({ ca, certificate });
    expect(await issue(admin, { ca })).toHaveProperty("serial");
  });

  it("cannot be given another name while it is failed", async () => {
    const root = offlineCa({ subject: "/CN=Failing root" });
    const { key, certificate } = offlineCa({ subject: "/CN=Failing", issuer: root });
    const { id: ca } = await admin.importCa({ privateKey: key, certificate, chain: root.certificate });
    await plant("ca", ca, { chain: NOT_A_CERTIFICATE });
    const renamed = signOffline({ csr: makeCsr({ subject: "/CN=Other", key }).csr, issuer: root });
    await expect(
      admin.installCaCertificate({ ca, certificate: renamed, chain: root.certificate }),
    ).rejects.toMatchObject({ code: "ca_certificate_mismatch" });
  });
});

it("logs each unreadable entry once, with the reason", async () => {
  await plant("policy", "logged", { document: BROKEN_DENY });
  await runScheduledJobs(gateway.gateway);
  await admin.putGroup({ name: "another-revision", policies: [] });
  await runScheduledJobs(gateway.gateway);
  expect(gateway.logs.filter(({ name }) => name === "logged")).toMatchObject([
    {
      level: "error",
      message: "stored entry unreadable",
      kind: "policy",
      fault: expect.stringContaining("StringRhymesWith"),
    },
  ]);
});
