import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { readPolicyFile, readPolicyText } from "../../src/cli/policy-file.js";
import { checkPolicy } from "../../src/policy/index.js";
import { scratchFolder } from "../support/scratch.js";

const policy = {
  Version: "2012-10-17",
  Statement: [{ Effect: "Deny", Action: "acm-pca:Nothing", Resource: "*" }],
};
const path = join(scratchFolder(), "policy.json");

function saved(content: unknown): string {
  writeFileSync(path, typeof content === "string" ? content : JSON.stringify(content, null, 4));
  return path;
}

describe("a policy file", () => {
  const encoded = encodeURIComponent(JSON.stringify(policy));
  it.each([
    ["a bare document", policy],
    ["get-policy-version", { PolicyVersion: { Document: policy, VersionId: "v2" } }],
    ["the API's encoding", { PolicyVersion: { Document: encoded } }],
    ["that encoding alone", `${encoded}\n`],
    ["get-role-policy", { RoleName: "a", PolicyDocument: policy }],
    ["get-role", { Role: { AssumeRolePolicyDocument: policy } }],
    ["acm-pca get-policy", { Policy: JSON.stringify(policy) }],
    ["a JSON string", JSON.stringify(JSON.stringify(policy))],
    ["policy get --json", { name: "a", version: 1, document: policy }],
  ])("is read from %s", async (_form, content) => {
    expect(await readPolicyFile(saved(content))).toEqual(policy);
  });

  it("keeps its own statements, whatever stands beside them", async () => {
    const both = { ...policy, Document: { Statement: [] } };
    expect(await readPolicyFile(saved(both))).toEqual(both);
  });

  it("has findings at the lines of the file", async () => {
    const text = await readPolicyText(saved({ PolicyVersion: { Document: policy } }));
    const { position } = checkPolicy(text, { templates: [] }).find(({ path }) => path.includes("Action"));
    expect(position).toMatchObject({ line: 8, column: 31 });
  });

  it.each([
    ["YAML", "# ours\nVersion: '2012-10-17'\nStatement: []", /looks like YAML/],
    ["a YAML document", "---\n- Effect: Allow", /looks like YAML/],
    ["get-policy", { Policy: { DefaultVersionId: "v2" } }, /get-policy-version/],
    ["a damaged escape", "%7B%2", /damaged/],
    ["a repeated member", '{"Document": {"Statement": [], "Statement": []}}', /repeats/],
    ["a repeated member in a string", { Policy: '{"Statement": [], "Statement": []}' }, /repeats/],
  ])("is refused for %s", async (_form, content, message) => {
    await expect(readPolicyFile(saved(content))).rejects.toThrow(message);
  });
});
