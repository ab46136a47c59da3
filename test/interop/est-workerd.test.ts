import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { basic, byteSequence, deviceCsr, trusting } from "../enrolment/support.js";
import { allow, policyOf } from "../support/api.js";
import { verifyStrictly } from "../support/openssl.js";
import { certificatesIn } from "./support/devices.js";
import { startPostgres } from "./support/postgres.js";
import { startWorker } from "./support/worker.js";

const { csr } = deviceCsr("pump.example.com");
let postgres;
let worker;

async function est(operation, { headers, tlsClientAuth }) {
  const request = { method: "POST", body: csr, headers, cf: { tlsClientAuth } };
  const response = await worker.miniflare.dispatchFetch(
    `https://ca.example.com/.well-known/est/${operation}`,
    request,
  );
  return { status: response.status, text: await response.text() };
}

beforeAll(async () => {
  postgres = await startPostgres();
  worker = await startWorker({ databaseUrl: postgres.createDatabase() });
  const document = policyOf(allow(["acm-pca:IssueCertificate", "pki:GenerateKey", "pki:JoinNetwork"]));
  await worker.admin.putPolicy({ name: "device", document });
  await worker.admin.putRole({
    name: "device",
    policies: ["device"],
    trustPolicy: trusting(worker.credentials.caArn),
  });
});
afterAll(async () => {
  await worker?.close();
  postgres?.stop();
});

describe("in workerd", () => {
  it("a device enrols with a token, and then has the certificate of request.cf, never a header's", async () => {
    const { token } = await worker.admin.createEnrolmentToken({
      label: "default",
      device: "pump.example.com",
    });
    const enrolled = await est("simpleenroll", { headers: { authorization: basic("pump", token) } });
    const certRFC9440 = byteSequence(certificatesIn(enrolled.text));
    const tlsClientAuth = { certPresented: "1", certRevoked: "0", certRFC9440, certChainRFC9440: "" };

    const ca = await worker.admin.getCa({ ca: "default" });
    const renewed = await est("simplereenroll", { tlsClientAuth });
    expect(verifyStrictly(certificatesIn(renewed.text), ca.certificate + ca.chain).ok).toBe(true);
    expect((await est("serverkeygen", { tlsClientAuth })).text).toContain("application/pkcs8");
    expect((await est("simplereenroll", { headers: { "client-cert": certRFC9440 } })).status).toBe(401);
  });

  it("a device is admitted until it is revoked", async () => {
    const { serial } = await worker.admin.issueCertificate({ csr });
    await worker.admin.putNetwork({ name: "plant", policies: ["device"], replies: [{ vlan: 7 }] });
    expect(await worker.admin.admitDevice({ name: "plant", serial })).toMatchObject({ vlan: 7 });
    await worker.admin.revokeCertificate({ serial });
    await expect(worker.admin.admitDevice({ name: "plant", serial })).rejects.toMatchObject({
      code: "certificate_revoked",
    });
  });
});
