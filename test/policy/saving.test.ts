import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Coverage } from "../../src/policy/checks/coverage.js";
import { Context } from "../../src/policy/context.js";
import { checkPolicy, compilePolicy } from "../../src/policy/index.js";
import { loadPolicy } from "../../src/policy/stored.js";
import { satisfies } from "../../src/policy/truth.js";
import { nameKeys } from "../../src/templates/index.js";
import { allow, decide, deny, documentOf, ISSUE, policyOf } from "./support.js";

const findings = (...statements) => checkPolicy(JSON.stringify(documentOf(...statements)), { templates: [] });
const codes = (...statements) =>
  findings(...statements).map(({ code, severity }) => (severity === "error" ? `${code}!` : code));
const on = (operator, key, value) => ({ [operator]: { [key]: value } });

describe("a key that an action does not supply", () => {
  const TAGS = "acm-pca:ListTags";
  const isCa = on("Bool", "pki:IsCa", true);
  const userIs = (value, operator = "StringEquals") => on(operator, "aws:username", value);

  it.each([
    [deny, TAGS, isCa, ["condition_impossible!"]],
    [allow, TAGS, isCa, ["condition_impossible!"]],
    [deny, "acm-pca:ListT*", isCa, ["condition_impossible!"]],
    [deny, TAGS, on("Null", "pki:IsCa", false), ["condition_impossible!"]],
    [deny, TAGS, on("BoolIfExists", "pki:IsCa", true), ["key_never_supplied"]],
    [deny, [TAGS, "s3:GetObject"], isCa, ["key_never_supplied"]],
    [deny, TAGS, on("StringEquals", "aws:RequestTag/a", "b"), ["key_never_supplied"]],
    [deny, [ISSUE, TAGS], isCa, ["action_lacks_key"]],
    [allow, [ISSUE, "acm-pca:ListT*"], on("BoolIfExists", "pki:IsCa", false), ["action_lacks_key"]],
    [deny, "acm-pca:RevokeCertificate", isCa, []],
    [deny, ["acm-pca:*", "pki:*"], isCa, []],
    [deny, "*", isCa, []],
    [deny, TAGS, userIs("${pki:DeviceId}"), ["condition_impossible!"]],
    [deny, TAGS, userIs(["a", "${pki:DeviceId}"]), ["key_never_supplied"]],
    [allow, TAGS, userIs(["a", "${pki:DeviceId}"]), ["condition_impossible!"]],
    [deny, TAGS, userIs("${pki:DeviceId, 'a'}"), ["key_never_supplied"]],
    [deny, TAGS, userIs("${pki:DeviceId}", "StringNotEquals"), ["key_never_supplied"]],
    [deny, ISSUE, { ...isCa, ...on("Null", "pki:IsCa", true) }, ["conditions_contradict"]],
    [deny, ISSUE, { ...on("BoolIfExists", "pki:IsCa", true), ...on("Null", "pki:IsCa", true) }, []],
  ])("case %#", (effect, Action, Condition, expected) => {
    expect(codes(effect({ Action, Condition }))).toEqual(expected);
  });

  it("is found in a resource's variable", () => {
    const Resource = "arn:aws:iam::*:user/${pki:CommonName}";
    expect(codes(allow({ Action: "pki:GetUser", Resource }))).toEqual(["condition_impossible!"]);
  });

  it("stops saving, and not loading", () => {
    const document = documentOf(deny({ Action: TAGS, Condition: isCa }));
    expect(() => compilePolicy(document, { name: "p", strict: true })).toThrow("this Deny never fires");
    expect(loadPolicy(document, { name: "p" }).fault).toBeUndefined();
  });
});

