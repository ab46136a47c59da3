import { describe, expect, it } from "vitest";
import { checkPolicy, findingSchema } from "../../src/policy/index.js";
import { allow, CA, deny, documentOf, TEMPLATES, template } from "./support.js";

const check = (text, options = {}) => checkPolicy(text, { name: "mine", templates: TEMPLATES, ...options });
const checkAll = (statements, options = {}) =>
  check(JSON.stringify(documentOf(...statements), null, 2), options);
const codes = (statements, options = {}) => checkAll(statements, options).map(({ code }) => code);

const templates = (name, operator = "ArnLike") => ({ [operator]: { "acm-pca:TemplateArn": template(name) } });
const leaf = (more = {}) => allow({ Condition: { ...templates("EndEntityCertificate"), ...more } });
const reading = (members = {}) => allow({ Action: "acm-pca:GetCertificate", ...members });

const dns = { "ForAllValues:StringLike": { "pki:DnsNames": "*.test" } };
const guard = { Null: { "pki:DnsNames": "false" } };
const onlyDns = { "ForAllValues:StringEqualsIfExists": { "pki:SanTypes": "dns" } };
const commonName = { StringLikeIfExists: { "pki:CommonName": "*.test" } };
const policyArn = (name) => `arn:aws:iam::111122223333:policy/${name}`;
const userIs = (name) => ({ Condition: { StringLike: { "aws:username": name } } });

