import { describe, expect, it } from "vitest";
import { compilePolicy, evaluate } from "../../src/policy/index.js";
import { ACCOUNT, allow, CA, decide, ISSUE, outcomeOf } from "./support.js";

const USER = `arn:aws:iam::${ACCOUNT}:user/ann`;
const absent = undefined;

function table(title, rows, key = "x:key", more = {}) {
  it.each(rows)(`${title}: %s %j against %j is %s`, (operator, expected, actual, outcome) => {
    const context = actual === absent ? more : { [key]: actual, ...more };
    expect(outcomeOf({ Condition: { [operator]: { [key]: expected } } }, context)).toBe(outcome);
  });
}

describe("operators", () => {
  table("strings", [
    ["StringEquals", "a*", "ab", "no"],
    ["StringEquals", "${*}${?}${$}", "*?$", "yes"],
    ["StringEquals", "", "", "yes"],
    ["StringEqualsIgnoreCase", "ÉA", "éa", "yes"],
    ["StringLike", "a?b", "a😀b", "yes"],
    ["StringLike", "a??b", "a😀b", "no"],
    ["StringLike", "a*b", "a\nb", "yes"],
    ["StringLike", "${*}", "a", "no"],
  ]);
  table("numbers", [
    ["NumericEquals", 10, "10.0", "yes"],
    ["NumericLessThan", "10", "9", "yes"],
    ["NumericLessThan", "-0.25", "-0.5", "yes"],
    ["NumericEquals", "9007199254740993", "9007199254740992", "no"],
    ["NumericEquals", "16", "0x10", "doubt"],
    ["NumericNotEquals", "1", "", "doubt"],
    ["NumericNotEquals", "ten", "1", "doubt"],
  ]);
  table("dates", [
    ["DateEquals", "1893456000", "2030-01-01T00:00:00Z", "yes"],
    ["DateEquals", "2030-01-01T02:00+02:00", "1893456000", "yes"],
    ["DateEquals", "2030-01-01", "2030-01-01T00:00:00", "yes"],
    ["DateGreaterThan", "2030-01", "2030-01-01T00:00:00.5Z", "yes"],
    ["DateLessThan", "2026", "2000-01-01T00:00:00Z", "no"],
    ["DateNotEquals", "2030-01-01", "2030-02-30T00:00:00Z", "doubt"],
  ]);
  table("booleans and bytes", [
    ["Bool", true, "true", "yes"],
    ["Bool", "false", "no", "doubt"],
    ["BinaryEquals", "AQI=", "AQI", "yes"],
    ["BinaryEquals", "AQI=", "AQM=", "no"],
    ["BinaryEquals", "AQI=", "!", "doubt"],
  ]);
  table("addresses", [
    ["IpAddress", "0.0.0.0/0", "203.0.113.9", "yes"],
    ["IpAddress", "0.0.0.0/0", "2001:db8::1", "no"],
    ["NotIpAddress", "203.0.113.9", "2001:db8::1", "yes"],
    ["IpAddress", "2001:DB8::1", "2001:db8:0::1", "yes"],
    ["IpAddress", "10.1.2.3/8", "10.9.9.9", "yes"],
    ["IpAddress", "10.0.0.0/8", "::ffff:10.0.0.1", "doubt"],
    ["NotIpAddress", "10.0.0.0/8", "::ffff:a00:1", "doubt"],
    ["NotIpAddress", "10.0.0.0/8", "::ffff:192.0.2.1", "yes"],
    ["IpAddress", "8.0.0.0/8", "010.0.0.1", "doubt"],
    ["NotIpAddress", "10.0.0.0/33", "192.0.2.1", "doubt"],
  ]);
  table("ARNs", [
    ["ArnEquals", "arn:aws:iam::*:user/a*", USER, "yes"],
    ["ArnLike", "*", USER, "yes"],
    ["ArnLike", "arn:aws:s:*:1:x", "arn:aws:s:a:b:1:x", "no"],
    ["ArnLike", "arn:aws:s:::*", "arn:aws:s:::a:b", "yes"],
    ["ArnNotLike", "arn:aws:iam:*", USER, "doubt"],
    ["ArnNotLike", USER, "ann", "doubt"],
  ]);
});

describe("absent keys and sets", () => {
  for (const missing of [absent, []]) {
    table("absent", [
      ["StringEquals", "a", missing, "no"],
      ["StringNotEquals", "a", missing, "yes"],
      ["StringEqualsIfExists", "a", missing, "yes"],
      ["ForAllValues:StringEquals", "a", missing, "yes"],
      ["ForAllValues:StringNotEquals", "a", missing, "yes"],
      ["ForAnyValue:StringEquals", "a", missing, "no"],
      ["ForAnyValue:StringNotEquals", "a", missing, "no"],
      ["ForAnyValue:StringEqualsIfExists", "a", missing, "doubt"],
      ["Null", "true", missing, "yes"],
      ["Null", false, missing, "no"],
    ]);
  }
  table("sets", [
    ["ForAllValues:StringEquals", "a", "", "yes"],
    ["ForAllValues:StringEquals", "a", [""], "no"],
    ["ForAnyValue:StringEquals", "", "", "yes"],
    ["Null", "false", "", "yes"],
    ["StringEquals", "a", ["a"], "yes"],
    ["StringEquals", ["a", "b"], ["a", "b"], "doubt"],
    ["StringNotEquals", "a", ["a", "b"], "doubt"],
    ["StringEquals", "c", ["a", "b"], "no"],
    ["ForAllValues:IpAddress", "10.0.0.0/8", ["10.0.0.1", "junk"], "doubt"],
    ["ForAnyValue:IpAddress", "10.0.0.0/8", ["10.0.0.1", "junk"], "yes"],
  ]);
});

