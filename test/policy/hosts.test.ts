import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { matchGlob, parseGlob } from "../../src/policy/glob.js";
import { compilePolicy, evaluate } from "../../src/policy/index.js";
import { nameKeys } from "../../src/templates/index.js";
import { allow, deny, policyOf } from "../support/api.js";

const ISSUE = "acm-pca:IssueCertificate";

function decide(statements, context) {
  const identity = [compilePolicy(policyOf(...statements), { name: "p" })];
  return evaluate({ identity }, { action: ISSUE, resource: "*", context }).decision;
}
const allows = (condition, context) => decide([allow(ISSUE, condition)], context) === "allowed";
const fires = (condition, context) => decide([deny(ISSUE, condition)], context) === "explicitDeny";

describe("pki:HostNames", () => {
  const on = (operator, values) => ({ [operator]: { "pki:HostNames": values } });
  const hosts = (...names) => ({ "pki:HostNames": names });

  it.each([
    { keys: { "pki:DnsNames": ["*.example.com"] }, expected: true },
    { keys: { "pki:CommonName": "DB.example.com" }, expected: true },
    { keys: { "pki:CommonName": "db.example.com." }, expected: true },
    { keys: { "pki:CommonName": ["x", "d*.example.com"] }, expected: true },
    { keys: { "pki:CommonName": "*.*.com" }, expected: true },
    { keys: { "pki:DnsNames": ["*.com", "*.db.example.com", "db2.example.com"] }, expected: false },
    { keys: { "pki:CommonName": "x*.example.com" }, expected: false },
  ])("a Deny on db.example.com fires on $keys: $expected", ({ keys, expected }) => {
    for (const operator of ["StringEquals", "StringLike", "StringEqualsIgnoreCase"])
      expect(fires(on(`ForAnyValue:${operator}`, "db.example.com"), nameKeys(keys))).toBe(expected);
  });

  it("fires among so many statements that they are indexed", () => {
    const denies = Array.from({ length: 40 }, (_, n) =>
      deny(ISSUE, on("ForAnyValue:StringEquals", `db${n}.example.com`)),
    );
    expect(decide([allow(ISSUE), ...denies], hosts("*.example.com"))).toBe("explicitDeny");
  });

  it("does not allow a partial wildcard for its longer hosts alone", () => {
    expect(allows(on("ForAllValues:StringLike", "?*?.b"), hosts("*a.b"))).toBe(false);
  });

  it("agrees with trying every host that a wildcard covers", () => {
    const text = (...units) => fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 4 });
    // "c" stands for the letters that no pattern has.
    const longer = (labels) => labels.flatMap((label) => [..."abc"].map((letter) => label + letter));
    const labels = [1, 2, 3, 4, 5].flatMap((length) => Array.from({ length }).reduce(longer, [""]));
    const property = (pattern, parent) => {
      const matching = labels.filter((label) => matchGlob(parseGlob(pattern), `${label}.${parent}`)).length;
      const context = hosts(`*.${parent}`);
      expect(allows(on("ForAllValues:StringLike", pattern), context)).toBe(matching === labels.length);
      expect(allows(on("ForAllValues:StringNotLike", pattern), context)).toBe(matching === 0);
      expect(fires(on("ForAnyValue:StringLike", pattern), context)).toBe(matching > 0);
      expect(fires(on("ForAnyValue:StringNotLike", pattern), context)).toBe(matching < labels.length);
    };
    fc.assert(fc.property(text(..."ab.*?"), fc.constantFrom("a", "ab", "a.b"), property), { numRuns: 500 });
  });
});

describe("pki:Names", () => {
  const own = {
    "ForAllValues:StringLike": { "pki:Names": ["dns:*.web.example.com", "cn:*.web.example.com"] },
  };
  const withDns = (keys) => nameKeys({ "pki:DnsNames": ["a.web.example.com"], ...keys });

  it("lets one condition allow a team's names", () => {
    expect(allows(own, withDns({ "pki:Subject/CN": "WWW.web.example.com" }))).toBe(true);
  });

  it.each([
    { "pki:Subject/O": "system:masters" },
    { "pki:Subject/serialNumber": "PUMP-417" },
    { "pki:Subject/2.5.4.72": "admin" },
    { "pki:Subject/CN": "admin,OU=x.web.example.com" },
    { "pki:Subject/CN": "system:node:x.web.example.com" },
    { "pki:Subject/CN": ["a.web.example.com", "admin"] },
    { "pki:IpAddresses": ["10.0.0.1"] },
    { "pki:OtherNames": ["1.3.6.1.4.1.311.20.2.3:admin@web.example.com"] },
    { "pki:SanTypes": ["dns", "x400Address"] },
  ])("and nothing beside them, such as %j", (keys) => {
    expect(allows(own, withDns(keys))).toBe(false);
  });

  it("is never empty", () => {
    expect(allows(own, nameKeys({}))).toBe(false);
  });

  it("takes a pattern that is no host's as plain text", () => {
    const names = { "pki:Names": ["cn:Ann Lee", "cn:ann@example.com"] };
    expect(
      allows({ "ForAllValues:StringLike": { "pki:Names": ["cn:* Lee", "cn:*@example.com"] } }, names),
    ).toBe(true);
  });

  it("names a UPN as one", () => {
    const keys = { "pki:OtherNames": ["1.3.6.1.4.1.311.20.2.3:ann@example.com", "1.2.3:x"] };
    expect(nameKeys(keys)).toEqual({ "pki:Names": ["upn:ann@example.com", "othername:1.2.3:x"] });
  });
});
