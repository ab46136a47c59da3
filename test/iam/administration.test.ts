import { Validator } from "@seriousme/openapi-schema-validator";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import packageJson from "../../package.json" with { type: "json" };
import { endpoints } from "../../src/api/index.js";
import { ROUTES } from "../../src/http/rest/index.js";
import { allow, deny, policyOf } from "../support/api.js";
import { corpus, readCorpusLines } from "../support/corpus.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";

let gateway, admin;
beforeAll(async () => {
  gateway = await startGateway();
  admin = gateway.admin;
});
afterAll(() => gateway.close());

const ISSUE = "acm-pca:IssueCertificate";
const { csr } = makeCsr();
const statusOf = (promise) =>
  promise.then(
    () => "ok",
    ({ status }) => status,
  );
const put = (path, body) => gateway.request(path, { method: "PUT", body });

describe("policies", () => {
  it("keeps each save as a version", async () => {
    const [first, second] = [policyOf(allow(ISSUE)), policyOf(deny(ISSUE))];
    expect((await put("/v1/policies/versions", JSON.stringify(first))).status).toBe(201);
    expect((await put("/v1/policies/versions", JSON.stringify(second))).status).toBe(200);
    expect(await admin.getPolicy({ name: "versions" })).toMatchObject({
      version: 2,
      document: { Statement: [{ Effect: "Deny" }] },
    });
    expect((await admin.getPolicy({ name: "versions", version: 1 })).document).toEqual(first);
  });

  const text = JSON.stringify(policyOf(allow(ISSUE)), null, 2);
  it.each([
    ["a BOM and CRLF", `\ufeff${text.replaceAll("\n", "\r\n")}`],
    ["UTF-16", Buffer.from(`\ufeff${text}`, "utf16le")],
  ])("reads a file with %s", async (_, body) => {
    expect((await (await put("/v1/policies/saved", body)).json()).document).toEqual(JSON.parse(text));
  });

  it.each([
    [
      "a misspelt key",
      JSON.stringify(policyOf(allow(ISSUE, { StringLike: { "pki:ComonName": "a" } }))),
      "pki:CommonName",
    ],
    [
      "a list key without a qualifier",
      JSON.stringify(policyOf(deny(ISSUE, { StringLike: { "pki:DnsNames": "a" } }))),
      "ForAnyValue",
    ],
    [
      "a repeated member",
      '{"Statement":{"Effect":"Deny","Effect":"Allow","Action":"*","Resource":"*"}}',
      "Effect",
    ],
  ])("refuses %s", async (_, body, hint) => {
    expect(await (await put("/v1/policies/bad", body)).json()).toMatchObject({
      status: 400,
      detail: expect.stringContaining(hint),
    });
    expect(await statusOf(admin.getPolicy({ name: "bad" }))).toBe(404);
  });

  it("cannot delete one in use, or attach one that is not there", async () => {
    const { name } = await gateway.user([allow(ISSUE)]);
    expect(await statusOf(admin.deletePolicy({ name }))).toBe(409);
    await expect(admin.putUser({ name, policies: ["admn"] })).rejects.toThrow('did you mean "admin"');
  });

  describe("and other entries are named in a refusal only to who may list them", () => {
    const provider = "id.example.com";
    const trusting = (account, name) =>
      policyOf({
        Sid: "AnySubject",
        Effect: "Allow",
        Action: "sts:AssumeRoleWithWebIdentity",
        Principal: { Federated: `arn:aws:iam::${account}:oidc-provider/${name}` },
      });
    let account, editor;
    beforeAll(async () => {
      ({ account } = await admin.whoAmI());
      await admin.putProvider({ name: provider, audiences: ["certgate"] });
      await admin.putPolicy({ name: "merger", document: policyOf(allow(ISSUE)) });
      await admin.putGroup({ name: "buyers", policies: ["merger"] });
      await admin.putUser({ name: "insider", groups: ["buyers"] });
      await admin.putRole({ name: "auditor", trustPolicy: trusting(account, provider) });
      await admin.putTemplate({ name: "Secret", base: "EndEntityCertificate" });
      editor = (await gateway.user([allow(["pki:Put*", "pki:Delete*"])])).client;
    });

    it.each([
      ["merger", "putUser", () => ({ name: "x", policies: ["mergr"] })],
      ["merger", "putUser", () => ({ name: "x", boundary: "mergr" })],
      ["merger", "putGuardrails", () => ({ policies: ["mergr"] })],
      ["merger", "putNetwork", () => ({ name: "x", policies: ["mergr"] })],
      ["buyers", "putUser", () => ({ name: "x", groups: ["buyer"] })],
      ["insider", "putLimit", () => ({ name: "x", principals: ["user/insidr"], maxCertificates: 1 })],
      ["auditor", "putEstLabel", () => ({ name: "x", role: "auditr" })],
      [provider, "putRole", () => ({ name: "x", trustPolicy: trusting(account, "id.example.co") })],
      ["Secret", "putTemplate", () => ({ name: "secret", base: "EndEntityCertificate" })],
      ["buyers", "deletePolicy", () => ({ name: "merger" })],
      ["insider", "deleteGroup", () => ({ name: "buyers" })],
      ["auditor", "deleteProvider", () => ({ name: provider })],
    ])("%s, by %s", async (name, operation, input) => {
      const [shown, hidden] = await Promise.all(
        [admin, editor].map((client) => client[operation](input()).catch((error) => error)),
      );
      expect(shown.message).toContain(`"${name}"`);
      expect(hidden.code).toBe(shown.code);
      expect(hidden.message).not.toContain(name);
    });
  });

  it("loses none of many concurrent edits", async () => {
    const saves = Array.from({ length: 20 }, () =>
      admin.putPolicy({ name: "busy", document: policyOf(allow(ISSUE)) }),
    );
    const versions = (await Promise.all(saves)).map(({ version }) => version);
    expect(versions.sort((a, b) => a - b)).toEqual(Array.from({ length: 20 }, (_, index) => index + 1));
  });

  it.skipIf(!corpus)("agrees with every recorded decision over /v1/simulate", async () => {
    const wrong = [];
    for (const { id, decision, ...request } of readCorpusLines("iam-decisions.jsonl")) {
      if ((await admin.simulate(request)).decision !== decision) wrong.push(id);
    }
    expect(wrong).toEqual([]);
  });
});

