import { applyPatch } from "diff";
import fc from "fast-check";
import { afterAll, describe, expect, it } from "vitest";
import { diffJson } from "../../src/authority/policy-tools/json-diff.js";
import { policyJsonSchema } from "../../src/policy/index.js";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { allowNames, csrFor, ISSUE, templateArn, trusting, tryIssue } from "./support.js";

const api = await startGateway();
const { admin } = api;
afterAll(() => api.close());

const onTemplate = (pattern) => allow(ISSUE, { ArnLike: { "acm-pca:TemplateArn": templateArn(pattern) } });
const codes = async (statements, name?) =>
  (await admin.checkPolicy({ text: JSON.stringify(policyOf(...statements)), name })).findings.map(
    ({ code }) => code,
  );

describe("checks", () => {
  it("give positions in the text as it was typed", async () => {
    const text = '{\r\n\t"Statement": {"Effect": "Allow", "Resource": "*",\r\n\t\t"Action": "pki:GetUsr"}}';
    expect(await admin.checkPolicy({ text })).toMatchObject({
      valid: false,
      findings: [
        { code: "action_foreign" },
        { code: "action_unknown", position: { line: 3, column: 13, offset: text.indexOf('"pki:') } },
      ],
    });
  });

  const rawPurpose = (value) => ({
    customExtensions: [
      { oid: "2.5.29.37", template: { type: "SEQUENCE", structure: [{ type: "OBJECT IDENTIFIER", value }] } },
    ],
  });
  it.each([
    ["Based", { base: "OCSPSigningCertificate" }, ["powerful_template"]],
    ["Fixed", { extendedKeyUsage: ["1.3.6.1.5.5.7.3.9"] }, ["powerful_template"]],
    ["Raw", rawPurpose("1.3.6.1.5.5.7.3.9"), ["powerful_template"]],
    ["Asked", rawPurpose("${purpose}"), ["powerful_template"]],
    ["Harmless", rawPurpose("1.3.6.1.5.5.7.3.2"), []],
  ])("see through the custom template %s", async (stem, definition, expected) => {
    await admin.putTemplate({ name: `${stem}Line`, base: "EndEntityCertificate", ...definition });
    expect(await codes([onTemplate(`${stem}*`)])).toEqual(expected);
    expect(await codes([onTemplate(`${stem}Line/*`)])).toEqual([]);
  });

  it("know the policy's name and the gateway's account", async () => {
    const { account } = await admin.whoAmI();
    const editing = (owner) => [allow("pki:PutPolicy", undefined, `arn:aws:iam::${owner}:policy/team-*`)];
    expect(await codes(editing(account), "team-a")).toEqual(["edits_own_policy"]);
    expect(await codes(editing(account), "other")).toEqual([]);
    expect(await codes(editing("999999999999"), "team-a")).toEqual([]);
  });

  it("warn of a backup reached by wildcard", async () => {
    expect(await codes([allow("pki:Create*")])).toEqual(["backup_by_wildcard"]);
    expect(await codes([allow("pki:CreateBackup")])).toEqual([]);
  });

  it.each([
    ["pki:Network/ssid", []],
    ["pki:Network/Sid", ["key_unknown"]],
    ["pki:ClientCertificate/Subject/OU", []],
    ["pki:ClientCertificate/Subject/1.2.3", []],
    ["pki:ClientCertificate/Subject/2.5.4.11", ["key_unknown"]],
    ["pki:ClientCertificate/DnsNames", ["key_unknown"]],
  ])("judge the key %s", async (key, expected) => {
    expect(await codes([deny("*", { StringEquals: { [key]: "a" } })])).toEqual(expected);
  });

  it("come with a vocabulary, and a schema that needs no token", async () => {
    const vocabulary = await admin.getPolicyVocabulary();
    expect(vocabulary.templateArns).toContain(templateArn("EndEntityCertificate/V1"));
    const keysOf = (action) => vocabulary.actions.find(({ name }) => name === action).keys;
    expect(keysOf(ISSUE)).toContain("pki:Names");
    expect(keysOf("pki:GetUser")).not.toContain("pki:Names");
    expect(await (await api.request("/v1/policy-schema?kind=trust", { token: null })).json()).toEqual(
      policyJsonSchema("trust"),
    );
  });
});

