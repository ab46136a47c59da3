import { describe, expect, it } from "vitest";
import { coversHost, findRequest, finish, finishInTurns, hasKey } from "../../../src/policy/proof/index.js";
import { comparePolicies } from "../../../src/policy/public.js";
import { ACCOUNT, allow, CA, deny, ISSUE, policyOf } from "../support.js";
import { compile } from "./worlds.js";

const TAG = "aws:PrincipalTag/team";
const TEAM = `\${${TAG}}`;
const when = (operator, key, values, more = {}) =>
  allow({ Condition: { [operator]: { [key]: values }, ...more } });
const unless = (operator, key, values) => [allow(), deny({ Condition: { [operator]: { [key]: values } } })];
const hosts = (patterns, more = {}) =>
  when("ForAllValues:StringLike", "pki:HostNames", patterns, { Null: { "pki:HostNames": "false" }, ...more });
const compare = (existing, proposed, options?) =>
  comparePolicies([policyOf(...[existing].flat())], [policyOf(...[proposed].flat())], options);

describe("no new access", () => {
  it.each([
    [
      "statements merged into one",
      ["red", "blue"].map((team) => when("StringEquals", TAG, team)),
      when("StringEquals", TAG, ["red", "blue"]),
    ],
    ["a narrower domain", hosts("*.example.com"), hosts("*.prod.example.com")],
    ["a list split over statements", hosts(["*.a.test", "*.b.test"]), [hosts("*.b.test"), hosts("*.a.test")]],
    [
      "halves of a range",
      ["10.0.0.0/9", "10.128.0.0/9"].map((range) => when("IpAddress", "aws:SourceIp", range)),
      when("IpAddress", "aws:SourceIp", "10.0.0.0/8"),
    ],
    [
      "a Deny turned into a limit",
      unless("NumericGreaterThan", "pki:ValidityDays", 90),
      when("NumericLessThanEquals", "pki:ValidityDays", 90),
    ],
    [
      "reordered values with variables",
      hosts([`*.${TEAM}.test`, "a.test"]),
      hosts(["a.test", `*.${TEAM}.test`]),
    ],
    ["a narrower pattern with a variable", hosts(`*.${TEAM}.test`), hosts(`*.prod.${TEAM}.test`)],
    ["a wildcard replaced by a variable", hosts("*.test"), hosts(`*.${TEAM}.test`)],
    [
      "a wider Deny with a variable",
      unless("ForAnyValue:StringLike", "pki:HostNames", `db.${TEAM}.test`),
      unless("ForAnyValue:StringLike", "pki:HostNames", `*.${TEAM}.test`),
    ],
    [
      "a variable that a condition pins",
      hosts(["*.red.test", "*.blue.test"]),
      hosts(`*.${TEAM}.test`, { StringEquals: { [TAG]: ["red", "blue"] } }),
    ],
    [
      "a variable that a condition outlines",
      hosts("*.dev-*.test"),
      hosts(`*.${TEAM}.test`, { StringLike: { [TAG]: "dev-*" } }),
    ],
    [
      "a variable that another key pins",
      when("StringEquals", TAG, "red"),
      when("StringEquals", "aws:ResourceTag/team", TEAM, { StringLike: { "aws:ResourceTag/team": "red" } }),
    ],
    [
      "a narrower resource with a variable",
      allow({ Resource: `arn:aws:iam::*:role/${TEAM}/*` }),
      allow({ Resource: `arn:aws:iam::${ACCOUNT}:role/${TEAM}/ci-*` }),
    ],
    [
      "a narrower ARN with a variable account",
      when("ArnLike", "pki:IssuedTo", "arn:aws:iam::${aws:PrincipalAccount}:*"),
      when("ArnLike", "pki:IssuedTo", "arn:aws:iam::${aws:PrincipalAccount}:role/*"),
    ],
  ])("from %s", (_, existing, proposed) => {
    expect(compare(existing, proposed)).toEqual({ result: "noNewAccess" });
  });
});