describe("an edit on one instance binds the next request to another", () => {
  let other;
  beforeAll(async () => {
    other = await startGateway({ sibling: gateway });
  });
  afterAll(() => other.close());

  it.each([
    ["a policy", ({ name }) => admin.putPolicy({ name, document: policyOf(deny(ISSUE)) }), 403],
    ["a detached policy", ({ name }) => admin.putUser({ name, policies: [] }), 403],
    [
      "a disabled key",
      ({ name, accessKeyId }) => admin.updateAccessKey({ name, accessKeyId, status: "disabled" }),
      401,
    ],
    ["a rotated key", ({ name, accessKeyId }) => admin.rotateAccessKey({ name, accessKeyId }), 401],
    ["a deleted key", ({ name, accessKeyId }) => admin.deleteAccessKey({ name, accessKeyId }), 401],
    ["a deleted user", ({ name }) => admin.deleteUser({ name }), 401],
  ])("%s", async (_, edit, status) => {
    const user = await gateway.user([allow(ISSUE)]);
    const issue = () => statusOf(other.as(user.token).issueCertificate({ csr }));
    expect(await issue()).toBe("ok");
    await edit(user);
    expect(await issue()).toBe(status);
    expect((await admin.listCertificates({ caller: user.arn })).items).toHaveLength(1);
  });

  it("a new Allow, leaving no false denial in the log", async () => {
    const user = await gateway.user([allow("pki:GetUser")]);
    await other.as(user.token).whoAmI();
    await admin.putPolicy({ name: user.name, document: policyOf(allow(ISSUE)) });
    await other.as(user.token).issueCertificate({ csr });
    expect((await admin.listAuditEvents({ caller: user.name })).items).toMatchObject([
      { outcome: "allowed" },
    ]);
  });
});

