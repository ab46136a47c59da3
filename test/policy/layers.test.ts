import { describe, expect, it } from "vitest";
import { compilePolicy, evaluate, evaluatePartial } from "../../src/policy/index.js";
import { ACCOUNT, allow, CA, deny, documentOf, ISSUE, policyOf } from "./support.js";

const iam = (resource, account = ACCOUNT) => `arn:aws:iam::${account}:${resource}`;
const user = { type: "AWS", account: ACCOUNT, arn: iam("user/ann") };
const sessionArn = `arn:aws:sts::${ACCOUNT}:assumed-role/ci/run`;
const session = { type: "AWS", account: ACCOUNT, arn: iam("role/ci"), sessionArn };
const stranger = { type: "AWS", account: "444455556666", arn: iam("user/bo", "444455556666") };
const federated = { type: "Federated", arn: iam("oidc-provider/issuer.example") };
const service = { type: "Service", name: "acm.amazonaws.com" };

const yes = policyOf(allow());
const no = policyOf(deny());
const silent = policyOf(allow({ Action: "pki:GetMetrics" }));

const onCa = (...statements) => compilePolicy(documentOf(...statements), { name: "ca", kind: "resource" });
const grantTo = (AWS) => onCa(allow({ Principal: { AWS } }));
const trusting = (Principal) =>
  compilePolicy(documentOf(allow({ Resource: undefined, Principal })), { name: "trust", kind: "trust" });

function outcome(policies, principal) {
  const request = { action: ISSUE, resource: CA, context: {}, principal };
  const { decision, layer, error } = evaluate({ identity: [], ...policies }, request);
  return error ? "error" : [decision, layer].filter(Boolean).join(" ");
}

function table(rows) {
  it.each(rows)("%s", (_title, policies, principal, expected) =>
    expect(outcome(policies, principal)).toBe(expected),
  );
}

describe("layers", () => {
  const identity = [yes];
  table([
    ["nothing attached", {}, user, "implicitDeny identity"],
    [
      "every layer allows",
      { identity, guardrails: [silent, yes], boundary: yes, session: [yes] },
      session,
      "allowed",
    ],
    ["no guardrails", { identity, guardrails: [] }, user, "allowed"],
    ["a silent guardrail", { identity, guardrails: [silent] }, user, "implicitDeny guardrail"],
    ["a silent boundary", { identity, boundary: silent }, user, "implicitDeny boundary"],
    ["a silent session policy", { identity, session: [silent] }, session, "implicitDeny session"],
    ["an empty list of session policies", { identity, session: [] }, session, "implicitDeny session"],
    [
      "limits grant nothing",
      { guardrails: [yes], boundary: yes, session: [yes] },
      session,
      "implicitDeny identity",
    ],
    ["a guardrail's Deny", { identity, guardrails: [yes, no] }, user, "explicitDeny guardrail"],
    ["a boundary's Deny", { resource: grantTo(user.arn), boundary: no }, user, "explicitDeny boundary"],
    ["a Deny outranks silence", { guardrails: [silent], session: [no] }, session, "explicitDeny session"],
    ["a resource policy as an identity policy", { identity: [grantTo(user.arn)] }, user, "error"],
    ["an identity policy as a resource policy", { resource: yes }, user, "error"],
  ]);

  it("notices a list that was changed in place", () => {
    const list = [yes, silent];
    expect(outcome({ identity: list }, user)).toBe("allowed");
    list[1] = no;
    expect(outcome({ identity: list }, user)).toBe("explicitDeny identity");
  });

  it("denies when the context is malformed", () => {
    const decision = evaluate({ identity }, { action: ISSUE, resource: CA, context: { "pki:KeySize": 256 } });
    expect(decision).toMatchObject({
      decision: "implicitDeny",
      error: expect.stringContaining("pki:keysize"),
    });
  });
});

