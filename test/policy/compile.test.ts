import { describe, expect, it } from "vitest";
import { ACTIONS, compilePolicy, POLICY_LIMITS } from "../../src/policy/index.js";
import { REVOCATION_REASONS } from "../../src/x509/revocation-reason.js";
import { corpus, readCorpusLines } from "../support/corpus.js";
import { allow, documentOf, template } from "./support.js";

const one = (members) => documentOf(allow(members));
const when = (operator, key, value) => one({ Condition: { [operator]: { [key]: value } } });

function refusal(document, options = {}) {
  try {
    compilePolicy(document, { name: "p", ...options });
  } catch (error) {
    expect(error).toMatchObject({ status: 400, code: "policy_invalid" });
    return error;
  }
}

describe("grammar", () => {
  const S = "Statement[0]";
  it.each([
    ["not an object", [], undefined],
    ["no statement", documentOf(), "Statement"],
    ["an unknown version", { ...one(), Version: "2024-01-01" }, "Version"],
    ["Id in an identity policy", { ...one(), Id: "a" }, "Id"],
    ["a statement that is null", documentOf(null), S],
    ["a misspelt member", one({ Conditions: {} }), `${S}.Conditions`],
    ["a lower-case effect", one({ Effect: "allow" }), `${S}.Effect`],
    ["a Sid with a space", one({ Sid: "a b" }), `${S}.Sid`],
    ["a repeated Sid", documentOf(allow({ Sid: "A" }), allow({ Sid: "A" })), "Statement[1].Sid"],
    ["no action", one({ Action: undefined }), S],
    ["Action and NotAction", one({ NotAction: "*" }), `${S}.NotAction`],
    ["an empty NotAction", one({ Action: undefined, NotAction: [] }), `${S}.NotAction`],
    ["an action without a service", one({ Action: ["*", "Issue"] }), `${S}.Action[1]`],
    ["no resource", one({ Resource: undefined }), S],
    ["a resource that is no ARN", one({ Resource: "ca" }), `${S}.Resource`],
    ["Principal in an identity policy", one({ Principal: "*" }), `${S}.Principal`],
    ["a null condition", one({ Condition: null }), `${S}.Condition`],
    ["an operator without keys", one({ Condition: { Bool: {} } }), `${S}.Condition.Bool`],
    ["an unknown operator", when("stringEquals", "a:b", "c"), `${S}.Condition.stringEquals`],
    ["an inherited name as operator", when("constructor", "a:b", "c"), `${S}.Condition.constructor`],
    ["NullIfExists", when("NullIfExists", "a:b", "true"), `${S}.Condition.NullIfExists`],
    ["a nested list", when("Bool", "a:b", [[true]]), `${S}.Condition.Bool.a:b[0]`],
    ["too long a value", one({ Resource: `arn:${"a".repeat(POLICY_LIMITS.valueLength)}` }), `${S}.Resource`],
    ["too many values", one({ Action: Array(POLICY_LIMITS.values + 1).fill("*") }), undefined],
    ["too many statements", { Statement: Array(POLICY_LIMITS.statements + 1).fill(allow()) }, "Statement"],
  ])("refuses %s", (_defect, document, field) => expect(refusal(document)).toMatchObject({ field }));

  it.each([
    ["resource", {}, S],
    ["resource", { Principal: { AWS: "arn:aws:iam::111122223333:user/*" } }, `${S}.Principal.AWS`],
    ["resource", { Principal: { User: "ann" } }, `${S}.Principal.User`],
    ["trust", { Principal: "*" }, `${S}.Resource`],
    ["trust", { Resource: undefined, NotPrincipal: "*" }, `${S}.NotPrincipal`],
  ])("refuses in a %s policy %j", (kind, members, field) => {
    expect(refusal(one(members), { kind })).toMatchObject({ field });
  });
});

