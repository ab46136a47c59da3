import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { eq, sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { auditEvents } from "../../db/schema/ledger.js";
import { DAY } from "../../src/common/time.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { allow, deny } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";
import { cliFor } from "../support/process.js";

let gate, admin;
beforeAll(async () => {
  // One test causes an internal error on purpose.
  gate = await startGateway({ log() {} });
  admin = gate.admin;
});
afterAll(() => gate.close());

const { csr } = makeCsr();
const issue = (client = admin, options = {}) => client.issueCertificate({ csr, ...options });
const statusOf = async ({ serial }) => (await admin.getCertificate({ serial })).status;
const issuer = () => gate.user([allow("acm-pca:IssueCertificate")]);
const serialsOf = (items) => items.map(({ serial }) => serial);
const chainSerials = async () => serialsOf(readCertificates((await issue()).chain, "chain"));
const revocationEvents = async ({ serial }) =>
  (
    await gate.gateway.queries
      .select()
      .from(auditEvents)
      .where(eq(auditEvents.serial, serial))
      .orderBy(auditEvents.id)
  ).filter(({ action }) => action === "acm-pca:RevokeCertificate");

describe("revoking one certificate", () => {
  it.each(["EndEntityCertificate", "SubordinateCACertificate_PathLen0"])(
    "does not let a stranger report a CA's key as compromised through a %s for it",
    async (template) => {
      const victim = await admin.createCa({ type: "ROOT", subject: { CommonName: template } });
      const { client } = await gate.user([allow("acm-pca:*", undefined, gate.credentials.caArn)]);
      const { serial } = await issue(client, {
        csr: (await admin.getCaCsr({ ca: victim.id })).csr,
        template,
      });
      await expect(client.revokeCertificate({ serial, reason: "keyCompromise" })).rejects.toMatchObject({
        status: 403,
      });
      expect((await admin.getCa({ ca: victim.id })).status).toBe("ACTIVE");
      expect((await client.revokeCertificate({ serial, reason: "superseded" })).status).toBe("revoked");
    },
  );

  it("records the reason and the event, and a repeat changes nothing", async () => {
    const issued = await issue();
    const serial = issued.serial.toUpperCase().replace(/..(?!$)/g, "$&:");
    const first = await admin.revokeCertificate({ serial, reason: "superseded" });
    expect(first).toMatchObject({ serial: issued.serial, reason: "superseded", alreadyRevoked: false });
    const again = await admin.revokeCertificate({ serial, reason: "affiliationChanged" });
    expect(again).toEqual({ ...first, alreadyRevoked: true });
    expect(await statusOf(issued)).toBe("revoked");
    expect((await revocationEvents(issued)).map(({ detail }) => detail.alreadyRevoked)).toEqual([
      undefined,
      true,
    ]);
  });

  it("escalates to a compromise, blocks the key and names its other certificates", async () => {
    const own = makeCsr();
    const [one, other] = [await issue(admin, { csr: own.csr }), await issue(admin, { csr: own.csr })];
    const { revokedAt } = await admin.revokeCertificate({ serial: one.serial });
    expect(await admin.revokeCertificate({ serial: one.serial, reason: "keyCompromise" })).toMatchObject({
      reason: "keyCompromise",
      revokedAt,
      liveWithSameKey: [other.serial],
    });
    const renamed = makeCsr({ key: own.key, subject: "/CN=other" }).csr;
    await expect(issue(admin, { csr: renamed })).rejects.toMatchObject({ code: "key_compromised" });
    expect((await admin.revokeCertificate({ serial: one.serial, reason: "superseded" })).reason).toBe(
      "keyCompromise",
    );
  });

  it("does not name certificates that the caller has no right on", async () => {
    const ownOnly = { ArnEquals: { "pki:IssuedTo": "${aws:PrincipalArn}" } };
    const { client } = await gate.user([
      allow("acm-pca:IssueCertificate"),
      allow("acm-pca:RevokeCertificate", ownOnly),
    ]);
    const shared = { csr: makeCsr().csr };
    const [mine, alsoMine, theirs] = [
      await issue(client, shared),
      await issue(client, shared),
      await issue(admin, shared),
    ];
    const result = await client.revokeCertificate({ serial: mine.serial, reason: "keyCompromise" });
    expect(result.liveWithSameKey).toEqual([alsoMine.serial]);
    await expect(client.revokeCertificate({ serial: theirs.serial })).rejects.toMatchObject({ status: 404 });
  });

  it("lets exactly one of several racing requests be the first", async () => {
    const { serial } = await issue();
    const results = await Promise.all([1, 2, 3, 4].map(() => admin.revokeCertificate({ serial })));
    expect(results.filter(({ alreadyRevoked }) => !alreadyRevoked)).toHaveLength(1);
  });

  it("revokes nothing if the key cannot be blocked in the same commit", async () => {
    const issued = await issue(admin, { csr: makeCsr().csr });
    const { queries } = gate.gateway;
    await queries.execute(sql`ALTER TABLE blocked_keys ADD CONSTRAINT broken CHECK (false) NOT VALID`);
    const attempt = admin.revokeCertificate({ serial: issued.serial, reason: "keyCompromise" });
    await expect(attempt).rejects.toMatchObject({ status: 500 });
    await queries.execute(sql`ALTER TABLE blocked_keys DROP CONSTRAINT broken`);
    expect(await statusOf(issued)).toBe("valid");
  });

  it.each([
    { defect: "a reason for delta CRLs", change: { reason: "removeFromCRL" }, status: 400 },
    { defect: "a serial that is not hex", change: { serial: "xyz" }, code: "serial_invalid" },
    { defect: "a serial never issued", change: { serial: "0123" }, code: "certificate_not_found" },
    {
      defect: "another CA",
      change: { ca: "00000000-0000-0000-0000-000000000000" },
      code: "certificate_not_found",
    },
    { defect: "no right", statements: [allow("acm-pca:GetCertificate")], code: "access_denied" },
    {
      defect: "a denied reason",
      statements: [
        allow("*"),
        deny("acm-pca:RevokeCertificate", { StringEquals: { "pki:RevocationReason": "unspecified" } }),
      ],
      code: "access_denied",
    },
  ])("refuses $defect", async ({ defect: _, change, statements, ...expected }) => {
    const issued = await issue();
    const client = statements ? (await gate.user(statements)).client : admin;
    await expect(client.revokeCertificate({ serial: issued.serial, ...change })).rejects.toMatchObject(
      expected,
    );
    expect(await statusOf(issued)).toBe("valid");
  });

  it("refuses a root's own certificate", async () => {
    const [, serial] = await chainSerials();
    await expect(admin.revokeCertificate({ serial })).rejects.toMatchObject({
      code: "self_signed_not_revocable",
      message: expect.stringContaining("Self-signed certificate can not be revoked"),
    });
  });
});

describe("revoking in bulk", () => {
  it("pages a dry run that changes nothing, and then revokes only what it showed", async () => {
    const { client, name } = await issuer();
    const issued = [await issue(client), await issue(client), await issue(client)];
    const first = await admin.previewRevocation({ caller: name, limit: 2 });
    const late = await issue(client);
    const second = await admin.previewRevocation({ caller: name, cursor: first.nextCursor });
    const serials = serialsOf([...first.items, ...second.items]);
    expect(serials).toEqual(serialsOf(issued).reverse());
    expect(second.nextCursor).toBeUndefined();
    expect(await statusOf(issued[0])).toBe("valid");

    const result = await admin.revokeCertificates({ serials: [...serials, serials[0], "ff"] });
    expect(serialsOf(result.items)).toEqual(serials);
    expect(result.skipped).toMatchObject([{ serial: "ff", code: "certificate_not_found" }]);
    expect(await Promise.all([...issued, late].map(statusOf))).toEqual([
      "revoked",
      "revoked",
      "revoked",
      "valid",
    ]);
    expect(await revocationEvents(issued[0])).toMatchObject([{ outcome: "allowed" }]);
  });

  it("selects by template and by time, and leaves expired certificates out", async () => {
    const template = "CodeSigningCertificate";
    const [short, long] = [
      await issue(admin, { template, validity: "1h" }),
      await issue(admin, { template }),
    ];
    const found = async (filter) => serialsOf((await admin.previewRevocation(filter)).items);
    expect(await found({ template })).toEqual([long.serial, short.serial]);
    gate.shiftClock(DAY);
    const later = await issue();
    gate.shiftClock(2 * DAY);
    expect(await found({ template })).toEqual([long.serial]);
    expect(await found({ issuedAfter: new Date(Date.now() + DAY / 2).toISOString() })).toEqual([
      later.serial,
    ]);
    gate.shiftClock(0);
  });

  it("obeys a Deny on single certificates", async () => {
    const [guarded, other] = [await issuer(), await issuer()];
    const [kept, lost] = [await issue(guarded.client), await issue(other.client)];
    const { client } = await gate.user([
      allow("*"),
      deny("acm-pca:RevokeCertificate", { ArnEquals: { "pki:IssuedTo": guarded.arn } }),
    ]);
    const skipped = [{ serial: kept.serial, code: "access_denied" }];
    expect(await client.previewRevocation({ caller: guarded.name })).toMatchObject({ items: [], skipped });
    expect(await client.revokeCertificates({ serials: serialsOf([kept, lost]) })).toMatchObject({ skipped });
    expect([await statusOf(kept), await statusOf(lost)]).toEqual(["valid", "revoked"]);
    expect(await revocationEvents(kept)).toMatchObject([{ outcome: "denied" }]);
  });

  it("spares the certificates of the gateway's own CAs", async () => {
    const { items, skipped } = await admin.revokeCertificates({ serials: await chainSerials() });
    expect(items).toEqual([]);
    expect(skipped.map(({ code }) => code)).toEqual(["ca_certificate_in_use", "self_signed_not_revocable"]);
  });

  it.each(["caller", "batchId"])("refuses a NUL in %s", async (field) => {
    await expect(admin.previewRevocation({ [field]: "a\0" })).rejects.toMatchObject({
      status: 400,
      code: "invalid_request",
    });
  });

  it("refuses no filter, a made-up cursor, too many serials, and a caller without the bulk right", async () => {
    await expect(admin.previewRevocation({})).rejects.toMatchObject({ code: "filter_missing" });
    await expect(admin.previewRevocation({ caller: "a", cursor: "x" })).rejects.toMatchObject({
      code: "cursor_invalid",
    });
    await expect(admin.revokeCertificates({ serials: Array(1001).fill("01") })).rejects.toMatchObject({
      status: 400,
    });
    const { client } = await gate.user([allow("acm-pca:RevokeCertificate")]);
    await expect(client.revokeCertificates({ serials: ["01"] })).rejects.toMatchObject({
      code: "access_denied",
    });
  });
});

describe("certgate revoke", () => {
  it("needs the dry run's code, which holds for those certificates and that reason alone", async () => {
    const certgate = cliFor(gate);
    const { client, name } = await issuer();
    const shown = await issue(client);
    const dryRun = await certgate(["revoke", "--caller", name]);
    expect(dryRun.stdout).toContain(shown.serial);
    const late = await issue(client);
    const confirmed = ["revoke", "--caller", name, "--confirm", dryRun.stdout.trim().split(" ").at(-1)];
    expect((await certgate([...confirmed, "--reason", "superseded"])).code).toBe(5);
    expect(await statusOf(shown)).toBe("valid");
    expect((await certgate(confirmed)).stdout).toContain("Revoked 1;");
    expect([await statusOf(shown), await statusOf(late)]).toEqual(["revoked", "valid"]);
  });

  it("takes the end entity from a file that starts with its chain", async () => {
    const certgate = cliFor(gate);
    const { certificate, chain, serial } = await issue();
    writeFileSync(join(certgate.cwd, "all.pem"), chain + certificate);
    expect((await certgate(["revoke", "--cert", "all.pem"])).stdout).toContain(`${serial} revoked at`);
  });
});

// Last, because the default CA does not recover.
it("stops a CA whose own certificate is revoked, which can still revoke what it issued", async () => {
  const issued = await issue();
  const [serial] = await chainSerials();
  const { stoppedCas } = await admin.revokeCertificate({ serial, reason: "cACompromise" });
  expect(stoppedCas).toEqual([issued.caArn]);
  await expect(issue()).rejects.toMatchObject({ code: "ca_state_invalid" });
  expect((await admin.revokeCertificate({ serial: issued.serial })).status).toBe("revoked");
});
