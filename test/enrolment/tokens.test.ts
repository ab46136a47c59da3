import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { HOUR } from "../../src/common/time.js";
import { allow, deny, policyOf } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";
import { basic, deviceCsr, startEst } from "./support.js";

const device = "pump-1.example.com";
const { csr, key } = deviceCsr(device);
let gateway;

const makeToken = (options = {}, client = gateway.admin) =>
  client.createEnrolmentToken({ label: "default", device, ...options });
const spend = ({ token }, request = csr, path = "simpleenroll") =>
  gateway.est(path, { csr: request, auth: basic(device, token) });

beforeAll(async () => {
  gateway = await startEst();
  await gateway.admin.putEstLabel({ name: "open", template: "EndEntityCertificate_CSRPassthrough" });
  await gateway.admin.putEstLabel({ name: "ca", template: "SubordinateCACertificate_PathLen0" });
});
afterEach(() => gateway.shiftClock(0));
afterAll(() => gateway.close());

describe("an enrolment token", () => {
  it("gets one certificate, and the same one again for the same key and names", async () => {
    const token = await makeToken();
    const { serial } = await spend(token);
    expect(await spend(token, deviceCsr(device, { key }).csr)).toMatchObject({ status: 200, serial });
    expect(await spend(token, deviceCsr(device).csr)).toMatchObject({
      status: 401,
      code: "enrolment_token_used",
    });
    expect((await spend(token, csr, "serverkeygen")).code).toBe("enrolment_token_used");
    const { items } = await gateway.admin.listEnrolmentTokens({ label: "default" });
    expect(items.find(({ id }) => id === token.id)).toMatchObject({ device, serial });
    expect(JSON.stringify([items, gateway.logs, await gateway.admin.listAuditEvents({})])).not.toContain(
      token.token.slice(4),
    );
  });

  it("does not get its certificate again once that is revoked", async () => {
    const token = await makeToken();
    await gateway.admin.revokeCertificate({ serial: (await spend(token)).serial });
    expect(await spend(token)).toMatchObject({ status: 401, code: "enrolment_token_used" });
  });

  it("is won by one of several racing devices", async () => {
    const token = await makeToken({ device: "raced" });
    const requests = Array.from({ length: 6 }, () => makeCsr({ subject: "/CN=raced" }).csr);
    const replies = await Promise.all(requests.map((request) => spend(token, request)));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401, 401, 401]);
    expect((await gateway.admin.listCertificates({ name: "raced" })).items).toHaveLength(1);
  });

  it.each([
    { defect: "another common name", subject: "/CN=other" },
    { defect: "a second common name", subject: `/CN=${device}/CN=other` },
    { defect: "another serial number", subject: `/CN=${device}/serialNumber=7` },
    { defect: "an organisation", subject: `/O=Example/CN=${device}` },
    { defect: "a further DNS name", extensions: [`subjectAltName=DNS:${device},DNS:admin.example.com`] },
    {
      defect: "a UPN",
      extensions: ["subjectAltName=otherName:1.3.6.1.4.1.311.20.2.3;UTF8:admin@example.com"],
    },
    { defect: "a Windows SID extension", label: "open", extensions: ["1.3.6.1.4.1.311.25.2=DER:3000"] },
    { defect: "a CA's template", label: "ca" },
    { defect: "only the extra name", subject: "/", extensions: ["subjectAltName=IP:10.0.0.7"] },
  ])("refuses $defect, and is not used up by it", async ({ label = "default", defect, ...names }) => {
    const token = await makeToken({ label, altNames: ["10.0.0.7"] });
    const path = `${label}/simpleenroll`;
    expect((await spend(token, deviceCsr(device, { key, ...names }).csr, path)).code).toBe("name_not_bound");
    expect(await gateway.lastEvent({ action: "acm-pca:IssueCertificate" })).toMatchObject({
      outcome: "failed",
      detail: { error: "name_not_bound", context: { "pki:DeviceId": device } },
    });
    if (label !== "ca") expect((await spend(token, csr, path)).status).toBe(200);
  });

  it("allows the names that its maker and the template give", async () => {
    await gateway.admin.putTemplate({
      name: "Fixed",
      base: "EndEntityCertificate",
      subject: { O: "Example", serialNumber: "${serial}" },
    });
    await gateway.admin.putEstLabel({ name: "fixed", template: "Fixed" });
    const token = await makeToken({
      label: "fixed",
      altNames: ["10.0.0.7"],
      subject: { OU: "7" },
      values: { serial: "A1" },
    });
    const names = {
      subject: `/OU=7/CN=${device}`,
      extensions: ["subjectAltName=DNS:PUMP-1.example.com,IP:10.0.0.7"],
    };
    const { serial } = await spend(token, makeCsr(names).csr, "fixed/simpleenroll");
    expect((await gateway.admin.getCertificate({ serial })).subject).toBe(
      `O=Example, serialNumber=A1, OU=7, CN=${device}`,
    );
  });

  it("grants no more than its maker may issue at the time", async () => {
    const maker = await gateway.user([allow("pki:CreateEnrolmentToken")]);
    const [token, later] = [await makeToken({}, maker.client), await makeToken({}, maker.client)];
    expect((await spend(token)).code).toBe("access_denied");
    await gateway.admin.putPolicy({
      name: maker.name,
      document: policyOf(allow("acm-pca:IssueCertificate")),
    });
    expect((await spend(token)).status).toBe(200);
    await gateway.admin.deleteAccessKey({ name: maker.name, accessKeyId: maker.accessKeyId });
    expect((await spend(later)).code).toBe("credentials_invalid");
  });

  it("can be limited to device names by policy", async () => {
    const { client } = await gateway.user([
      allow("*"),
      deny("pki:CreateEnrolmentToken", { StringLike: { "pki:DeviceId": "pump-*" } }),
    ]);
    await expect(makeToken({}, client)).rejects.toMatchObject({ code: "access_denied" });
  });

  it("does not outlast the longest session of its maker's role", async () => {
    const user = await gateway.user([allow("*")]);
    const trustPolicy = policyOf({ Effect: "Allow", Principal: { AWS: user.arn }, Action: "sts:AssumeRole" });
    await gateway.admin.putRole({ name: "line", trustPolicy, policies: [user.name] });
    const session = gateway.as((await user.client.assumeRole({ name: "line" })).token);
    await expect(makeToken({ expiresInSeconds: 7200 }, session)).rejects.toMatchObject({
      code: "invalid_request",
    });
    const token = await makeToken({}, session);
    expect(Date.parse(token.expiresAt) - Date.now()).toBeLessThanOrEqual(HOUR);
    expect((await spend(token)).status).toBe(200);
  });

  it("works only at its label, until it expires or is withdrawn", async () => {
    const token = await makeToken({ expiresInSeconds: 60 });
    expect((await spend(token, csr, "open/simpleenroll")).status).toBe(401);
    expect((await gateway.request("/v1/certificates", { token: token.token, json: { csr } })).status).toBe(
      401,
    );
    gateway.shiftClock(HOUR);
    expect((await spend(token)).status).toBe(401);
    gateway.shiftClock(0);
    await expect(gateway.admin.deleteEnrolmentToken({ label: "open", id: token.id })).rejects.toMatchObject({
      status: 404,
    });
    await gateway.admin.deleteEnrolmentToken({ label: "default", id: token.id });
    expect((await spend(token)).status).toBe(401);
  });

  it("is listed page by page, and cannot hold text that would break the list", async () => {
    await expect(makeToken({ altNames: ["a\0"] })).rejects.toMatchObject({ code: "invalid_request" });
    const all = (await gateway.admin.listEnrolmentTokens({ label: "default" })).items;
    const { nextCursor: cursor } = await gateway.admin.listEnrolmentTokens({ label: "default", limit: 2 });
    expect((await gateway.admin.listEnrolmentTokens({ label: "default", cursor })).items).toEqual(
      all.slice(2),
    );
  });
});
