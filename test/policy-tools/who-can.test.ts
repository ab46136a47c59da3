import { readFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { packagePath } from "../../src/runtime/package-files.js";
import { savePolicy, saveRole, setCaPolicy, trusting } from "../iam/support.js";
import { allow, deny, outcomeOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { issueExample } from "./examples.js";

const ISSUE = "acm-pca:IssueCertificate";
const HOST = "db.payments.example.com";
const starter = JSON.parse(readFileSync(packagePath("policies", "team-dns-names.json"), "utf8"));
const names = (...patterns) => ({ "ForAllValues:StringLike": { "pki:Names": patterns } });
const template = (name) => ({ ArnLike: { "acm-pca:TemplateArn": `arn:aws:acm-pca:::template/${name}/V*` } });
let gateway, admin, self;

beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
  self = await admin.whoAmI();
});
afterAll(() => gateway.close());
afterEach(async () => {
  for (const { name } of (await admin.listRoles()).items) await admin.deleteRole({ name });
  for (const { name } of (await admin.listUsers()).items)
    if (name !== "admin") await admin.deleteUser({ name });
});

/** "can", once the example has been issued; "cannot"; or "unknown". */
async function verdictOn({ arn, client }, target) {
  const { principals, unknown } = await admin.whoCan(target);
  const found = principals.find((each) => each.arn === arn);
  if (!found) return unknown.includes(arn) ? "unknown" : "cannot";
  await issueExample(client, found.example);
  return "can";
}

describe("who can get a host", () => {
  const onDns = { "ForAnyValue:StringEquals": { "pki:DnsNames": [HOST] } };
  const onCn = { StringEquals: { "pki:CommonName": HOST } };
  const wildcards = { "ForAnyValue:StringLike": { "pki:Names": ["dns:${*}*", "cn:${*}*"] } };
  const onHost = { "ForAnyValue:StringEquals": { "pki:HostNames": HOST } };
  it.each([
    ["its team", starter, { tags: { team: "payments" } }, "can"],
    ["another team", starter, { tags: { team: "platform" } }, "cannot"],
    ["no team", starter, {}, "cannot"],
    ["by a wildcard alone", [allow(ISSUE, names("dns:${*}.payments.example.com"))], {}, "can"],
    [
      "by the CN, where only DNS names are limited",
      [allow(ISSUE, { "ForAllValues:StringLike": { "pki:DnsNames": "*.web.example.com" } })],
      {},
      "can",
    ],
    [
      "by the CN in capitals",
      [allow(ISSUE), deny(ISSUE, onDns), deny(ISSUE, onCn), deny(ISSUE, wildcards)],
      {},
      "can",
    ],
    ["past a Deny on pki:HostNames", [allow(ISSUE), deny(ISSUE, onHost)], {}, "cannot"],
    [
      "with an attribute that is demanded",
      [allow(ISSUE, { StringEquals: { "pki:Subject/O": "Acme", "pki:Subject/C": "DE" } })],
      {},
      "can",
    ],
    [
      "with the key and lifetime that are demanded",
      [allow(ISSUE, { NumericEquals: { "pki:KeySize": 384, "pki:ValidityDays": 45 } })],
      {},
      "can",
    ],
    [
      "with a purpose that only a blank template takes",
      [
        allow(ISSUE, {
          ...template("BlankEndEntityCertificate_APIPassthrough"),
          "ForAnyValue:StringEquals": { "pki:ExtendedKeyUsages": "1.2.3" },
        }),
      ],
      {},
      "can",
    ],
    [
      "where no template meets the conditions",
      [allow(ISSUE, { ...template("EndEntityCertificate"), Bool: { "pki:IsCa": "true" } })],
      {},
      "cannot",
    ],
    [
      "by a grant that has expired",
      [allow(ISSUE, { DateLessThan: { "aws:CurrentTime": "2020-01-01T00:00:00Z" } })],
      {},
      "cannot",
    ],
  ])("%s", async (_who, policy, settings, expected) => {
    expect(await verdictOn(await gateway.user(policy, settings), { host: HOST })).toBe(expected);
  });

  it("under a domain, at any depth and in any case", async () => {
    const target = { host: "*.payments.example.com" };
    const deep = await gateway.user([allow(ISSUE, names("dns:a.b.payments.example.com"))]);
    const shouting = await gateway.user([allow(ISSUE, names("cn:x.PAYMENTS.example.com"))]);
    const other = await gateway.user(starter, { tags: { team: "platform" } });
    expect([
      await verdictOn(deep, target),
      await verdictOn(shouting, target),
      await verdictOn(other, target),
    ]).toEqual(["can", "can", "cannot"]);
  });

  it("counts a boundary, a CA's own policy, and a template's placeholder", async () => {
    const boundary = await savePolicy(admin, allow(ISSUE, names("dns:*.web.example.com")));
    const bounded = await gateway.user([allow("*")], { boundary });
    expect(await verdictOn(bounded, { host: HOST })).toBe("cannot");

    await setCaPolicy(gateway, { ...allow(ISSUE), Principal: { AWS: bounded.arn } });
    expect(await verdictOn(bounded, { host: HOST })).toBe("can");
    await setCaPolicy(gateway);

    await admin.putTemplate({ name: "Named", base: "EndEntityCertificate", subject: { CN: "${host}" } });
    const noSan = await gateway.user([
      allow(ISSUE, { ...template("Named"), Null: { "pki:SanTypes": "true" } }),
    ]);
    expect(await verdictOn(noSan, { host: HOST })).toBe("can");
  });

  it("says where a request must come from", async () => {
    const { arn } = await gateway.user([allow(ISSUE, { IpAddress: { "aws:SourceIp": "192.0.2.0/24" } })]);
    const { principals } = await admin.whoCan({ host: HOST });
    expect(principals.find((each) => each.arn === arn).example.needs["aws:SourceIp"]).toMatch(/^192\.0\.2\./);
  });

  it("finds a role by the tags that its sessions can choose, with who may assume it", async () => {
    await admin.putPolicy({ name: "starter", document: starter });
    const settings = { policies: ["starter"], tags: { team: "web" } };
    const user = await gateway.user([allow("sts:*")]);
    await gateway.user([allow("pki:GetUser")]);
    await saveRole(admin, trusting({ AWS: self.account }), settings);
    const open = await saveRole(admin, trusting({ AWS: self.account }, "sts:*"), settings);

    const { principals, unknown } = await admin.whoCan({ host: HOST });
    expect([principals.map(({ arn }) => arn), unknown]).toEqual([[open.arn, self.arn], []]);
    const [{ example, assumableBy, statements }] = principals;
    expect(assumableBy).toEqual([self.arn, user.arn]);
    expect(statements).toMatchObject([{ policy: "starter", sid: "IssueForOwnNames" }]);
    const tags = { team: example.needs["aws:PrincipalTag/team"] };
    await issueExample(gateway.as((await user.client.assumeRole({ name: open.name, tags })).token), example);
  });

  it("lists apart those who could edit their way there", async () => {
    const boundary = await savePolicy(admin, ...starter.Statement, allow("pki:*"));
    const editor = await gateway.user([allow("pki:PutPolicy")]);
    const lead = await gateway.user([allow("pki:*")], { boundary, tags: { team: "payments" } });
    await gateway.user([allow("*")], { boundary, tags: { team: "web" } });
    await gateway.user([allow("pki:CreateAccessKey", undefined, "arn:aws:iam::*:user/${aws:username}")]);
    const { byEditing } = await admin.whoCan({ host: HOST });
    expect(byEditing.map(({ arn }) => arn).sort()).toEqual([editor.arn, lead.arn].sort());
  });
});

