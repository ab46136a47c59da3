import { X509Certificate } from "node:crypto";
import fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { canonicalMac } from "../../src/authority/networks/facts.js";
import { DAY } from "../../src/common/time.js";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr, openssl } from "../support/openssl.js";

const JOIN = "pki:JoinNetwork";
const { csr, key } = makeCsr({
  subject: "/OU=factory-7/CN=pump",
  extensions: ["subjectAltName=DNS:pump.example.com"],
});
let gateway;
let admin;
let open;

async function networkWith(statements, replies?) {
  const name = uniqueName("net");
  await admin.putPolicy({ name, document: policyOf(...statements) });
  await admin.putNetwork({ name, policies: [name], replies });
  return name;
}

const issue = (options = {}, client = admin) =>
  client.issueCertificate({ csr, template: "EapPeerCertificate", ...options });
/** "admitted", or the code of the 403. */
const outcome = (name, { serial }, facts = {}, client = admin) =>
  client.admitDevice({ name, serial, ...facts }).then(
    () => "admitted",
    (error) => (error.status === 403 ? error.code : Promise.reject(error)),
  );
const lastJoin = async () => (await admin.listAuditEvents({ action: JOIN, limit: 1 })).items[0];

beforeAll(async () => {
  gateway = await startGateway();
  admin = gateway.admin;
  open = await networkWith([allow(JOIN)]);
});
afterEach(() => gateway.shiftClock(0));
afterAll(() => gateway.close());

