import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { packagePath } from "../../src/runtime/package-files.js";
import { allowNames, folderOf, ISSUE, tryIssue } from "../policy-tools/support.js";
import { allow, policyOf, uniqueName } from "../support/api.js";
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

  it("previews", async () => {
    const { name, client } = await api.user([allowNames("*")]);
    await tryIssue(client, "b.test");
    const result = await certgate(["policy", "preview", name, "-", "--fail-on-change"], {
      input: JSON.stringify(document),
    });
    expect(result).toMatchObject({ code: 1, stdout: expect.stringMatching(/Newly denied: 1\n.*b\.test/) });
  });
});