describe("resource policies", () => {
  const allBut = (make, AWS) => onCa(make({ NotPrincipal: { AWS } }));
  const identity = [yes];
  table([
    ["naming the user is final", { resource: grantTo(user.arn), boundary: silent }, user, "allowed"],
    [
      "but under guardrails",
      { resource: grantTo(user.arn), guardrails: [silent] },
      user,
      "implicitDeny guardrail",
    ],
    ["naming the session is final", { resource: grantTo(sessionArn), session: [silent] }, session, "allowed"],
    ["naming the role grants", { resource: grantTo(session.arn) }, session, "allowed"],
    [
      "within the boundary",
      { resource: grantTo(session.arn), boundary: silent },
      session,
      "implicitDeny boundary",
    ],
    [
      "and the session",
      { resource: grantTo(session.arn), session: [silent] },
      session,
      "implicitDeny session",
    ],
    ["a wildcard is bounded", { resource: grantTo("*"), boundary: silent }, user, "implicitDeny boundary"],
    ["naming the account delegates", { resource: grantTo(ACCOUNT) }, user, "implicitDeny identity"],
    ["naming another user", { resource: grantTo(iam("user/Ann")) }, user, "implicitDeny identity"],
    ["silence does not block", { identity, resource: grantTo(iam("user/bo")) }, user, "allowed"],
    [
      "a Deny on the account",
      { identity, resource: onCa(deny({ Principal: { AWS: ACCOUNT } })) },
      user,
      "explicitDeny resource",
    ],
    ["NotPrincipal spares the listed", { identity, resource: allBut(deny, user.arn) }, user, "allowed"],
    [
      "and denies the rest",
      { identity, resource: allBut(deny, [ACCOUNT, user.arn]) },
      session,
      "explicitDeny resource",
    ],
    [
      "NotPrincipal keeps an account out",
      { resource: allBut(allow, ACCOUNT) },
      user,
      "implicitDeny identity",
    ],
    [
      "an unknown caller is not the named one",
      { resource: grantTo(user.arn) },
      undefined,
      "implicitDeny identity",
    ],
    ["across accounts, identity alone", { identity }, stranger, "implicitDeny resource"],
    [
      "across accounts, resource alone",
      { resource: grantTo(stranger.arn) },
      stranger,
      "implicitDeny identity",
    ],
    ["across accounts, both", { identity, resource: grantTo(stranger.account) }, stranger, "allowed"],
    ["a service", { resource: onCa(allow({ Principal: { Service: service.name } })) }, service, "allowed"],
  ]);
});

describe("trust policies", () => {
  const provider = trusting({ Federated: federated.arn });
  table([
    ["identity alone never suffices", { identity: [yes], resource: provider }, user, "implicitDeny resource"],
    ["the user is named", { resource: trusting({ AWS: user.arn }) }, user, "allowed"],
    [
      "only the account is named",
      { resource: trusting({ AWS: iam("root") }) },
      user,
      "implicitDeny identity",
    ],
    ["account and identity", { identity: [yes], resource: trusting({ AWS: ACCOUNT }) }, user, "allowed"],
    ["the provider is named", { resource: provider, guardrails: [silent] }, federated, "allowed"],
    [
      "a guardrail's Deny binds it",
      { resource: provider, guardrails: [no] },
      federated,
      "explicitDeny guardrail",
    ],
    [
      "a wildcard admits no token",
      { identity: [yes], resource: trusting("*") },
      federated,
      "implicitDeny resource",
    ],
    [
      "the type must agree",
      { resource: trusting({ Service: federated.arn }) },
      federated,
      "implicitDeny resource",
    ],
  ]);
});

describe("partial evaluation", () => {
  const known = (value) => ({ Condition: { StringEquals: { "x:known": value } } });
  const unknown = { Condition: { Null: { "x:unknown": "true" } } };
  it.each([
    [[allow(known("a"))], "allowed"],
    [[allow(known("b"))], "denied"],
    [[allow(unknown)], "conditional"],
    [[allow(known("${x:unknown, 'a'}"))], "conditional"],
    [[allow(), deny(unknown)], "conditional"],
    [[allow(unknown), deny(known("a"))], "denied"],
    [[allow(), deny({ Condition: { ...unknown.Condition, ...known("b").Condition } })], "allowed"],
  ])("%j is %s", (statements, expected) => {
    const request = { action: ISSUE, resource: CA, context: { "X:Known": "a" } };
    expect(
      evaluatePartial({ identity: [policyOf(...statements)] }, request, (key) => key === "x:known"),
    ).toBe(expected);
  });
});