describe("a value", () => {
  const about = (key, value, operator = "StringLike") =>
    findings(deny({ Action: "*", Condition: on(`ForAnyValue:${operator}`, key, value) })).filter(
      ({ code }) => code !== "host_still_served",
    );

  describe.each([
    ["pki:DnsNames", ""],
    ["pki:HostNames", ""],
    ["pki:Names", "dns:"],
  ])("of %s", (key, kind) => {
    it.each([
      ["*.hr.example.com ", "Remove the space"],
      ["a.example.com,b.example.com", "string of its own"],
      [".payments.example.com", '"*."'],
      ["db.example.com.", "last dot"],
      ["https://db.example.com", "host alone"],
      ["db.example.com:443", "host alone"],
      ["*.bücher.example", "xn--"],
      ["*.${aws:PrincipalTag/team}.Example.com", "lower case"],
      ["*.${aws:PrincipalTag/team}..com", "StringLike"],
    ])("is never %j", (value, advice) => {
      expect(about(key, kind + value)).toMatchObject([
        { code: "value_impossible", severity: "error", fix: expect.stringContaining(advice) },
      ]);
    });
  });

  it.each([
    ["pki:Names", "DNS:a.test", '"dns:"'],
    ["pki:Names", "emailaddress:a@b.test", '"email:"'],
    ["pki:Names", "2.5.4.3:*", '"cn:"'],
    ["pki:Names", "host:a.test", "Start with the kind"],
    ["pki:Names", "a.test", "Start with the kind"],
    ["pki:Names", "ip:10.0.0.0/8", "pki:IpAddresses"],
    ["pki:Names", "ip:2001:db8:0::1", "2001:db8::1"],
    ["pki:HostNames", "*.example.com", "StringLike", "StringEquals"],
    ["pki:Emails", "@example.com", "one address"],
    ["pki:Emails", "*@Example.com", "lower case"],
    ["pki:Uris", "example.org/web", "whole URI"],
    ["pki:Uris", "spiffe://Example.org/*", "lower case"],
    ["pki:OtherNames", "upn:a@b", "OID:text"],
    ["pki:DirectoryNames", "/CN=a", "C=DE"],
    ["pki:Subject/Country", "USA", "two-letter"],
    ["pki:KeySize", "2048 bits", "digits"],
    ["pki:Protocol", "${aws:username}-x", "one of"],
    ["aws:username", "user/ann", "name alone"],
    ["aws:PrincipalArn", "ann", "an ARN"],
    ["pki:AttachedPolicies", "arn:aws:iam::*:role/a", "policy/NAME", "ArnLike"],
  ])("%s is never %j", (key, value, advice, operator = "StringLike") => {
    expect(about(key, value, operator)).toMatchObject([
      { code: "value_impossible", fix: expect.stringContaining(advice) },
    ]);
  });

  it.each([
    ["pki:DnsNames", "*.example.com", "StringEquals", ["wildcard_as_text"]],
    ["pki:DnsNames", "${*}.example.com", "StringEquals", []],
    ["pki:DnsNames", "DB.example.com", "StringEqualsIgnoreCase", []],
    ["pki:DnsNames", ["a.test", "a.test."], "StringEquals", ["value_needless"]],
    ["pki:DnsNames", "*..*", "StringLike", ["value_needless"]],
    ["pki:Subject/O", "Example ", "StringEquals", ["value_padded"]],
    ["pki:Names", "o: Example", "StringEquals", ["value_padded"]],
    ["pki:IssuedTo", "certgate", "StringEquals", []],
    ["pki:IssuedTo", "arn:aws:iam::*:group/web", "ArnLike", ["arn_not_a_caller"]],
    ["aws:PrincipalArn", "arn:aws:sts::*:assumed-role/ci/*", "ArnLike", ["arn_not_a_caller"]],
  ])("%s may be saved as %j under %s", (key, value, operator, expected) => {
    expect(about(key, value, operator)).toMatchObject(
      expected.map((code) => ({ code, severity: "warning" })),
    );
  });
});