describe("new access", () => {
  it.each([
    [
      "a key of two kinds",
      ["RSA", "RSA-PSS"].map((kind) => when("StringEquals", "pki:KeyAlgorithm", kind)),
      when("StringEquals", "pki:KeyAlgorithm", ["RSA", "RSA-PSS"]),
      { "pki:KeyAlgorithm": expect.arrayContaining(["RSA", "RSA-PSS"]) },
    ],
    [
      "a wider domain",
      hosts("*.prod.example.com"),
      hosts("*.example.com"),
      { "pki:HostNames": ["www.example.com"] },
    ],
    ["a dropped Null guard", hosts("*.test"), when("ForAllValues:StringLike", "pki:HostNames", "*.test"), {}],
    [
      "lists that are merged",
      [hosts("a.test"), hosts("b.test")],
      hosts(["a.test", "b.test"]),
      { "pki:HostNames": expect.arrayContaining(["a.test", "b.test"]) },
    ],
    [
      "a day more",
      when("NumericLessThan", "pki:ValidityDays", 90),
      when("NumericLessThanEquals", "pki:ValidityDays", 90),
      { "pki:ValidityDays": "90" },
    ],
    [
      "a dropped Deny",
      unless("ForAnyValue:StringEquals", "pki:HostNames", "db.a.test"),
      when("ForAllValues:StringLike", "pki:HostNames", "*.a.test", {
        "ForAllValues:StringNotLike": { "pki:HostNames": "www.*" },
        Null: { "pki:HostNames": "false" },
      }),
      { "pki:HostNames": ["db.a.test"] },
    ],
    [
      "a variable that reaches a denied name",
      unless("ForAnyValue:StringLike", "pki:DnsNames", "*.payments.test"),
      when("ForAllValues:StringLike", "pki:DnsNames", `*.${TEAM}.test`),
      { [TAG]: "payments", "pki:DnsNames": ["www.payments.test"] },
    ],
    [
      "a mapped address",
      unless("IpAddress", "aws:SourceIp", "10.0.0.0/8"),
      unless("StringLike", "aws:SourceIp", "10.*"),
      { "aws:SourceIp": expect.stringMatching(/^::ffff:/) },
    ],
  ])("from %s", (_, existing, proposed, context) => {
    const example = {
      action: ISSUE,
      resource: expect.stringMatching(/^arn:aws:acm-pca:us-east-1:\d{12}:certificate-authority\/./),
      context,
    };
    expect(compare(existing, proposed)).toEqual({ result: "newAccess", example });
  });

  it("is shown with a real action on its own kind of resource", () => {
    expect(
      compare(allow({ Action: "pki:Get*" }), allow({ Action: ["pki:Get*", "pki:putu*"] })).example,
    ).toEqual({
      action: "pki:PutUser",
      resource: `arn:aws:iam::${ACCOUNT}:user/example`,
      context: {},
    });
  });

  it("is found in a resource policy, for a given principal only", () => {
    const principal = { type: "AWS", account: ACCOUNT, arn: `arn:aws:iam::${ACCOUNT}:user/alice` };
    const granting = (AWS) => ({
      identity: [],
      resource: compile([allow({ Principal: { AWS } })], "resource"),
    });
    const sets = [granting(ACCOUNT), granting(principal.arn)];
    expect(comparePolicies(...sets, { principal }).result).toBe("newAccess");
    expect(comparePolicies(...sets).result).toBe("unknown");
  });
});

describe("unknown", () => {
  const many = Array.from({ length: 9 }, (_, index) => `\${v${index}}`);
  it.each([
    [/used up its 50 steps/, hosts("*.test"), hosts("*.a.test"), { budget: 50 }],
    [
      /text of \$\{/,
      when("StringLike", "k", "${a}${b}"),
      when("StringLike", "k", "${b}${a}", { StringEquals: { a: "${b}" } }),
      {},
    ],
    [
      /cannot be combined/,
      when("NumericLessThan", "k", 2),
      when("StringLike", "k", "1*", { NumericLessThan: { k: 3 } }),
      {},
    ],
    [/More than 8 variables/, when("StringLike", "k", "a"), when("StringLike", "k", many), {}],
    [/U\+FFFF/, when("StringLike", "k", "\uffff"), when("StringLike", "k", "a"), {}],
  ])("says why: %s", (reason, existing, proposed, options) => {
    expect(compare(existing, proposed, options)).toEqual({
      result: "unknown",
      reason: expect.stringMatching(reason),
    });
  });
});

describe("findRequest", () => {
  const sideOf = (statements, more = {}) => ({ policies: { identity: [policyOf(...statements)] }, ...more });
  const member = (team) => sideOf([hosts(`*.${TEAM}.test`)], { context: { [TAG]: team } });
  const find = (query) => finish(findRequest({ actions: [ISSUE], resource: CA, ...query }));

  it("lets each side have its own caller keys", () => {
    expect(find({ allowedBy: [member("red"), member("red")] }).example).toEqual({
      action: ISSUE,
      resource: CA,
      context: { "pki:HostNames": ["www.red.test"] },
    });
    expect(find({ allowedBy: [member("red"), member("blue")] }).result).toBe("none");
  });

  it("takes a known key that is not given for absent", () => {
    const isKnown = (key) => key.startsWith("aws:principaltag/");
    expect(find({ allowedBy: [sideOf([hosts(`*.${TEAM}.test`)], { isKnown })] }).result).toBe("none");
  });

  it("counts a wildcard name as covering a host", () => {
    const query = { allowedBy: [member("red")], requires: [coversHost("db.red.test")] };
    const constraintOn = () => ({ shape: "list", form: "hostOrWildcard", values: ["*.red.test", "*.test"] });
    expect(find({ ...query, constraintOn }).example.context).toEqual({ "pki:HostNames": ["*.red.test"] });
    expect(find({ ...query, requires: [coversHost("db.blue.test")] }).result).toBe("none");
  });

  it("keeps to the constraints on a key", () => {
    const between = sideOf([when("NumericGreaterThan", "n", 1, { NumericLessThan: { n: 2 } })]);
    expect(find({ allowedBy: [between] }).example.context).toEqual({ n: "1.5" });
    expect(find({ allowedBy: [between], constraintOn: () => ({ form: "count" }) }).result).toBe("none");
  });

  it("meets one of several requirements", () => {
    const allowedBy = [sideOf([when("Null", "a", "true")])];
    const { example } = find({ allowedBy, requires: [{ anyOf: [hasKey("a"), hasKey("b")] }] });
    expect(example.context).toEqual({ b: "example" });
  });

  it("lets other work run, and takes the same steps either way", async () => {
    const teams = (prefix) =>
      sideOf(Array.from({ length: 60 }, (_, index) => hosts(`*.${prefix}t${index}.test`)));
    const query = { allowedBy: [teams("a.")], deniedBy: [teams("")] };
    let hasRun = false;
    setTimeout(() => {
      hasRun = true;
    }, 0);
    expect(await finishInTurns(findRequest(query))).toEqual(finish(findRequest(query)));
    expect(hasRun).toBe(true);
  });
});
