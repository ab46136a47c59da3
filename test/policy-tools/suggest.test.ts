import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { Usage } from "../../src/authority/policy-tools/suggestion/usage.js";
import { makeKeyAndCsr } from "../../src/cli/issuance/local-key.js";
import { compilePolicy, evaluate } from "../../src/policy/index.js";
import { batchOf, itemsFor } from "../batches/support.js";
import { allow, outcomeOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";

const ISSUE = "acm-pca:IssueCertificate";
let gateway, admin;
beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
});
afterAll(() => gateway.close());

const issue = async (client, names, options?) =>
  client.issueCertificate({ csr: (await makeKeyAndCsr(names)).csr, ...options });

it("covers what was asked, saves without findings, and takes the rest away", async () => {
  const { client, name } = await gateway.user([allow("*")]);
  for (let count = 0; count < 7; count++) await issue(client, { dns: [`n${count}.web.example.com`] });
  const { serial } = await issue(
    client,
    { cn: "shop.example.com", dns: ["*.shop.example.com"] },
    { validity: "45d" },
  );
  await issue(client, { cn: "Ann" }, { template: "EndEntityCertificate_CSRPassthrough" });
  await client.revokeCertificate({ serial });
  await client.listCertificates();
  await client.getBatch({ id: (await client.createBatch(batchOf(await itemsFor(7, "pump")))).id });
  await client.putGroup({ name: "staff", policies: [] });

  const { document, takesAway, widens, complete } = await admin.suggestPolicy({ principal: `user/${name}` });
  const plain = document.Statement.find(
    ({ Condition }) => Condition?.NumericLessThanEquals?.["pki:ValidityDays"] === 45,
  );
  expect(plain.Condition["ForAllValues:StringLike"]["pki:Names"]).toEqual([
    "cn:pump-?",
    "cn:shop.example.com",
    "dns:${*}.shop.example.com",
    "dns:*.web.example.com",
  ]);
  expect([complete, widens]).toEqual([true, []]);
  expect(takesAway).toContainEqual({ action: "pki:PutPolicy", wholly: true });
  expect(takesAway).toContainEqual({
    action: ISSUE,
    wholly: false,
    example: expect.objectContaining({ action: ISSUE }),
  });
  expect((await admin.checkPolicy({ text: JSON.stringify(document) })).findings).toEqual([]);
  expect(await admin.previewPolicy({ name, document })).toMatchObject({
    newlyDeniedTotal: 0,
    newAccess: { result: "noNewAccess" },
  });

  await admin.putPolicy({ name, document });
  const other = await issue(admin, { cn: "other" });
  expect(await outcomeOf(issue(client, { dns: ["n9.web.example.com"] }))).toBe("ok");
  expect(await outcomeOf(issue(client, { dns: ["a.shop.example.com"] }))).toBe("access_denied");
  expect(await outcomeOf(client.revokeCertificate({ serial: other.serial }))).toBe("certificate_not_found");
  expect(await outcomeOf(client.putGroup({ name: "staff", policies: ["admin"] }))).toBe("access_denied");
});

it("says where a pattern goes beyond today's rights", async () => {
  const hosts = Array.from({ length: 6 }, (_, count) => `h${count}.lab.example.com`);
  const { client, name } = await gateway.user([
    allow(ISSUE, { "ForAllValues:StringEquals": { "pki:Names": hosts.map((host) => `dns:${host}`) } }),
  ]);
  await issue(client, { dns: hosts });
  expect((await admin.suggestPolicy({ principal: `user/${name}` })).widens).toMatchObject([
    { action: ISSUE },
  ]);
});

it("drafts nothing from nothing, and needs the right to read the log", async () => {
  const { client, name } = await gateway.user([allow(["pki:SuggestPolicy", "pki:Get*"])]);
  const principal = `user/${name}`;
  expect(await admin.suggestPolicy({ principal })).not.toHaveProperty("document");
  expect(await outcomeOf(client.suggestPolicy({ principal }))).toBe("access_denied");
});

it("allows every name that it was drafted from", () => {
  const value = fc.string({ unit: fc.constantFrom(..."ab12.*?$/@: {}"), minLength: 1, maxLength: 6 });
  const name = fc
    .tuple(
      fc.constantFrom("dns:a.", "cn:", "cn:abc", "uri:s://h/", "email:", "ip:1.", "o:"),
      value,
      fc.constantFrom("", ".x.y"),
    )
    .map((parts) => parts.join(""));
  const useOf = (names) => ({
    action: ISSUE,
    resource: "arn:aws:acm-pca:r:111122223333:certificate-authority/a",
    context: {
      "acm-pca:TemplateArn": "arn:aws:acm-pca:::template/T/V1",
      "pki:Passthrough": "none",
      "pki:ValidityDays": "1",
      "pki:BackdateMinutes": "5",
      "pki:Names": names,
    },
  });
  fc.assert(
    fc.property(fc.array(name, { minLength: 1, maxLength: 200, size: "max" }), (names) => {
      const usage = new Usage("own");
      usage.add(useOf(names));
      const identity = [compilePolicy(usage.document(), { name: "draft" })];
      expect(names.filter((each) => evaluate({ identity }, useOf([each])).decision !== "allowed")).toEqual(
        [],
      );
    }),
    { numRuns: 50 },
  );
});
