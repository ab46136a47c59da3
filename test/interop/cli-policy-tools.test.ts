import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { packagePath } from "../../src/runtime/package-files.js";
import { saveChanges } from "../../src/store/config-store.js";
import { allowNames, folderOf, ISSUE, tryIssue } from "../policy-tools/support.js";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { cliFor } from "../support/process.js";

const api = await startGateway();
const { admin } = api;
afterAll(() => api.close());

const document = policyOf(allowNames("a.test"));

describe("the CLI", () => {
  const [certgate, offline] = [cliFor(api), cliFor()];
  const starters = packagePath("policies");

  it("applies the shipped policies, but not unasked", async () => {
    expect(await certgate(["apply", starters])).toMatchObject({
      code: 2,
      stdout: expect.stringContaining("create policy ocsp-team"),
    });
    expect(await certgate(["apply", starters, "--yes"])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("Applied"),
    });
    expect((await admin.getPolicy({ name: "ocsp-team" })).document).toEqual(
      JSON.parse(readFileSync(join(starters, "ocsp-team.json"), "utf8")),
    );
  });

  it("does not take a plan for applied when today's changes nothing", async () => {
    await certgate(["apply", starters, "--yes"]);
    await admin.putPolicy({ name: uniqueName("stray"), document });
    const { planId } = JSON.parse(
      (await certgate(["plan", starters, "--prune", "policies", "--json"])).stdout,
    );
    const { code, stdout } = await certgate(["apply", starters, "--plan", planId, "--json"]);
    expect([code, JSON.parse(stdout).code]).toEqual([5, "plan_stale"]);
  });

  it("runs cases with no gateway", async () => {
    const cases = (expected) => ({ cases: [{ name: "no name", action: ISSUE, expect: expected }] });
    const folder = folderOf({
      "a.json": document,
      "a.cases.json": cases("denied"),
      "b.json": document,
      "b.cases.json": cases("allowed"),
      "c.cases.json": cases("denied"),
    });
    const { code, stdout } = await offline(["policy", "test", folder]);
    expect(stdout).toMatch(
      /ok +a: 1 case\nFAIL +b: no name: expected allowed, got implicitDeny\n.*\nFAIL +c: .*\n1 passed, 2 failed/,
    );
    expect(code).toBe(1);
  });

  it("checks with no gateway, and warns on saving", async () => {
    const file = join(
      folderOf({ "mine.json": policyOf(allow("pki:PutPolicy", undefined, "arn:aws:iam::*:policy/mine")) }),
      "mine.json",
    );
    const warning = expect.stringMatching(/mine\.json:4:5: warning: .*\[edits_own_policy\]/);
    expect(await offline(["policy", "check", file, "--strict"])).toMatchObject({ code: 1, stdout: warning });
    expect(await certgate(["policy", "put", "mine", file])).toMatchObject({ code: 0, stderr: warning });
  });

  it("checks all that is stored, and says what it may not read", async () => {
    const own = await startGateway();
    const run = (gateway, ...flags) => cliFor(gateway)(["policy", "check", "--stored", ...flags]);
    const Condition = { StringEquals: { "aws:PrincipalTag/team": "web " } };
    const root = `arn:aws:iam::${(await own.admin.whoAmI()).account}:root`;
    const naming = (members) =>
      policyOf({ Effect: "Allow", Principal: { AWS: root }, Condition, ...members });
    const [ca] = (await own.admin.listCas()).items;
    await own.admin.putRole({ name: "r", trustPolicy: naming({ Action: "sts:AssumeRole" }) });
    await own.admin.putCaPolicy({
      ca: ca.id,
      document: naming({ Action: "acm-pca:ListTags", Resource: "*" }),
    });
    const replies = [{ condition: { StringEquals: { "pki:CommonName": "camera-*" } }, vlan: 7 }, { vlan: 8 }];
    await own.admin.putNetwork({ name: "plant", policies: [], replies });

    const clean = await run(own);
    expect(clean.code).toBe(0);
    for (const line of [
      `role/r:.*value_padded`,
      `ca/${ca.id}:.*value_padded`,
      "network/plant/replies.0.:.*wildcard_as_text",
    ])
      expect(clean.stdout).toMatch(new RegExp(line));

    // As an earlier release would have saved it.
    const old = policyOf(deny(ISSUE, { "ForAnyValue:StringLike": { "pki:DnsNames": ".example.com" } }));
    const change = { kind: "policy", name: "old", version: 1, savedAt: new Date(), savedBy: "certgate" };
    const { revision: latest } = await own.gateway.currentConfig();
    await saveChanges(own.gateway.queries, [{ ...change, body: { document: old } }], latest + 1);
    expect(await run(own)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/policy\/old:\d+:\d+: error/),
    });

    const asUser = async (statements) => ({ ...own, credentials: await own.user(statements) });
    const reader = await asUser([allow(["pki:ListPolicies", "pki:ListRoles"])]);
    const partial = await run(reader, "--json");
    expect(partial.code).toBe(0);
    expect(JSON.parse(partial.stdout).unread.map(({ place }) => place)).toEqual(
      expect.arrayContaining(["policy/old", "ca/*", "network/*"]),
    );
    expect((await run(await asUser([allow("pki:GetMetrics")]))).code).toBe(1);
    expect((await cliFor(own)(["policy", "check"])).code).toBe(2);
    await own.close();
  });

  it("previews", async () => {
    const { name, client } = await api.user([allowNames("*")]);
    await tryIssue(client, "b.test");
    const result = await certgate(["policy", "preview", name, "-", "--fail-on-change"], {
      input: JSON.stringify(document),
    });
    expect(result).toMatchObject({ code: 1, stdout: expect.stringMatching(/Newly denied: 1\n.*b\.test/) });
  });
});