describe("saving", () => {
  it.each([
    [one({ Action: "acm-pca:IssueCertficate" }), '"acm-pca:IssueCertificate"?'],
    [one({ Action: "pki:IssueCertificate" }), '"acm-pca:IssueCertificate"?'],
    [one({ Action: "acmpca:ListTags" }), '"acm-pca:ListTags"?'],
    [one({ Action: "pki:Describe*" }), "matches no action"],
    [one({ Resource: "arn:aws:acm-pca:*:*:certificate-authorty/*" }), "matches no resource"],
    [one({ Resource: template("RootCACertificate") }), "never on a template"],
    [one({ Resource: "arn:aws:acm-pca:*:${aws:PrincipalAccount}:*" }), "fifth colon"],
    [when("StringEquals", "pki:CommonNmae", "a"), '"pki:CommonName"?'],
    [when("StringEquals", "pkj:CommonName", "a"), '"pki:CommonName"?'],
    [when("StringEquals", "CommonName", "a"), '"pki:CommonName"?'],
    [when("StringEquals", "aws:PrincipalTags/team", "a"), '"aws:PrincipalTag/team"?'],
    [when("StringEquals", "aws:PrincipalTag/", "a"), "not a condition key"],
    [when("StringEquals", "pki:Subject/Organisation", "a"), '"pki:Subject/Organization"?'],
    [when("StringLike", "pki:DnsNames", "*.test"), "ForAllValues:StringLike"],
    [when("ForAnyValue:StringLike", "pki:DnsNames", "*.Test"), "lower case"],
    [when("ForAnyValue:StringEquals", "pki:ExtendedKeyUsages", "serverAuth"), "dotted OID"],
    [when("ForAnyValue:StringEquals", "pki:KeyUsages", "crlSign"), '"cRLSign"?'],
    [when("StringEquals", "pki:Passthrough", "CSR"), '"csr"?'],
    [when("StringEquals", "aws:SourceIp", "10.0.0.0/8"), "Use IpAddress"],
    [when("NumericEquals", "aws:SourceIp", "1"), "cannot compare"],
    [when("NumericLessThan", "pki:ValidityDays", "30d"), "cannot read"],
    [when("DateLessThan", "aws:CurrentTime", "01/02/2030"), "cannot read"],
    [when("ArnLike", "acm-pca:TemplateArn", "*Passthrough*"), "six fields"],
    [when("Null", "pki:DnsNames", "maybe"), "true or false"],
    [when("StringEquals", "pki:CommonName", "${aws:usrname}"), '"aws:username"?'],
    [when("StringEquals", "pki:CommonName", "${pki:DnsNames}"), "cannot be a variable"],
    [when("StringEquals", "pki:CommonName", "${aws:username"), "malformed variable"],
  ])("refuses, though it would load, %j", (document, advice) => {
    expect(refusal(document)).toBeUndefined();
    expect(refusal(document, { strict: true })?.message).toContain(advice);
  });

  it("refuses a group as principal", () => {
    const document = one({ Principal: { AWS: "arn:aws:iam::111122223333:group/web" } });
    expect(refusal(document, { kind: "resource", strict: true })?.message).toContain("names no principal");
  });

  it.each([
    one({ Action: ["s3:GetObject", "acm:*", "sts:GetSessionToken"], Resource: "arn:aws:s3:::bucket/*" }),
    one({ Action: ACTIONS.map(({ name }) => name), Sid: "" }),
    one({ Action: "pki:PutTemplate", Resource: "arn:aws:acm-pca:::template/Team*" }),
    when("BoolIfExists", "aws:MultiFactorAuthPresent", false),
    when("StringEquals", "kms:ViaService", "a"),
    when("StringEquals", "issuer.example/path:sub", "a"),
    when("StringEquals", "pki:Subject/1.2.3.4", "株式会社"),
    when("NumericLessThan", "aws:EpochTime", 1893456000),
    when("NumericLessThan", "pki:Value/slot", 8),
    when("Null", "pki:DnsNames", false),
  ])("accepts %j", (document) => expect(refusal(document, { strict: true })).toBeUndefined());

  it.skipIf(!corpus)("accepts the recorded policies, except those with a part that never fires", () => {
    const documents = readCorpusLines("iam-decisions.jsonl").flatMap(({ policies }) => policies);
    const messages = documents.flatMap((document) => refusal(document, { strict: true })?.message ?? []);
    expect(
      messages.filter((message) => !/Write it in lower case$|supplies pki:IpAddresses/.test(message)),
    ).toEqual([]);
  });
});

describe("a value spelt as other tools print it", () => {
  const saving = (operator, key, value) =>
    refusal(one({ Action: "*", Condition: { [operator]: { [key]: value } } }), { strict: true })?.message;

  it.each([
    ["StringEquals", "pki:ClientCertificate/Serial", "5C1F", "5c1f"],
    ["StringEqualsIgnoreCase", "pki:ClientCertificate/Fingerprint", "AB:CD", "ABCD"],
    ["StringLike", "pki:ClientCertificate/DnsName", "*.Example.com", "*.example.com"],
    ["StringLike", "pki:Network/Mac", "AA-BB-CC-*", "aa:bb:cc:*"],
    ["ForAnyValue:StringEquals", "pki:IpAddresses", "2001:db8:0::1", "2001:db8::1"],
    ["StringLike", "pki:Network/NasIp", "2001:DB8:*", "2001:db8:*"],
    ["StringEquals", "pki:RevocationReason", "KEY_COMPROMISE", "keyCompromise"],
  ])("is refused on saving: %s %s %s", (operator, key, foreign, ours) => {
    expect(saving(operator, key, foreign)).toContain("is never");
    expect(saving(operator, key, ours)).toBeUndefined();
  });

  it("may be any reason that a revocation can have", () => {
    expect(saving("StringEquals", "pki:RevocationReason", REVOCATION_REASONS)).toBeUndefined();
  });
});