describe("a placeholder that takes a list", () => {
  const key = "pki:Value/site";
  const decide = async (statements, value) =>
    (
      await admin.simulate({
        policies: [policyOf(...statements)],
        action: ISSUE,
        resource: "*",
        context: { [key]: value },
      })
    ).decision;

  it.each([
    ["StringEquals", "a", true],
    ["StringEquals", ["a"], true],
    ["StringEquals", ["a", "x"], false],
    ["StringNotEquals", ["x", "a"], false],
    ["ForAllValues:StringEquals", ["a", "b"], true],
    ["ForAllValues:StringEquals", ["a", "x"], false],
    ["ForAllValues:StringEquals", "", false],
    ["ForAllValues:StringEquals", [""], false],
    ["ForAnyValue:StringEquals", ["x", "a"], true],
  ])("under an Allow with %s and %j", async (operator, value, isAllowed) => {
    const statement = allow(ISSUE, { [operator]: { [key]: ["a", "b"] } });
    expect((await decide([statement], value)) === "allowed").toBe(isAllowed);
    expect(await codes([statement])).not.toContain("set_qualifier_missing");
  });

  it.each(["StringEquals", "StringNotEquals"])(
    "cannot hide a value from a Deny with %s",
    async (operator) => {
      expect(await decide([allow(ISSUE), deny(ISSUE, { [operator]: { [key]: "a" } })], ["x", "a"])).toBe(
        "explicitDeny",
      );
    },
  );
});

describe("simulating as a principal", async () => {
  const user = await api.user([allow("pki:ListUsers"), allowNames("a.test")]);
  const simulate = (host, options = {}) =>
    admin.simulateIssuance({ principal: `user/${user.name}`, csr: csrFor(host), ...options });

  it("gives the certificate and the deciding statement, and leaves no issuance behind", async () => {
    expect(await simulate("a.test")).toMatchObject({
      decision: "allowed",
      statements: [{ policy: user.name, version: 1, index: 1 }],
      draft: { subject: "CN=a.test", issuer: expect.any(String) },
    });
    expect(await simulate("b.test")).toMatchObject({
      decision: "implicitDeny",
      nearMisses: [{ index: 1 }],
      draft: { subject: "CN=b.test" },
    });
    expect(
      (await admin.listAuditEvents({ action: ISSUE })).items.filter(({ caller }) => caller !== "certgate"),
    ).toEqual([]);
  });

  it("takes a proposed policy, and an address that is not the admin's", async () => {
    const text = JSON.stringify(
      policyOf(allow(ISSUE, { IpAddress: { "aws:SourceIp": ["10.0.0.0/8", "127.0.0.1"] } })),
    );
    const proposedPolicy = { name: "new", text, attach: true };
    expect(await simulate("b.test", { proposedPolicy })).toMatchObject({ decision: "implicitDeny" });
    expect(await simulate("b.test", { proposedPolicy, sourceIp: "10.1.2.3" })).toMatchObject({
      statements: [{ policy: "new" }],
    });
  });

  it("says when the CA would refuse", async () => {
    expect(await simulate("a.test", { validity: "90y" })).toMatchObject({
      decision: "allowed",
      refusal: { code: "validity_exceeds_ca" },
    });
  });

  it("takes a role, with session tags", async () => {
    const name = uniqueName("role");
    await admin.putPolicy({ name, document: policyOf(allowNames("${aws:PrincipalTag/team}.test")) });
    await admin.putRole({ name, trustPolicy: trusting(user.arn), policies: [name], tags: { team: "a" } });
    const principal = `role/${name}`;
    expect((await simulate("a.test", { principal })).decision).toBe("allowed");
    expect((await simulate("a.test", { principal, sessionTags: { Team: "b" } })).decision).toBe(
      "implicitDeny",
    );
  });

  it.each([
    [{ principal: "user/nobody" }, "user_not_found"],
    [{ sourceIp: "10.0.0" }, "invalid_request"],
    [{ sessionName: "ci" }, "invalid_request"],
    [{ proposedPolicy: { name: "p", text: "{}" } }, "policy_invalid"],
  ])("refuses %j", (options, code) => expect(simulate("a.test", options)).rejects.toMatchObject({ code }));

  it("needs the right to read the principal", async () => {
    const { client } = await api.user([allow("pki:SimulatePolicy")]);
    await expect(
      client.simulateIssuance({ principal: `user/${user.name}`, csr: csrFor("a.test") }),
    ).rejects.toMatchObject({ code: "access_denied" });
  });
});

