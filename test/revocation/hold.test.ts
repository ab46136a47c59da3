import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { sdkFor } from "../aws/support.js";
import { deviceCsr, startEst, trusting } from "../enrolment/support.js";
import { allow, deny, outcomeOf, uniqueName } from "../support/api.js";
import { askOcsp, crlUrlOf, fetchCrl, newCa, readCrl, serialArgs, verifyWithCrl } from "./support.js";

let gateway, admin, ca;
beforeAll(async () => {
  gateway = await startEst();
  ({ admin } = gateway);
  ca = await newCa(gateway, { revocation: { crl: { partitions: 2 }, ocsp: {} } });
  await admin.putNetwork({ name: "open", policies: ["admin"] });
});
afterAll(() => gateway.close());

const HOLD = "certificateHold";
const newDevice = async () => {
  const { csr } = deviceCsr(`${uniqueName("device")}.example.com`);
  return { ...(await ca.issue({ csr })), csr };
};

describe("a hold", () => {
  it("counts as a revocation everywhere, until it is released", async () => {
    const device = await newDevice();
    const { serial, csr, certificate: client } = device;
    const label = await gateway.labelFor(trusting(ca.arn));
    const verdicts = async () => ({
      partition: /revoked|OK/.exec(verifyWithCrl(device, await fetchCrl(crlUrlOf(device))))[0],
      complete: readCrl(await fetchCrl(ca.crlUrl)).serials.includes(serial),
      ocsp: (await askOcsp(gateway, ca, serialArgs(device))).statuses[0],
      est: (await gateway.est(`${label}/simplereenroll`, { csr, client })).status,
      admission: await outcomeOf(admin.admitDevice({ name: "open", serial })),
    });

    await ca.revoke(device, HOLD);
    expect(await verdicts()).toEqual({
      partition: "revoked",
      complete: true,
      ocsp: "revoked",
      est: 401,
      admission: "certificate_revoked",
    });
    expect(readCrl(await fetchCrl(ca.crlUrl)).text).toContain("Certificate Hold");
    expect((await askOcsp(gateway, ca, serialArgs(device))).text).toContain("certificateHold");

    expect(await admin.releaseCertificate({ serial })).toMatchObject({ status: "valid", wasHeld: true });
    expect(await verdicts()).toEqual({
      partition: "OK",
      complete: false,
      ocsp: "good",
      est: 200,
      admission: "ok",
    });
    expect(await admin.releaseCertificate({ serial })).toMatchObject({ wasHeld: false });
  });

  it("can be made final, and then neither released nor put back", async () => {
    const device = await newDevice();
    const { revokedAt } = await ca.revoke(device, HOLD);
    expect(await ca.revoke(device, HOLD)).toMatchObject({ alreadyRevoked: true });
    await fetchCrl(crlUrlOf(device));
    expect(await ca.revoke(device, "superseded")).toMatchObject({
      reason: "superseded",
      revokedAt,
      alreadyRevoked: false,
    });
    expect(readCrl(await fetchCrl(crlUrlOf(device))).text).toContain("Superseded");
    expect(await ca.revoke(device, HOLD)).toMatchObject({ reason: "superseded", alreadyRevoked: true });
    expect(await outcomeOf(admin.releaseCertificate({ serial: device.serial }))).toBe("revocation_final");
  });

  it("is made final through the AWS API too", async () => {
    const { serial } = await ca.revoke(await newDevice(), HOLD);
    await sdkFor(gateway).revokeCertificate({
      CertificateAuthorityArn: ca.arn,
      CertificateSerial: serial,
      RevocationReason: "UNSPECIFIED",
    });
    expect(await admin.getCertificate({ serial })).toMatchObject({ revocationReason: "unspecified" });
  });

  it("stays if the key is compromised meanwhile", async () => {
    const held = await newDevice();
    await ca.revoke(held, HOLD);
    const { liveWithSameKey } = await ca.revoke(await ca.issue({ csr: held.csr }), "keyCompromise");
    expect(liveWithSameKey).toEqual([held.serial]);
    expect(await outcomeOf(admin.releaseCertificate({ serial: held.serial }))).toBe("revocation_final");
    expect(await admin.getCertificate({ serial: held.serial })).toMatchObject({ revocationReason: HOLD });
  });

  it("is refused for a certificate that a CA here depends on", async () => {
    const below = await admin.createCa({
      type: "SUBORDINATE",
      parent: ca.id,
      subject: { CommonName: "Below" },
    });
    expect(await outcomeOf(ca.revoke(below, HOLD))).toBe("ca_certificate_in_use");
    expect(await admin.getCa({ ca: below.id })).toMatchObject({ status: "ACTIVE" });
    expect(await admin.getCertificate({ serial: below.serial })).toMatchObject({ status: "valid" });
  });

  it.each([
    {
      who: "may only hold",
      statements: [allow("acm-pca:RevokeCertificate", { StringEquals: { "pki:RevocationReason": HOLD } })],
      outcomes: ["ok", "access_denied", "certificate_not_found"],
    },
    {
      who: "may only release",
      statements: [allow("pki:ReleaseCertificate")],
      outcomes: ["access_denied", "ok", "access_denied"],
    },
    {
      who: "may not release that name",
      statements: [
        allow("*"),
        deny("pki:ReleaseCertificate", { "ForAnyValue:StringLike": { "pki:DnsNames": "device-*" } }),
      ],
      outcomes: ["ok", "access_denied", "ok"],
    },
  ])("is judged for someone who $who", async ({ statements, outcomes }) => {
    const { client } = await gateway.user(statements);
    const { serial } = await ca.revoke(await newDevice(), HOLD);
    expect([
      await outcomeOf(client.revokeCertificate({ serial, reason: HOLD })),
      await outcomeOf(client.releaseCertificate({ serial })),
      await outcomeOf(client.revokeCertificate({ serial })),
    ]).toEqual(outcomes);
  });
});