describe("who can get", () => {
  it.each([
    [
      { uri: "spiffe://example.org/ns/pay/sa/db" },
      "uri:spiffe://example.org/ns/pay/*",
      "uri:spiffe://example.org/ns/web/*",
    ],
    [
      { uri: "spiffe://example.org/ns/pay/*" },
      "uri:spiffe://example.org/ns/pay/sa/x",
      "uri:spiffe://example.org/ns/web/*",
    ],
    [{ email: "ceo@Example.com" }, "email:*@example.com", "email:*@example.org"],
    [{ ip: "2001:DB8:0::1" }, "ip:2001:db8::*", "ip:10.*"],
  ])("%j", async (target, within, beside) => {
    const [can, cannot] = [
      await gateway.user([allow(ISSUE, names(within))]),
      await gateway.user([allow(ISSUE, names(beside))]),
    ];
    expect([await verdictOn(can, target), await verdictOn(cannot, target)]).toEqual(["can", "cannot"]);
  });

  it("a CA certificate", async () => {
    const can = await gateway.user([allow(ISSUE, template("Subordinate*"))]);
    const cannot = await gateway.user([allow(ISSUE, template("EndEntity*"))]);
    expect([await verdictOn(can, { isCa: true }), await verdictOn(cannot, { isCa: true })]).toEqual([
      "can",
      "cannot",
    ]);
  });
});

describe("the route", () => {
  it("needs its own action, and shows only those whose policies the caller may read", async () => {
    const hidden = await gateway.user([allow(ISSUE)]);
    const reading = allow(["pki:Get*", "pki:List*", "acm-pca:Describe*", "acm-pca:List*", "acm-pca:Get*"]);
    expect(await outcomeOf((await gateway.user([reading])).client.whoCan({ host: HOST }))).toBe(
      "access_denied",
    );

    const { client } = await gateway.user([
      reading,
      allow("pki:WhoCan"),
      deny("pki:GetPolicy", undefined, `arn:aws:iam::*:policy/${hidden.name}`),
    ]);
    const reply = await client.whoCan({ host: HOST });
    expect(reply).toMatchObject({ principals: [{ arn: self.arn }], withheld: true });
    expect(JSON.stringify(reply)).not.toContain(hidden.name);
  });

  it.each([{}, { host: HOST, isCa: true }, { host: "https://a.example.com" }, { ip: "10.0.0" }])(
    "refuses %j",
    async (target) => {
      expect(await outcomeOf(admin.whoCan(target))).toBe("invalid_request");
    },
  );
});

it("the access table denies a cell whose conditions no request could meet", async () => {
  const never = [
    allow(ISSUE, { NumericLessThanEquals: { "pki:ValidityDays": 30 } }),
    deny(ISSUE, { NumericLessThan: { "pki:ValidityDays": 31 } }),
  ];
  const cellOf = async (policy, settings) => {
    const { name } = await gateway.user(policy, settings);
    return (await admin.getAccessTable({ principal: `user/${name}`, template: "EndEntityCertificate" }))
      .items[0].access[0];
  };
  expect([
    await cellOf(never),
    await cellOf(starter),
    await cellOf(starter, { tags: { team: "web" } }),
  ]).toEqual(["denied", "denied", "conditional"]);
});