describe("admission", () => {
  it("lets in only devices from factory 7 on this SSID, and says why", async () => {
    await admin.putTemplate({ name: "Built", base: "EapPeerCertificate", subject: { L: "${factory}" } });
    const name = await networkWith([
      allow(JOIN, { StringEquals: { "pki:Value/factory": "7", "pki:Network/Ssid": "plant:1" } }),
    ]);
    const [ours, theirs] = await Promise.all(
      ["7", "8"].map((factory) => issue({ template: "Built", values: { factory } })),
    );

    const facts = {
      calledStationId: "00-11-22-33-44-55:plant:1",
      callingStationId: "AABB.CCDD.EEFF",
      outerIdentity: "x",
    };
    expect(await admin.admitDevice({ name, serial: ours.serial.toUpperCase(), ...facts })).toMatchObject({
      admitted: true,
      explanation: expect.stringContaining(name),
    });
    expect(await lastJoin()).toMatchObject({
      caller: ours.arn,
      serial: ours.serial,
      outcome: "allowed",
      detail: { outerIdentity: "x", context: { "pki:Network/Mac": "aa:bb:cc:dd:ee:ff" } },
    });
    expect(await outcome(name, ours, { ssid: "guest" })).toBe("admission_denied");
    expect(await outcome(name, ours)).toBe("admission_denied");
    await expect(admin.admitDevice({ name, serial: theirs.serial, ...facts })).rejects.toThrow(
      /pki:Value\/factory/,
    );
    expect(await lastJoin()).toMatchObject({ serial: theirs.serial, outcome: "denied" });
  });

  it("sees all of the certificate's keys, and none of its requester's", async () => {
    const user = await gateway.user([allow("*")], { tags: { team: "a" } });
    const device = await issue({}, user.client);
    await outcome(open, device, { outerIdentity: "admin" });
    const { context } = (await lastJoin()).detail;
    const { "pki:IssuerIsRoot": _, ...draft } = (await issue({ dryRun: true })).context;
    expect(context).toMatchObject({ ...draft, "pki:IssuedTo": user.arn, "aws:PrincipalArn": device.arn });
    expect(Object.keys(context).join()).not.toMatch(/username|userid|PrincipalTag/);
    expect(Object.values(context)).not.toContain("admin");
  });

  it.each([
    { defect: "unknown", code: "certificate_unknown", facts: { serial: "01" } },
    {
      defect: "revoked",
      code: "certificate_revoked",
      spoil: ({ serial }) => admin.revokeCertificate({ serial }),
    },
    { defect: "expired", code: "certificate_expired", spoil: () => gateway.shiftClock(31 * DAY) },
    { defect: "not yet valid", code: "certificate_not_yet_valid", spoil: () => gateway.shiftClock(-DAY) },
    { defect: "of another issuer", code: "certificate_mismatch", facts: { issuer: "/CN=Other CA" } },
    {
      defect: "of another fingerprint",
      code: "certificate_mismatch",
      facts: { fingerprint: "ab".repeat(32) },
    },
    { defect: "a server's", code: "certificate_unsuitable", template: "EapServerCertificate" },
    {
      defect: "a CA's",
      code: "certificate_unsuitable",
      template: "SubordinateCACertificate_PathLen0",
      fromRoot: true,
    },
  ])(
    "refuses a certificate that is $defect, whatever the policy",
    async ({ code, facts, spoil, template, fromRoot }) => {
      const device = await issue({
        template,
        ca: fromRoot && (await admin.getCa({ ca: "default" })).parentId,
      });
      await spoil?.(device);
      expect(await outcome(open, device, facts)).toBe(code);
      expect(await lastJoin()).toMatchObject({ outcome: "denied", detail: { refusal: { code } } });
    },
  );

  it("knows the issuer and fingerprint as OpenSSL prints them", async () => {
    const ca = await admin.createCa({
      type: "ROOT",
      subject: { Organization: "Müller, Söhne/A+B", CommonName: "Geräte" },
    });
    const device = await issue({ ca: ca.id });
    const printed = ["compat", "RFC2253", "RFC2253,-esc_msb"].map((option) =>
      openssl(["x509", "-in", "c", "-noout", "-issuer", "-nameopt", option], { c: device.certificate })
        .trim()
        .slice(7),
    );
    for (const issuer of [...printed, ca.subject, ca.arn, ca.id])
      expect(await outcome(open, device, { issuer }), issuer).toBe("admitted");
    const { fingerprint: sha1, fingerprint256 } = new X509Certificate(device.certificate);
    for (const fingerprint of [sha1, fingerprint256])
      expect(await outcome(open, device, { fingerprint })).toBe("admitted");
  });

  it("keeps the devices of a disabled CA, but not of a deleted or revoked one", async () => {
    const { parentId: parent } = await admin.getCa({ ca: "default" });
    const ca = await admin.createCa({ type: "SUBORDINATE", parent, subject: { CommonName: "Short" } });
    const device = await issue({ ca: ca.id });
    await admin.updateCa({ ca: ca.id, status: "DISABLED" });
    expect(await outcome(open, device)).toBe("admitted");
    await admin.deleteCa({ ca: ca.id });
    expect(await outcome(open, device)).toBe("issuer_untrusted");
    await admin.restoreCa({ ca: ca.id });
    await admin.revokeCertificate({ serial: ca.serial });
    expect(await outcome(open, device)).toBe("issuer_untrusted");
  });

  it("needs the caller's own permission, and lends the device none of it", async () => {
    const device = await issue();
    const { arn } = await admin.getNetwork({ name: open });
    const { client } = await gateway.user([allow("pki:AdmitDevice", undefined, arn)]);
    await admin.putNetwork({ name: "empty", policies: [] });
    expect(await outcome(open, device, {}, client)).toBe("admitted");
    for (const name of ["empty", "missing"])
      expect(await outcome(name, device, {}, client)).toBe("access_denied");
    expect(await outcome("empty", device)).toBe("admission_denied");
  });

  it("obeys a policy or guardrail saved on another instance", async () => {
    const [name, device] = [await networkWith([allow(JOIN)]), await issue()];
    const other = await startGateway({ sibling: gateway });
    expect(await outcome(name, device, {}, other.admin)).toBe("admitted");
    await admin.putPolicy({ name, document: policyOf(deny(JOIN)) });
    expect(await outcome(name, device, {}, other.admin)).toBe("admission_denied");
    await admin.putPolicy({ name: "rail", document: policyOf(allow("*"), deny(JOIN)) });
    await admin.putGuardrails({ policies: ["rail"] });
    expect(await outcome(open, device, {}, other.admin)).toBe("admission_denied");
    await admin.putGuardrails({ policies: [] });
    await other.close();
  });

  it("reads a MAC address in any vendor's spelling", () => {
    fc.assert(
      fc.property(
        fc.uint8Array({ minLength: 6, maxLength: 6 }),
        fc.constantFrom("", "-", ":", "."),
        fc.constantFrom(2, 4, 6),
        (bytes, separator, width) => {
          const hex = Buffer.from(bytes).toString("hex");
          const written = hex
            .toUpperCase()
            .match(new RegExp(`.{${width}}`, "g"))
            .join(separator);
          expect(canonicalMac(written)).toBe(hex.match(/../g).join(":"));
        },
      ),
    );
  });
});