describe("the access table", () => {
  const noServers = deny(ISSUE, {
    "ForAnyValue:StringEquals": { "pki:ExtendedKeyUsages": "1.3.6.1.5.5.7.3.1" },
  });
  const cell = async (principal, template) =>
    (await admin.getAccessTable({ principal, template })).items[0].access;

  it.each([
    ["a named template", [onTemplate("EndEntityCertificate/V1")], "EndEntityCertificate", "allowed"],
    ["another template", [onTemplate("EndEntityCertificate/V1")], "CodeSigningCertificate", "denied"],
    ["limited names", [allowNames("*.test")], "EndEntityCertificate", "conditional"],
    ["a fixed usage", [allow(ISSUE), noServers], "EndEntityCertificate", "denied"],
    ["another fixed usage", [allow(ISSUE), noServers], "EndEntityClientAuthCertificate", "allowed"],
    [
      "usages passed through",
      [allow(ISSUE), noServers],
      "BlankEndEntityCertificate_APIPassthrough",
      "conditional",
    ],
    [
      "a usage of RSA keys only",
      [allow(ISSUE, { "ForAnyValue:StringEquals": { "pki:KeyUsages": "keyEncipherment" } })],
      "EndEntityCertificate",
      "conditional",
    ],
    [
      "a tag that the user lacks",
      [allow(ISSUE, { StringEquals: { "aws:PrincipalTag/team": "a" } })],
      "EndEntityCertificate",
      "denied",
    ],
  ])("judges %s", async (_, statements, template, expected) => {
    const { name, client } = await api.user(statements);
    expect(await cell(`user/${name}`, template)).toEqual([expected]);
    if (expected !== "conditional")
      expect((await tryIssue(client, "a.test", { template, dryRun: true })).decision === "allowed").toBe(
        expected === "allowed",
      );
  });

  it("leaves a role's tags open, since a session can bring its own", async () => {
    const { name, arn } = await api.user([allow(ISSUE, { StringEquals: { "aws:PrincipalTag/team": "a" } })]);
    await admin.putRole({ name, trustPolicy: trusting(arn), policies: [name] });
    expect(await cell(`role/${name}`, "EndEntityCertificate")).toEqual(["conditional"]);
  });

  it("is for one CA, and paged", async () => {
    const { caArn, items } = await admin.getAccessTable();
    const { name } = await api.user([allow(ISSUE, undefined, caArn)]);
    const other = (await api.gateway.currentConfig())
      .list({ id: "ca" })
      .find((ca) => !caArn.endsWith(ca.name));
    const query = { principal: `user/${name}`, template: "EndEntityCertificate" };
    expect((await admin.getAccessTable({ ...query, ca: caArn })).items[0].access).toEqual(["allowed"]);
    expect((await admin.getAccessTable({ ...query, ca: other.name })).items[0].access).toEqual(["denied"]);
    const first = await admin.getAccessTable({ limit: 1 });
    expect([
      ...first.items,
      ...(await admin.getAccessTable({ limit: 1, cursor: first.nextCursor })).items,
    ]).toEqual(items.slice(0, 2));
  });
});