describe("users, groups and keys", () => {
  it("pools a group's policies, and resolves tags as variables", async () => {
    const own = { StringLike: { "pki:CommonName": "${aws:PrincipalTag/team}.example.com" } };
    await admin.putPolicy({ name: "by-tag", document: policyOf(allow(ISSUE, own)) });
    await admin.putGroup({ name: "teams", policies: ["by-tag"] });
    const member = (team) => gateway.user([allow("pki:GetUser")], { groups: ["teams"], tags: { team } });
    expect(await statusOf((await member("test")).client.issueCertificate({ csr }))).toBe("ok");
    expect(await statusOf((await member("other")).client.issueCertificate({ csr }))).toBe(403);
    expect(await statusOf(admin.deleteGroup({ name: "teams" }))).toBe(409);
  });

  it("lets a rotated key work through its grace, and no longer", async () => {
    const { name, accessKeyId, client } = await gateway.user([allow(ISSUE)]);
    const fresh = gateway.as((await admin.rotateAccessKey({ name, accessKeyId, graceSeconds: 3600 })).token);
    const during = await statusOf(client.whoAmI());
    gateway.shiftClock(3_601_000);
    const after = [await statusOf(client.whoAmI()), await statusOf(fresh.whoAmI())];
    gateway.shiftClock(0);
    expect([during, ...after]).toEqual(["ok", 401, "ok"]);
  });

  it.each(["9999-12-31T23:59:59-05:00", "0000-01-01T00:00:00Z"])(
    "refuses the time %s, which UTC cannot hold",
    async (time) => {
      expect(await statusOf(admin.createAccessKey({ name: "admin", expiresAt: time }))).toBe(400);
      expect(await statusOf(admin.listAuditEvents({ since: time }))).toBe(400);
    },
  );

  it("reads the body of a DELETE rather than ignoring it", async () => {
    const { name } = await gateway.user([allow(ISSUE)]);
    const response = await gateway.request(`/v1/users/${name}`, {
      method: "DELETE",
      body: '{"expectedVersion":7}',
    });
    expect(await response.json()).toMatchObject({ status: 409, code: "version_conflict" });
  });

  it("shows secrets once, and keeps them out of lists and the audit log", async () => {
    const { name, token, secretAccessKey } = await gateway.user([allow(ISSUE)]);
    const visible = JSON.stringify([
      await admin.listAccessKeys({ name }),
      await admin.listAuditEvents(),
      gateway.logs,
    ]);
    expect([visible.includes(token), visible.includes(secretAccessKey)]).toEqual([false, false]);
  });

  it.each([
    ["none", null],
    ["a made-up one", "letmein"],
    ["a real id with a wrong secret", () => gateway.credentials.token.replace(/.{8}$/, "00000000")],
  ])("refuses a token that is %s, and writes nothing", async (_, given) => {
    const newest = async () => (await admin.listAuditEvents({ limit: 1 })).items[0].id;
    const before = await newest();
    const response = await gateway.request("/v1/certificates", {
      json: { csr },
      token: typeof given === "function" ? given() : given,
    });
    expect([response.status, response.headers.get("www-authenticate")]).toEqual([401, "Bearer"]);
    expect(await newest()).toBe(before + 1);
  });
});

describe("the last admin", () => {
  const own = () => ({ name: "admin", accessKeyId: gateway.credentials.accessKeyId });
  const until = { DateLessThan: { "aws:CurrentTime": new Date(Date.now() + 86_400_000).toISOString() } };
  const elsewhere = { IpAddress: { "aws:SourceIp": "192.0.2.0/24" } };

  it.each([
    ["delete itself", () => admin.deleteUser({ name: "admin" })],
    ["drop its policy", () => admin.putUser({ name: "admin", policies: [] })],
    ["weaken its policy", () => admin.putPolicy({ name: "admin", document: policyOf(allow(ISSUE)) })],
    [
      "put an end date on its policy",
      () => admin.putPolicy({ name: "admin", document: policyOf(allow("*", until)) }),
    ],
    [
      "tie its policy to another network",
      () => admin.putPolicy({ name: "admin", document: policyOf(allow("*", elsewhere)) }),
    ],
    ["disable its key", () => admin.updateAccessKey({ ...own(), status: "disabled" })],
    ["let its key expire", () => admin.updateAccessKey({ ...own(), expiresAt: "2099-01-01T00:00:00Z" })],
    ["delete its key", () => admin.deleteAccessKey(own())],
    ["set a guardrail that allows no administration", () => admin.putGuardrails({ policies: ["by-tag"] })],
  ])("may not %s", async (_, edit) => {
    await expect(edit()).rejects.toMatchObject({ status: 409, code: "lockout_prevented" });
  });

  it("may step down once there is another", async () => {
    const second = await gateway.user([allow("*")]);
    await admin.putUser({ name: "admin", policies: [] });
    expect(await statusOf(admin.listUsers())).toBe(403);
    await second.client.putUser({ name: "admin", policies: ["admin"] });
  });
});