describe("checks", () => {
  it.each([
    ["any template", [allow()], ["powerful_template"]],
    ["a wildcard into passthrough", [allow({ Condition: templates("EndEntity*") })], ["powerful_template"]],
    ["all but one template", [allow({ Condition: templates("Root*", "ArnNotLike") })], ["powerful_template"]],
    ["CA templates by name", [allow({ Condition: templates("*CACertificate*") })], []],
    [
      "a wildcard fenced by a Deny",
      [allow({ Condition: templates("EndEntity*") }), deny({ Condition: templates("*Passthrough") })],
      [],
    ],
    [
      "a fence on one CA only",
      [
        allow({ Condition: templates("EndEntity*") }),
        deny({ Resource: CA, Condition: templates("*Passthrough") }),
      ],
      ["powerful_template"],
    ],
    [
      "all names but the subject's",
      [leaf({ ...dns, ...guard, ...onlyDns, ...commonName })],
      ["subject_free"],
    ],
    ["no Null guard", [leaf({ ...dns, ...onlyDns, ...commonName })], ["subject_free", "null_guard_missing"]],
    [
      "the guard in a Deny",
      [leaf({ ...dns, ...onlyDns, ...commonName }), deny({ Condition: { Null: { "pki:DnsNames": true } } })],
      ["subject_free"],
    ],
    ["other SAN kinds", [leaf({ ...dns, ...guard, ...commonName })], ["san_kinds_free"]],
    ["the common name", [leaf({ ...dns, ...guard, ...onlyDns })], ["common_name_free"]],
    [
      "names limited by a Deny",
      [deny({ Condition: { "ForAnyValue:StringNotLike": { "pki:DnsNames": "*.test" } } })],
      ["san_kinds_free", "common_name_free"],
    ],
    [
      "one good name is enough",
      [leaf({ "ForAnyValue:StringLike": { "pki:Uris": "spiffe://a/*" } })],
      ["any_value_in_allow"],
    ],
    ["a misspelt template", [deny({ Condition: templates("RootCaCertificate") })], ["template_unmatched"]],
    ["a literal wildcard", [deny({ Condition: templates("Root*", "StringEquals") })], ["template_unmatched"]],
    [
      "an Allow under a Deny",
      [reading({ Resource: CA }), deny({ Action: "acm-pca:Get*" })],
      ["statement_overridden"],
    ],
    ["an Allow under a wider one", [reading(userIs("an*")), reading(userIs("a*"))], ["statement_redundant"]],
    ["twins", [reading(), reading()], ["statement_redundant"]],
    ["a ? does not cover a *", [reading(userIs("a*b")), deny({ Action: "*", ...userIs("a?b") })], []],
    ["a conditional Deny", [reading(), deny({ Action: "*", ...userIs("a") })], []],
    ["editing itself", [allow({ Action: "pki:PutPolicy", Resource: policyArn("m*") })], ["edits_own_policy"]],
    ["editing others", [allow({ Action: "pki:PutPolicy", Resource: policyArn("team-*") })], []],
    [
      "editing all but itself",
      [allow({ Action: "pki:PutPolicy" }), deny({ Action: "pki:PutPolicy", Resource: policyArn("mine") })],
      [],
    ],
    ["attaching anything", [allow({ Action: "pki:PutUser" })], ["attaches_any_policy"]],
    [
      "attaching under a boundary",
      [
        allow({
          Action: "pki:PutUser",
          Condition: { ArnEquals: { "pki:PermissionsBoundary": policyArn("b") } },
        }),
      ],
      [],
    ],
    ["another service", [allow({ Action: "iam:CreateUser" })], ["action_foreign"]],
    [
      "a key only AWS has",
      [reading({ Condition: { Bool: { "aws:MultiFactorAuthPresent": true } } })],
      ["key_never_supplied"],
    ],
  ])("%s", (_title, statements, expected) => expect(codes(statements)).toEqual(expected));

  it("warns of a trust policy that admits every subject", () => {
    const trust = (claim) => ({
      Effect: "Allow",
      Action: "sts:AssumeRoleWithWebIdentity",
      Principal: { Federated: "arn:aws:iam::111122223333:oidc-provider/issuer.example" },
      Condition: { StringEquals: { [`issuer.example:${claim}`]: "a" } },
    });
    expect(codes([trust("aud")], { kind: "trust" })).toEqual(["any_subject"]);
    expect(codes([trust("sub")], { kind: "trust" })).toEqual([]);
  });

  it.each([
    ...[
      ...["repo:example/*", "repo:example@12/*", "repository_owner:example:*", "repository_owner_id:12"],
      ...[
        "environment:prod:repository_owner:example:*",
        "job_workflow_ref:example/ci/*",
        "project_path:example/*",
      ],
      ...[
        "system:serviceaccount:shop:*",
        "spiffe://example.org/*",
        "organization:example:*",
        "org/12/project/*",
      ],
      ...["sc://example/*", "{0b9a1c52-7a11-4c0e-9d55-3f2a6c1e8b70}:*", "*@example.com", "auth0|12"],
      "arn:aws:iam::111122223333:role/*",
    ].map((value) => ["sub", value, true]),
    ...[
      ...[
        "repo:*",
        "repo*",
        "repo:example*",
        "repository_owner:*",
        "repository_owner_id:1?",
        "job_workflow_ref:*",
      ],
      ...["repository_visibility:private", "environment:prod", "ref:refs/heads/org/a/*", "*:repo:example/a"],
      ...[
        "system:serviceaccount:*",
        "spiffe://*",
        "org/*",
        "google-oauth2|*",
        "new:shape:*",
        "arn:aws:iam::*",
      ],
      "repo:${sts:RoleSessionName}/*",
    ].map((value) => ["sub", value, false]),
    ["job_workflow_ref", "example/ci/.github/workflows/a.yml@refs/heads/main", true],
    ["job_workflow_ref", "*/ci/.github/workflows/a.yml@refs/heads/main", false],
    ["repository", "example/*", true],
    ["repository_owner", "example*", false],
    ["email", "deploy-*@example.com", true],
    ["email", "admin@*", false],
    ["ref", "refs/heads/main", false],
    ["sub", "*@example.com", false, "token.actions.githubusercontent.com"],
  ])("takes %s like %s to name an owner: %s", (claim, value, isNamed, issuer = "issuer.example") => {
    const statement = {
      Effect: "Allow",
      Action: "sts:AssumeRoleWithWebIdentity",
      Principal: { Federated: `arn:aws:iam::111122223333:oidc-provider/${issuer}` },
      Condition: { StringLike: { [`${issuer}:${claim}`]: value } },
    };
    expect(codes([statement], { kind: "trust" }).includes("any_subject")).toBe(!isNamed);
  });

  it("warns of variables without a Version", () => {
    const text = JSON.stringify({ Statement: reading(userIs("${aws:userid}")) });
    expect(check(text)).toMatchObject([{ code: "variable_as_text", severity: "warning" }]);
  });

  it("suggests the nearest template", () => {
    const [finding] = checkAll([deny({ Condition: templates("RootCaCertificate") })]);
    expect(finding.fix).toContain(template("RootCACertificate"));
  });

  it("says when a policy is too large to compare in full", () => {
    const statements = Array.from({ length: 2000 }, (_, index) => reading(userIs(`user${index}`)));
    expect(codes(statements)).toEqual(["check_incomplete"]);
  });
});

describe("positions", () => {
  const marked = (text) =>
    check(text).map(({ position: { offset, length } }) => text.slice(offset, offset + length));
  const faulty = JSON.stringify(
    documentOf(reading({ Action: ["acm-pca:ListTags", "pki:Nope"] }), reading({ Condition: { Boool: {} } })),
    null,
    2,
  );

  it.each([
    ["as written", faulty],
    ["with a byte-order mark and CRLF", `\ufeff${faulty.replaceAll("\n", "\r\n")}`],
  ])("marks every error %s", (_title, text) => {
    expect(marked(text)).toEqual(['"pki:Nope"', '"Boool"']);
    expect(findingSchema.parse(check(text)[0])).toMatchObject({
      severity: "error",
      path: "Statement[0].Action[1]",
      position: { line: 8, column: 9 },
    });
  });

  it.each([
    ['{\r\n"Statement": [],\r\n}', "json_invalid", "}"],
    ['{"Version": 1,\n "Version": 2}', "json_repeated_member", '"'],
    ["", "json_invalid", ""],
    ["{}", "grammar", "{}"],
  ])("reports %j", (text, code, mark) => {
    expect(check(text)).toMatchObject([{ code, severity: "error" }]);
    expect(marked(text)).toEqual([mark]);
  });
});