describe("history", () => {
  const save = (name, host) => admin.putPolicy({ name, document: policyOf(allowNames(host)) });

  it("lists, compares and restores versions, past a deletion", async () => {
    const name = uniqueName("p");
    await save(name, "a.test");
    await save(name, "b.test");
    expect((await admin.diffPolicy({ name })).diff).toMatch(/^-.*a\.test.*\n\+.*b\.test/m);
    await admin.deletePolicy({ name });
    await expect(admin.rollbackPolicy({ name, version: 3 })).rejects.toMatchObject({
      code: "policy_not_found",
    });
    expect(await admin.rollbackPolicy({ name, version: 1 })).toMatchObject({
      version: 4,
      document: policyOf(allowNames("a.test")),
    });
    expect((await admin.diffPolicy({ name, from: 1 })).diff).toBe("");
    await expect(admin.rollbackPolicy({ name, version: 2, expectedVersion: 2 })).rejects.toMatchObject({
      code: "version_conflict",
    });

    const page = await admin.listPolicyVersions({ name, limit: 3 });
    expect(page.items.map(({ version, deleted }) => [version, deleted])).toEqual([
      [4, false],
      [3, true],
      [2, false],
    ]);
    expect(await admin.listPolicyVersions({ name, cursor: page.nextCursor })).toEqual({
      items: [expect.objectContaining({ version: 1 })],
    });
  });

  it("makes diffs that apply, however long", () => {
    const text = (value) => (value === undefined ? "" : `${JSON.stringify(value, null, 2)}\n`);
    const applies = (before, after) =>
      expect(
        applyPatch(text(before), diffJson({ label: "a", value: before }, { label: "b", value: after })),
      ).toBe(text(after));
    const side = fc.option(fc.array(fc.nat(5)), { nil: undefined });
    fc.assert(fc.property(side, side, (before, after) => void applies(before, after)));
    applies(Array(800).fill(1), Array(800).fill(2));
  });

  const put = (name, headers, token = api.credentials.token) =>
    api.request(`/v1/policies/${name}`, {
      json: policyOf(allowNames("c.test")),
      method: "PUT",
      headers,
      token,
    });

  it("lets only one of two edits of the same version through", async () => {
    const name = uniqueName("p");
    await save(name, "a.test");
    const etag = (await api.request(`/v1/policies/${name}`)).headers.get("etag");
    const replies = await Promise.all([put(name, { "if-match": etag }), put(name, { "if-match": etag })]);
    const [won, lost] = replies.sort((left, right) => left.status - right.status);
    expect([etag, won.status, won.headers.get("etag"), lost.status]).toEqual(['"1"', 200, '"2"', 412]);
    expect(await lost.json()).toMatchObject({ code: "precondition_failed", status: 412, currentVersion: 2 });
  });

  it.each([
    [true, { "if-match": "*" }, 200],
    [true, { "if-match": '"7", W/"1"' }, 200],
    [true, { "if-match": '"11"' }, 412],
    [true, { "if-match": "1" }, 400],
    [true, { "if-none-match": "*" }, 412],
    [false, { "if-none-match": "*" }, 201],
    [false, { "if-match": "*" }, 412],
  ])("if it exists is %s, answers %j with %i", async (exists, headers, status) => {
    const name = uniqueName("p");
    if (exists) await save(name, "a.test");
    expect((await put(name, headers)).status).toBe(status);
  });

  it("tells a stranger nothing of the version", async () => {
    const { name, token } = await api.user([allow(ISSUE)]);
    expect((await put(name, { "if-match": '"9"' }, token)).status).toBe(403);
  });
});

it.each([
  ["previewPolicy", { name: "p", document: policyOf(allow(ISSUE)) }],
  ["checkPolicy", { text: "{}" }],
  ["getPolicyVocabulary", {}],
  ["simulateIssuance", { principal: "user/admin", csr: "" }],
  ["getAccessTable", {}],
  ["listPolicyVersions", { name: "p" }],
  ["diffPolicy", { name: "p" }],
  ["rollbackPolicy", { name: "p", version: 1 }],
  ["planConfiguration", { policies: { p: {} } }],
  ["applyConfiguration", { prune: ["users"] }],
])("denies %s to someone who may only issue", async (operation, input) => {
  const { client } = await api.user([allow(ISSUE)]);
  await expect(client[operation](input)).rejects.toMatchObject({ code: "access_denied" });
});
