import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { makeKeyAndCsr } from "../../src/cli/issuance/local-key.js";
import { issueExample } from "../policy-tools/examples.js";
import { allow, deny } from "../support/api.js";
import { startGateway } from "../support/gateway.js";

const ISSUE = "acm-pca:IssueCertificate";
const HOST = "db.payments.example.com";
let gateway, admin, self;

beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
  self = await admin.whoAmI();
});
afterAll(() => gateway.close());

it("who-can never says cannot of someone who can, over random policies", async () => {
  const patterns = [
    HOST,
    "*.payments.example.com",
    "${*}.payments.example.com",
    "db.*",
    "DB.*",
    "*.web.example.com",
  ];
  const condition = fc
    .tuple(
      fc.constantFrom("ForAllValues:StringLike", "ForAnyValue:StringLike", "ForAnyValue:StringNotLike"),
      fc.constantFrom(
        ["pki:DnsNames", ""],
        ["pki:HostNames", ""],
        ["pki:CommonName", ""],
        ["pki:Names", "dns:"],
        ["pki:Names", "cn:"],
      ),
      fc.constantFrom(...patterns),
    )
    .filter(
      ([, [key, kind], pattern]) =>
        (key === "pki:CommonName" || kind === "cn:" || pattern !== "DB.*") &&
        !(key === "pki:HostNames" && pattern.includes("$")),
    )
    .map(([operator, [key, kind], pattern]) => ({ [operator]: { [key]: kind + pattern } }));
  const policies = fc.sample(fc.tuple(condition, fc.array(condition, { minLength: 2, maxLength: 5 })), 30);
  const bearing = [HOST, "*.payments.example.com"].flatMap((name) => [
    { dns: [name] },
    { cn: name },
    { cn: name.toUpperCase() },
    { dns: [name], cn: "a.web.example.com" },
    { cn: name, dns: ["a.web.example.com"] },
  ]);
  const csrs = await Promise.all(bearing.map(async (each) => (await makeKeyAndCsr(each)).csr));
  const users = [];
  for (const [allowed, denied] of policies)
    users.push(await gateway.user([allow(ISSUE, allowed), ...denied.map((each) => deny(ISSUE, each))]));

  const { principals, unknown } = await admin.whoCan({ host: HOST });
  const cleared = users.filter(
    ({ arn }) => !unknown.includes(arn) && !principals.some((each) => each.arn === arn),
  );
  for (const { client, name } of cleared) {
    for (const csr of csrs)
      expect((await client.issueCertificate({ csr, dryRun: true })).decision, name).not.toBe("allowed");
  }
  for (const { arn, example } of principals.filter(({ arn }) => arn !== self.arn))
    await issueExample(users.find((user) => user.arn === arn).client, example);
  expect([cleared.length > 3, principals.length > 3, unknown.length < 15]).toEqual([true, true, true]);
});