describe("replies", () => {
  const inUnit = (unit) => ({ StringEquals: { "pki:Subject/OU": unit } });
  const inUnits = (...units) =>
    issue({ csr: makeCsr({ key, subject: `/OU=${units.join("/OU=")}/CN=pump` }).csr });

  it("come from the first rule that applies, and a rule in doubt refuses", async () => {
    const name = await networkWith(
      [allow(JOIN)],
      [
        { condition: inUnit("held"), vlan: "quarantine" },
        { vlan: 10, attributes: { "Session-Timeout": 3600 } },
      ],
    );
    expect(await admin.admitDevice({ name, serial: (await inUnits("held")).serial })).toMatchObject({
      vlan: "quarantine",
    });
    expect(
      await admin.admitDevice({ name, serial: (await inUnits("a")).serial, format: "freeradius" }),
    ).toMatchObject({
      "reply:Tunnel-Private-Group-Id": { value: ["10"], do_xlat: false },
      "reply:Session-Timeout": { value: ["3600"] },
    });
    expect(await outcome(name, await inUnits("a", "held"))).toBe("reply_ambiguous");
    expect(await lastJoin()).toMatchObject({ outcome: "failed" });
  });

  it.each([
    { defect: "an unknown policy", network: { policies: ["nope"] }, code: "reference_unknown" },
    {
      defect: "an unknown key",
      replies: [{ condition: { StringEquals: { "pki:Comonname": "a" } } }],
      code: "reply_invalid",
    },
    { defect: "a rule that can never apply", replies: [{ vlan: 1 }, { vlan: 2 }], code: "reply_invalid" },
    {
      defect: "a VLAN set twice",
      replies: [{ vlan: 1, attributes: { "tunnel-type": "VLAN" } }],
      code: "reply_invalid",
    },
    { defect: "VLAN 4095", replies: [{ vlan: 4095 }], code: "invalid_request" },
    {
      defect: "an attribute of another list",
      replies: [{ attributes: { "control:Auth-Type": "Accept" } }],
      code: "invalid_request",
    },
    {
      defect: "a session key",
      replies: [{ attributes: { "MS-MPPE-Recv-Key": "a" } }],
      code: "invalid_request",
    },
  ])("are refused with $defect", async ({ network, replies, code }) => {
    await expect(admin.putNetwork({ name: "x", policies: [], replies, ...network })).rejects.toMatchObject({
      code,
    });
  });

  it("keep their network's policies from being deleted", async () => {
    const name = await networkWith([allow(JOIN)]);
    await expect(admin.deletePolicy({ name })).rejects.toMatchObject({ code: "still_in_use" });
    await admin.deleteNetwork({ name });
    expect(await admin.deletePolicy({ name })).toEqual({ deleted: true });
  });
});

describe("the audit log of a refused admission", () => {
  it.each([
    { cause: "an unknown certificate", network: () => open, device: () => ({ serial: "01" }) },
    { cause: "policy", network: () => networkWith([deny(JOIN)]), device: issue },
  ])("denies the device for $cause, and does not call the question failed", async ({ network, device }) => {
    expect(await outcome(await network(), await device())).not.toBe("admitted");
    const { items } = await admin.listAuditEvents({ requestId: (await lastJoin()).requestId });
    expect(items.map((event) => `${event.action} ${event.outcome}`).sort()).toEqual([
      "pki:AdmitDevice allowed",
      "pki:JoinNetwork denied",
    ]);
  });
});