describe("following a finding's fix", () => {
  const conditionIn = ({ fix }) => JSON.parse(`{${/"For\w+:\w+": \{.*\}/.exec(fix)[0]}}`);
  const isAllowed = (statements, keys) =>
    decide(statements, { ...keys, ...nameKeys(keys) }).decision === "allowed";
  const dns = (...names) => ({ "pki:DnsNames": names, "pki:SanTypes": ["dns"] });
  const cn = (name) => ({ "pki:CommonName": name, "pki:Subject/CN": name });

  it.each([
    deny({ Condition: on("ForAnyValue:StringEquals", "pki:DnsNames", "db.example.com") }),
    deny({ Condition: on("StringLike", "pki:CommonName", "DB.example.*") }),
    deny({ Condition: on("ForAnyValue:StringLike", "pki:Names", ["dns:db.example.com", "o:x"]) }),
    allow({ Condition: on("ForAllValues:StringNotEquals", "pki:DnsNames", "db.example.com") }),
  ])("keeps a host from %j", (statement) => {
    const before = statement.Effect === "Deny" ? [allow(), statement] : [statement];
    const [finding, ...others] = findings(...before);
    expect([finding.code, others]).toEqual(["host_still_served", []]);
    expect(isAllowed(before, dns("*.example.com"))).toBe(true);

    const after = [...before, deny({ Condition: conditionIn(finding) })];
    expect(codes(...after)).toEqual([]);
    for (const keys of [dns("*.example.com"), dns("db.example.com"), cn("DB.example.com")])
      expect(isAllowed(after, keys)).toBe(false);
    expect(isAllowed(after, dns("web.example.com"))).toBe(true);
  });

  const oldStarter = {
    ...on("ForAllValues:StringLike", "pki:DnsNames", "*.test"),
    ...on("ForAllValues:StringEquals", "pki:SanTypes", "dns"),
    ...on("StringLikeIfExists", "pki:CommonName", "*.test"),
    Null: { "pki:DnsNames": false, "pki:SanTypes": false },
  };

  it.each([
    [allow, on("StringEquals", "pki:CommonName", "a"), cn("a"), "san_kinds_free"],
    [
      allow,
      on("ForAllValues:StringLikeIfExists", "pki:Uris", "urn:a:*"),
      { "pki:Uris": ["urn:a:b"] },
      "san_kinds_free",
    ],
    [
      allow,
      on("ForAllValues:IpAddress", "pki:IpAddresses", "10.0.0.0/8"),
      { "pki:IpAddresses": ["10.0.0.1"] },
      "common_name_free",
    ],
    [allow, on("ForAllValues:StringLike", "pki:HostNames", "*.test"), dns("a.test"), "san_kinds_free"],
    [allow, oldStarter, { ...dns("a.test"), ...cn("a.test") }, "subject_free"],
    [deny, on("ForAnyValue:StringNotLike", "pki:DnsNames", "*.test"), dns("a.test"), "common_name_free"],
  ])("leaves no name free in case %#", (effect, Condition, own, code) => {
    const before = effect === allow ? [allow({ Condition })] : [allow(), deny({ Condition })];
    const added = conditionIn(findings(...before).find((finding) => finding.code === code));
    const [operator] = Object.keys(added);
    const merged = { ...Condition, [operator]: { ...Condition[operator], ...added[operator] } };
    const after = effect === allow ? [allow({ Condition: merged })] : [allow(), deny({ Condition: added })];

    expect(codes(...after)).toEqual([]);
    expect(isAllowed(before, { ...own, "pki:Subject/O": "system:masters" })).toBe(true);
    expect(isAllowed(after, own)).toBe(true);
    for (const more of [{ "pki:Subject/O": "system:masters" }, dns("db.example.com"), cn("admin,OU=x.test")])
      expect(isAllowed(after, { ...own, ...more })).toBe(false);
  });

  it("makes a Deny fire on one name among others", () => {
    const denying = (operator) => [allow(), deny({ Condition: on(operator, "pki:HostNames", "db.test") })];
    const [{ code, fix }] = findings(...denying("ForAllValues:StringEquals"));
    expect(code).toBe("all_values_in_deny");
    expect(isAllowed(denying("ForAllValues:StringEquals"), dns("db.test", "a.test"))).toBe(true);
    expect(isAllowed(denying(/"(.*)"/.exec(fix)[1]), dns("db.test", "a.test"))).toBe(false);
  });

  it.each([
    ["ForAllValues:StringLike", "dns:*.test", []],
    ["ForAllValues:StringLike", "*.test", ["name_kind_free"]],
    ["ForAnyValue:StringLike", "dns:*.test", ["any_value_in_allow"]],
  ])("is not needed after %s %s on pki:Names, unless %j", (operator, value, expected) => {
    expect(codes(allow({ Condition: on(operator, "pki:Names", value) }))).toEqual(expected);
  });
});

describe("one statement is said to cover another", () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 3 });
  const all = (units, length) =>
    length === 0 ? [""] : ["", ...all(units, length - 1).flatMap((rest) => units.map((unit) => unit + rest))];

  it.each([
    ["pki:HostNames", "", ["a", "b", ".", "*"]],
    ["pki:Names", "cn:", ["a", ",", ".", "*"]],
  ])("only if it does, under the matching of %s", (key, kind, units) => {
    const contexts = all(units, 4).map((value) => new Context("*", { [key]: [kind + value] }));
    const pattern = text(...units, "*", "?");
    const operators = fc.constantFrom(
      "ForAllValues:StringLike",
      "ForAnyValue:StringLike",
      "ForAnyValue:StringEquals",
    );
    let covered = 0;
    const property = (operator, ...values) => {
      const { statements } = policyOf(
        ...values.map((value) => allow({ Condition: on(operator, key, kind + value) })),
      );
      const [wide, narrow] = statements;
      if (!new Coverage(statements).covers(wide, narrow)) return;
      covered++;
      for (const effect of ["Allow", "Deny"]) {
        const applies = ({ conditions }, context) => satisfies(conditions[0].run(context), effect);
        expect(contexts.some((context) => applies(narrow, context) && !applies(wide, context))).toBe(false);
      }
    };
    fc.assert(fc.property(operators, pattern, pattern, property), { seed: 14, numRuns: 4000 });
    expect(covered).toBeGreaterThan(100);
  });
});
