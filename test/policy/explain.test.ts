import { describe, expect, it } from "vitest";
import {
  compilePolicy,
  evaluate,
  explain,
  reachesResource,
  redactResourceTags,
} from "../../src/policy/index.js";
import { allow, CA, decide, deny, documentOf, ISSUE } from "./support.js";

const ownNames = { "ForAllValues:StringLike": { "pki:DnsNames": "*.${aws:username}.test" } };
const short = { NumericLessThanEquals: { "pki:ValidityDays": 30 } };
const context = {
  "aws:username": "ann",
  "pki:DnsNames": ["a.ann.test", "b.bo.test"],
  "pki:ValidityDays": "90",
};

describe("explanations", () => {
  it("lists near misses, closest first, each with all its failed conditions", () => {
    const { nearMisses } = decide(
      [
        allow({ Condition: { ...ownNames, ...short } }),
        allow({ Resource: `${CA}x`, Condition: short }),
        allow({ Condition: short }),
      ],
      context,
    );
    expect(nearMisses.map(({ index }) => index)).toEqual([2, 0]);
    expect(nearMisses[1].failed).toMatchObject([
      { key: "pki:DnsNames", expected: ["*.ann.test"], offending: ["b.bo.test"] },
      { operator: "NumericLessThanEquals", expected: ["30"], actual: "90" },
    ]);
  });

  it("names layer, policy, statement, condition and value", () => {
    const document = documentOf(allow({ Sid: "Own", Condition: ownNames }));
    const identity = [compilePolicy(document, { name: "web", version: 3 })];
    expect(explain(evaluate({ identity }, { action: ISSUE, resource: CA, context }))).toBe(
      'No identity policy allows this request. The closest is statement "Own" of identity policy "web" (version 3): ' +
        'pki:DnsNames has "b.bo.test", which fails ForAllValues:StringLike "*.ann.test".',
    );
  });

  it("says what fired a Deny", () => {
    const Condition = { "ForAnyValue:StringLike": { "pki:DnsNames": "*.bo.test" } };
    expect(explain(decide([allow(), deny({ Condition })], context))).toBe(
      'Explicitly denied by Statement[1] of identity policy "p": ' +
        'pki:DnsNames has "b.bo.test", which meets ForAnyValue:StringLike "*.bo.test".',
    );
  });

  it("says that a key is needed", () => {
    const decision = decide([allow({ Condition: { Null: { "pki:Uris": false } } })], context);
    expect(explain(decision)).toContain("pki:Uris is absent, but must be present.");
  });

  it("says which variable had no value", () => {
    const text = explain(decide([allow({ Condition: ownNames })], { "pki:DnsNames": ["a.test"] }));
    expect(text).toContain("*.${aws:username}.test");
  });

  it("stays small whatever the request and policy", () => {
    const names = Array.from({ length: 1000 }, (_, index) => `${index}`.repeat(400));
    const decision = decide(Array(200).fill(allow({ Condition: ownNames })), { "pki:DnsNames": names });
    expect(decision.nearMisses).toHaveLength(5);
    expect(JSON.stringify(decision).length).toBeLessThan(80_000);
    expect(explain(decision).length).toBeLessThanOrEqual(1000);
  });
});

describe("what a caller may learn of a resource", () => {
  const tagged = { StringEquals: { "aws:ResourceTag/env": "dev" } };
  const sameTag = { StringEquals: { "aws:username": "${aws:ResourceTag/env}" } };

  it.each([
    ["a near miss", [allow({ Condition: tagged })]],
    ["a variable", [allow({ Condition: sameTag })]],
    ["a Deny", [deny({ Condition: { StringNotEquals: tagged.StringEquals } })]],
  ])("shows an absent and a different tag alike in %s", (_title, statements) => {
    const different = decide(statements, { ...context, "aws:ResourceTag/env": "secret" });
    expect(JSON.stringify(different)).toContain("secret");
    expect(redactResourceTags(different)).toEqual(redactResourceTags(decide(statements, context)));
    expect(explain(redactResourceTags(different))).not.toMatch(/secret|absent/);
  });

  it.each([
    ["an Allow", [allow()], true],
    ["another condition fails", [allow({ Condition: short })], true],
    ["a Deny wins", [allow(), deny()], true],
    ["only a Deny", [deny()], false],
    ["another resource", [allow({ Resource: `${CA}x` })], false],
    ["another action", [allow({ Action: "acm-pca:ListTags" })], false],
    ["the tag differs", [allow({ Condition: tagged })], false],
    ["the tag differs, in a variable", [allow({ Condition: sameTag })], false],
  ])("reaches the resource: %s", (_title, statements, expected) => {
    expect(reachesResource(decide(statements, { ...context, "aws:ResourceTag/env": "prod" }))).toBe(expected);
  });
});
