import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { allow, deny, policyOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { cliFor } from "../support/process.js";
import { allowNames, folderOf, ISSUE, trusting } from "./support.js";

const narrow = policyOf(allowNames("*.prod.example.com"));
const wide = policyOf(allowNames("*.example.com"));

describe("POST /v1/policy-comparisons", async () => {
  const api = await startGateway();
  afterAll(() => api.close());
  const { admin } = api;

  it("proves a narrowing, for a caller with only its action", async () => {
    const { client } = await api.user([allow("pki:ComparePolicies")]);
    expect(await client.comparePolicies({ existing: [wide], proposed: [narrow] })).toEqual({
      result: "noNewAccess",
    });
  });

  it.each([[[narrow]], [[]]])("gives an example that replays in /v1/simulate", async (existing) => {
    const { result, example } = await admin.comparePolicies({ existing, proposed: [wide] });
    expect(result).toBe("newAccess");
    expect((await admin.simulate({ policies: [wide], ...example })).decision).toBe("allowed");
    expect((await admin.simulate({ policies: existing, ...example })).decision).toBe("implicitDeny");
  });

  it("says why it cannot decide", async () => {
    const joined = (k) => [policyOf(allow(ISSUE, { StringEquals: { k, a: "${b}" } }))];
    expect(
      await admin.comparePolicies({ existing: joined("${a}${b}"), proposed: joined("${b}${a}") }),
    ).toEqual({
      result: "unknown",
      reason: expect.stringContaining("${a}"),
    });
  });

  const names = Array.from({ length: 10_000 }, (_, index) => `h${index}`);
  it.each([
    { defect: "a malformed document", proposed: [{ Statement: [{}] }], code: "policy_invalid" },
    {
      defect: "too many statements",
      proposed: [policyOf(...Array(1001).fill(allow(ISSUE)))],
      code: "comparison_too_large",
    },
    { defect: "too many values", proposed: [policyOf(allowNames(names))], code: "comparison_too_large" },
  ])("refuses $defect", async ({ proposed, code }) => {
    await expect(admin.comparePolicies({ existing: [wide], proposed })).rejects.toMatchObject({
      status: 400,
      code,
    });
  });

  it("is not open to one who may only simulate", async () => {
    const { client } = await api.user([allow("pki:SimulatePolicy")]);
    await expect(client.comparePolicies({ existing: [], proposed: [] })).rejects.toMatchObject({
      status: 403,
    });
  });
});

describe("certgate policy compare", () => {
  const folder = folderOf({
    "narrow.json": narrow,
    "from notepad.txt": Buffer.from(
      `\ufeff${JSON.stringify(wide, null, 2).replaceAll("\n", "\r\n")}`,
      "utf16le",
    ),
    "broken.json": { Statement: [{}] },
    "old/admin.json": policyOf(allow("*")),
    "old/web.json": narrow,
    "old/guard.json": policyOf(deny("pki:Put*")),
    "new/admin.json": policyOf(allow("*")),
    "new/web.json": wide,
    "new/web.cases.json": {},
    "new/guard.json": policyOf(deny("pki:Put*")),
    "looser.json": policyOf(deny("pki:PutUser")),
    "empty/README.md": "",
    "whole/roles/ci.json": { trustPolicy: trusting("*") },
  });
  const compare = (existing, proposed, ...flags) =>
    cliFor()(["policy", "compare", join(folder, existing), join(folder, proposed), ...flags]);

  it.each([
    { args: ["from notepad.txt", "narrow.json"], code: 0, says: "No new access." },
    { args: ["narrow.json", "from notepad.txt"], code: 1, says: 'pki:CommonName = "www.example.com"' },
    { args: ["from notepad.txt", "narrow.json", "--budget", "10"], code: 7, says: "Could not decide" },
    { args: ["old", "new"], code: 0, says: "add --each" },
    { args: ["old", "new", "--each"], code: 1, says: "web: New access" },
    { args: ["old/guard.json", "looser.json"], code: 0, says: "It denies less" },
    { args: ["old/guard.json", "looser.json", "--each"], code: 1, says: "No longer denies" },
    { args: ["narrow.json", "broken.json"], code: 2, says: "broken.json" },
    { args: ["old", "empty"], code: 2, says: "holds no policy" },
    { args: ["old", "whole"], code: 2, says: "who holds which policy" },
  ])("exits with $code for $args", async ({ args, code, says }) => {
    const result = await compare(...args);
    expect(result.stdout + result.stderr).toContain(says);
    expect(result.code).toBe(code);
  });

  it("prints what the route would with --json", async () => {
    const { stdout } = await compare("empty", "narrow.json", "--json");
    expect(JSON.parse(stdout)).toMatchObject({ result: "newAccess", example: { action: ISSUE } });
  });
});
