import { readdirSync, readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { describe, expect, it } from "vitest";
import { templateFacts } from "../../src/authority/policy-tools/template-facts.js";
import { checkPolicy, policyJsonSchema, runPolicyCases } from "../../src/policy/index.js";
import { compileTemplate } from "../../src/templates/index.js";
import { allow, documentOf, ISSUE, TEMPLATES } from "./support.js";

const folder = new URL("../../policies/", import.meta.url);
const readText = (file) => readFileSync(new URL(file, folder), "utf8");
const read = (file) => JSON.parse(readText(file));
const starters = readdirSync(folder).flatMap((file) => /^([^.]+)\.json$/.exec(file)?.[1] ?? []);
const conforms = (document, kind = "identity") =>
  new Ajv({ strict: false }).validate(policyJsonSchema(kind), document);

describe.each(starters)("the starter %s", (name) => {
  const document = read(`${name}.json`);

  it.each(runPolicyCases(document, read(`${name}.cases.json`), name))("$name", ({ passed, explanation }) => {
    expect(passed, explanation).toBe(true);
  });

  it("has only deliberate findings", () => {
    const findings = checkPolicy(readText(`${name}.json`), { name, templates: TEMPLATES });
    const deliberate =
      name === "admin" ? ["powerful_template", "edits_own_policy", "attaches_any_policy"] : [];
    expect(findings.map(({ code }) => code)).toEqual(deliberate);
  });

  it("fits the JSON Schema", () => expect(conforms(document)).toBe(true));
});

describe.each(["est/own-name", "est/own-serial", "factory/pump-station", "workloads/own-spiffe-id"])(
  "the example %s",
  (name) => {
    const path = `../examples/${name}`;

    it.each(runPolicyCases(read(`${path}.json`), read(`${path}.cases.json`)))(
      "$name",
      ({ passed, explanation }) => {
        expect(passed, explanation).toBe(true);
      },
    );

    it("has no findings", () => {
      const pump = templateFacts(compileTemplate("Pump", 1, read("../examples/factory/Pump.json")));
      expect(checkPolicy(readText(`${path}.json`), { templates: [...TEMPLATES, pump] })).toEqual([]);
    });
  },
);

describe("the JSON Schema", () => {
  it("is current in policies/ (docs/reference/policies.md says how to write it anew)", () => {
    expect(read("policy.schema.json")).toEqual(policyJsonSchema());
  });

  it.each([
    { Effect: "allow" },
    { NotAction: "*" },
    { Principal: "*" },
    { Condition: { Boool: { "a:b": true } } },
  ])("refuses %j", (members) => expect(conforms(documentOf(allow(members)))).toBe(false));

  it("knows the other kinds", () => {
    const document = documentOf(allow({ Principal: { AWS: "111122223333" } }));
    expect([conforms(document, "resource"), conforms(document, "trust")]).toEqual([true, false]);
  });
});

describe("cases files", () => {
  const run = (members) =>
    runPolicyCases(documentOf(allow()), {
      cases: [{ name: "a", action: ISSUE, expect: "denied", ...members }],
    });

  it("reports a case that fails", () => {
    expect(run({})).toMatchObject([{ passed: false, explanation: expect.stringContaining("Allowed by") }]);
  });

  it.each([
    [{ "pki:DnsNames": ["a.test"], "pki:Subject/Organization": "Ex" }, ["o:Ex", "dns:a.test"], ["a.test"]],
    [
      { "pki:Subject/CN": "A.test", "pki:Subject/E": "a@b.test" },
      ["email:a@b.test", "cn:A.test"],
      ["a.test"],
    ],
    [{ "pki:Names": ["cn:A.test", "dns:*.test"] }, ["cn:A.test", "dns:*.test"], ["*.test", "a.test"]],
    [{ "pki:HostNames": ["a.test"] }, ["dns:a.test"], ["a.test"]],
    [{ "pki:SanTypes": ["ip"] }, ["ip:unspecified"], []],
    [{ "pki:DnsNames": ["a.test"], "pki:Names": null }, [], ["a.test"]],
    [{}, ["none:"], []],
  ])("completes the names of %j", (context, names, hosts) => {
    const Condition = { "ForAnyValue:StringEquals": { "pki:Names": "o:never", "pki:HostNames": "never" } };
    const cases = [{ name: "a", action: ISSUE, expect: "denied", context }];
    const [{ decision }] = runPolicyCases(documentOf(allow({ Condition })), { cases });
    const seen = decision.nearMisses[0].failed.map(({ actual }) => (actual ?? []).toSorted());
    expect(seen).toEqual([names.toSorted(), hosts]);
  });

  it("runs a trust policy", () => {
    const principal = { type: "Service", name: "a.example" };
    const document = documentOf(allow({ Resource: undefined, Principal: { Service: principal.name } }));
    const cases = [{ name: "a", action: ISSUE, principal, expect: "allowed" }];
    expect(runPolicyCases(document, { kind: "trust", cases })).toMatchObject([{ passed: true }]);
  });

  it.each([
    [{ action: "acm-pca:Issue" }, "cases_invalid"],
    [{ context: { "pki:DnsName": ["a"] } }, "cases_invalid"],
    [{ expect: "ok" }, "invalid_request"],
    [{ contxt: {} }, "unknown_field"],
  ])("refuses %j", (members, code) => expect(() => run(members)).toThrow(expect.objectContaining({ code })));
});