describe("a subject that repeats an attribute", () => {
  const rows = ["", "ForAllValues:", "ForAnyValue:"].flatMap((qualifier) =>
    ["", "IfExists"].flatMap((suffix) => [
      [`${qualifier}StringLike${suffix}`, "a*", ["a1", "a2"], "yes"],
      [`${qualifier}StringLike${suffix}`, "a*", ["a1", "b"], "doubt"],
      [`${qualifier}StringLike${suffix}`, "a*", ["b", "c"], "no"],
      [`${qualifier}StringNotLike${suffix}`, "a*", ["a1", "a2"], "no"],
      [`${qualifier}StringNotLike${suffix}`, "a*", ["b", "a1"], "doubt"],
      [`${qualifier}StringNotLike${suffix}`, "a*", ["b", "c"], "yes"],
    ]),
  );
  table("common name", rows, "pki:CommonName");
  table("unit", rows, "pki:Subject/OU");

  it("cannot take one value from each of two Allows", () => {
    const only = (name) => allow({ Condition: { StringEquals: { "pki:CommonName": name } } });
    expect(decide([only("a"), only("b")], { "pki:CommonName": ["a", "b"] }).decision).toBe("implicitDeny");
  });

  it.each([
    ["pki:Subject/Organization", "pki:Subject/O"],
    ["pki:Subject/2.5.4.10", "PKI:SUBJECT/o"],
    ["pki:Subject/CommonName", "pki:CommonName"],
    ["pki:CommonName", "pki:Subject/CN"],
  ])("reads %s from %s", (inPolicy, inRequest) => {
    expect(outcomeOf({ Condition: { StringEquals: { [inPolicy]: "a" } } }, { [inRequest]: "a" })).toBe("yes");
  });

  it("lets neither of two spellings of a key hide the other", () => {
    const members = { Condition: { StringEquals: { "aws:RequestTag/team": "a" } } };
    expect(outcomeOf(members, { "aws:RequestTag/Team": "b", "aws:RequestTag/team": "a" })).toBe("doubt");
    expect(outcomeOf(members, { "aws:RequestTag/Team": "a", "aws:RequestTag/team": "a" })).toBe("yes");
  });
});

describe("variables", () => {
  const keys = {
    "x:star": "*",
    "x:name": "ann",
    "x:arn": USER,
    "x:list": ["a"],
    "pki:CommonName": ["a", "b"],
    "pki:Subject/O": ["a"],
  };
  const rows = [
    ["StringEquals", "${X:NAME}-${x:none, 'b'}", "ann-b", "yes"],
    ["StringEquals", "${x:none}", "", "no"],
    ["StringNotEquals", "${x:none}", "a", "yes"],
    ["StringEquals", ["${x:none}", "a"], "a", "doubt"],
    ["StringLike", "${x:star}", "a", "no"],
    ["StringLike", "${x:none, '*'}", "a", "no"],
    ["StringEquals", "${x:list}", "a", "doubt"],
    ["StringEquals", "${pki:CommonName}", "a", "doubt"],
    ["StringNotEquals", "${pki:CommonName}", "z", "doubt"],
    ["StringEquals", "${pki:Subject/Organization}", "a", "yes"],
    ["StringNotEquals", "${x:name", "a", "doubt"],
    ["ArnEquals", "${x:arn}", USER, "yes"],
    ["ArnLike", "arn:aws:iam::*:user/${x:name}", USER, "yes"],
    ["NumericEquals", "${x:none, '1'}", "1", "doubt"],
  ];
  table("in conditions", rows, "x:key", keys);

  const cas = "arn:aws:acm-pca:*:*:certificate-authority";
  it.each([
    [{ Resource: `${cas}/\${x:none, 'one'}` }, "yes"],
    [{ Resource: `${cas}/\${x:none}*` }, "no"],
    [{ Resource: `${cas}/\${x:star}` }, "no"],
    [{ Resource: undefined, NotResource: `${cas}/\${x:none}` }, "yes"],
    [{ Resource: undefined, NotResource: `${cas}/\${pki:CommonName}` }, "doubt"],
    [{ Resource: "arn:aws:acm-pca:${x:none, 'us-east-1'}:*:*" }, "doubt"],
    [{ Resource: "arn:aws:acm-pca" }, "yes"],
    [{ Resource: "arn:aws:acm-pca:eu-west-1" }, "no"],
    [{ Resource: CA.replace("one", "ONE") }, "no"],
  ])("in resources: %j is %s", (members, outcome) => expect(outcomeOf(members, keys)).toBe(outcome));

  it.each([["2008-10-17"], [undefined]])("are plain text under Version %s", (Version) => {
    const Statement = allow({ Condition: { StringEquals: { "x:key": "${x:name}" } } });
    const identity = [compilePolicy({ Version, Statement }, { name: "old" })];
    const decisionOn = (value) =>
      evaluate({ identity }, { action: ISSUE, resource: CA, context: { ...keys, "x:key": value } }).decision;
    expect([decisionOn("ann"), decisionOn("${x:name}")]).toEqual(["implicitDeny", "allowed"]);
  });
});