describe("a caller without a right", () => {
  const anonymised = async (promise, ...ids) => {
    const { requestId: _, ...problem } = (await promise.catch((error) => error)).problem;
    return ids.reduce((text, id) => text.replaceAll(id, "ID"), JSON.stringify(problem));
  };

  it.each([
    ["no Allow at all", [allow("pki:GetUser")]],
    [
      "an Allow for CAs with another tag",
      [allow("acm-pca:*", { StringEquals: { "aws:ResourceTag/env": "lab" } })],
    ],
    [
      "an Allow for its own certificates",
      [allow("acm-pca:GetCertificate", { ArnEquals: { "pki:IssuedTo": "${aws:PrincipalArn}" } })],
    ],
  ])("cannot tell what exists, with %s", async (_, statements) => {
    const { client } = await gateway.user(statements);
    const [real, missing] = [gateway.credentials.caArn.split("/")[1], crypto.randomUUID()];
    const issue = (ca) => anonymised(client.issueCertificate({ csr, ca, validity: "900y" }), ca);
    expect(await issue(real)).toBe(await issue(missing));

    const get = (serial) => anonymised(client.getCertificate({ serial }), serial);
    expect(await get((await admin.issueCertificate({ csr })).serial)).toBe(await get("4".repeat(32)));
  });

  it("cannot get around a Deny by naming the CA under another region", async () => {
    const { caArn } = gateway.credentials;
    const { client } = await gateway.user([allow(ISSUE), deny(ISSUE, undefined, caArn)]);
    expect(
      await statusOf(client.issueCertificate({ csr, ca: caArn.replace("us-east-1", "eu-west-1") })),
    ).toBe(404);
  });
});

describe("every route", () => {
  const pathOf = ({ path }) => path.replace(/\{\w+\}/g, "0a");

  it("is served, and described in a valid OpenAPI document", async () => {
    const document = await (await gateway.request("/openapi.json", { token: null })).json();
    const validator = new Validator();
    expect(await validator.validate(document)).toEqual({ valid: true });
    const operations = Object.values(document.paths).flatMap((methods) => Object.values(methods));
    expect(operations.map(({ operationId }) => operationId).sort()).toEqual(Object.keys(endpoints).sort());
    expect(document.info.version).toBe(packageJson.version);
  });

  it("refuses a request without credentials", async () => {
    const statuses = new Set();
    for (const { endpoint } of ROUTES.filter(({ isAuthenticated }) => isAuthenticated)) {
      statuses.add(
        (await gateway.request(pathOf(endpoint), { method: endpoint.method, token: "cgk_wrong" })).status,
      );
    }
    expect([...statuses]).toEqual([401]);
  });

  it("that reads or deletes refuses a user whose policy allows nothing", async () => {
    const { token } = await gateway.user([deny("*")]);
    const open = [];
    for (const { endpoint } of ROUTES.filter(
      ({ isAuthenticated, endpoint }) => isAuthenticated && ["GET", "DELETE"].includes(endpoint.method),
    )) {
      const { status } = await gateway.request(pathOf(endpoint), { method: endpoint.method, token });
      if (status !== 403 && status !== 400) open.push(`${endpoint.method} ${endpoint.path}`);
    }
    expect(open).toEqual(["GET /v1/whoami"]);
  });
});
