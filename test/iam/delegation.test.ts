import { SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";
import { savePolicy, saveRole, setCaPolicy, signingKey, trusting, WEB_IDENTITY } from "./support.js";

const ISSUE = "acm-pca:IssueCertificate";
const EVERYTHING = policyOf(allow("*"));
const providerKey = signingKey();
const foreignCsr = makeCsr({ subject: "/CN=db.bank.example.com" }).csr;
let gateway, admin, lead, held, arnOf, provider, strongRole;

beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
  const { account } = await admin.whoAmI();
  arnOf = (path) => `arn:aws:${path.startsWith("assumed") ? "sts" : "iam"}::${account}:${path}`;
  const boundary = await savePolicy(
    admin,
    allow(["pki:*", "sts:*"]),
    allow(ISSUE, { StringEquals: { "aws:SourceIdentity": "ceo" } }),
    allow(ISSUE, { StringLike: { "pki:CommonName": `*.\${aws:PrincipalTag/team}.example.com` } }),
    allow(ISSUE, { StringEquals: { "aws:PrincipalTag/tier": "gold" } }),
  );
  held = { boundary, tags: { team: "web" } };
  lead = await gateway.user([allow("*")], held);

  const exempt = {
    ArnNotLike: {
      "aws:PrincipalArn": [arnOf("user/admin"), "arn:aws:iam::${aws:PrincipalAccount}:*/emergency-*"],
    },
  };
  await admin.putPolicy({
    name: "rail",
    document: policyOf(allow("*"), deny("pki:RotateMasterKey", exempt)),
  });
  await admin.putGuardrails({ policies: ["rail"] });
  await admin.putGroup({ name: "admins", policies: [] });
  await admin.putUser({ name: "free", groups: ["admins"] });
  await admin.putPolicy({ name: "for-sessions", document: policyOf(allow(ISSUE)) });
  const jwks = { keys: [providerKey.jwk] };
  provider = await admin.putProvider({
    name: "id.example.com",
    audiences: ["a"],
    jwks,
    claimTags: { Team: "team" },
  });
  strongRole = await saveRole(admin, trusting({ AWS: ["user/deployer", "role/relay"].map(arnOf) }), {
    policies: ["admin"],
  });
  await saveRole(admin, trusting({ AWS: arnOf("user/second-hand") }), { ...held, name: "relay" });
  await putUser({ name: "made-earlier" });
  const named = ["user/partner", "assumed-role/guest/vip"].map(arnOf);
  await setCaPolicy(gateway, { ...allow(ISSUE), Principal: { AWS: named } });
});
afterAll(() => gateway.close());

const putUser = (settings) => lead.client.putUser({ name: uniqueName("made"), ...held, ...settings });
const putRole = (settings, trust = trusting({ AWS: lead.arn })) =>
  saveRole(lead.client, trust, { ...held, ...settings });

describe("an admin held by a boundary", () => {
  it("runs its own team, and the boundary holds whomever it makes", async () => {
    const policy = await savePolicy(lead.client, allow(ISSUE));
    await lead.client.putPolicy({ name: policy, document: EVERYTHING });
    await lead.client.putGroup({ name: "web", policies: [policy] });
    const { name } = await putUser({ groups: ["web"], tags: { team: "web", tier: "tin" } });
    const role = await putRole({ policies: ["admin"] });
    const tokens = [
      await lead.client.createAccessKey({ name }),
      await lead.client.assumeRole({ name: role.name }),
    ];
    for (const { token } of tokens) {
      const issue = (cn) =>
        gateway.as(token).issueCertificate({ csr: makeCsr({ subject: `/CN=${cn}` }).csr });
      await issue("a.web.example.com");
      await expect(issue("a.bank.example.com")).rejects.toMatchObject({ problem: { layer: "boundary" } });
    }
    await lead.client.revokeRoleSessions({ name: role.name });
    await lead.client.deleteUser({ name });
  });

  it.each([
    ["make a user without it", () => putUser({ boundary: undefined }), "that boundary too"],
    ["make a role under another", () => putRole({ boundary: "admin" }), "that boundary too"],
    ["drop its own", () => putUser({ name: lead.name, boundary: undefined }), "that boundary too"],
    ["take over a free user", () => putUser({ name: "free" }), "that boundary too"],
    ["make a key for a free user", () => lead.client.createAccessKey({ name: "free" }), "that boundary too"],
    ["delete a free user", () => lead.client.deleteUser({ name: "free" }), "that boundary too"],
    [
      "change a free user's group",
      () => lead.client.putGroup({ name: "admins", policies: ["admin"] }),
      "that boundary too",
    ],
    ["make a free role trust it", () => putRole({ name: strongRole.name }), "that boundary too"],
    [
      "change a free user's policy",
      () => lead.client.putPolicy({ name: "admin", document: EVERYTHING }),
      "that boundary too",
    ],
    [
      "rewrite the boundary",
      () => lead.client.putPolicy({ name: held.boundary, document: EVERYTHING }),
      "bound by it",
    ],
    [
      "rewrite a guardrail",
      () => lead.client.putPolicy({ name: "rail", document: EVERYTHING }),
      "bound by it",
    ],
    [
      "widen what may hold a session",
      () => lead.client.putPolicy({ name: "for-sessions", document: EVERYTHING }),
      "someone outside",
    ],
    ["remove the guardrails", () => lead.client.putGuardrails({ policies: [] }), "reaches beyond"],
    [
      "swap a provider's keys",
      () => lead.client.putProvider({ name: provider.name, audiences: ["a"], jwks: provider.jwks }),
      "reaches beyond",
    ],
    [
      "save a template",
      () => lead.client.putTemplate({ name: "Web", base: "EndEntityCertificate" }),
      "reaches beyond",
    ],
    ["give out another team's tag", () => putUser({ tags: { TEAM: "bank" } }), 'same "team" tag'],
    ["change its own tags", () => putUser({ name: lead.name, tags: { team: "web", dept: "ops" } }), "judged"],
    ["release what it holds", async () => putUser({ name: "made-earlier", release: true }), "reaches beyond"],
    ["change its own team", () => putUser({ name: lead.name, tags: { team: "bank" } }), 'same "team" tag'],
    [
      "give out a tag that unlocks more",
      () => putUser({ tags: { team: "web", tier: "gold" } }),
      "PrincipalTag/tier",
    ],
  ])("cannot %s", async (_attempt, attempt, reason) => {
    const { revision } = await gateway.gateway.currentConfig();
    await expect(attempt()).rejects.toMatchObject({
      code: "boundary_exceeded",
      message: expect.stringContaining(reason),
    });
    expect((await gateway.gateway.currentConfig()).revision).toBe(revision);
  });

  const asNewUser = async (name) => {
    await putUser({ name, policies: ["admin"] });
    return gateway.as((await lead.client.createAccessKey({ name })).token);
  };
  const asNewRole = async (name, session = {}) => {
    await putRole({ name, policies: ["admin"] }, trusting({ AWS: lead.arn }, "sts:*"));
    return gateway.as((await lead.client.assumeRole({ name, ...session })).token);
  };
  const asWorkload = async () => {
    const trust = { ...trusting({ Federated: provider.arn }, WEB_IDENTITY), Sid: "AnySubject" };
    const { name } = await putRole({ policies: ["admin"] }, trust);
    const webIdentityToken = await new SignJWT({ iss: provider.issuer, aud: "a", sub: "x", team: "bank" })
      .setProtectedHeader({ alg: providerKey.alg, kid: providerKey.kid })
      .setExpirationTime("1h")
      .sign(providerKey.privateKey);
    return gateway.as((await admin.assumeRoleWithWebIdentity({ name, webIdentityToken })).token);
  };
  const issueForeign = (client) => client.issueCertificate({ csr: foreignCsr });
  const rotate = (client) => client.rotateMasterKey({});
  const assumeStrong = (client) => client.assumeRole({ name: strongRole.name });
  it.each([
    ["a session's choice of tags", () => asNewRole("tagged", { tags: { team: "bank" } }), issueForeign],
    ["a session's source identity", () => asNewRole("sourced", { sourceIdentity: "ceo" }), issueForeign],
    ["a token's choice of team", asWorkload, issueForeign],
    ["a user name that a guardrail exempts", () => asNewUser("emergency-2"), rotate],
    ["a role name that a guardrail exempts", () => asNewRole("emergency-2"), rotate],
    ["the user that a CA names", () => asNewUser("partner"), issueForeign],
    ["the session that a CA names", () => asNewRole("guest", { sessionName: "vip" }), issueForeign],
    ["the user that a stronger role trusts", () => asNewUser("deployer"), assumeStrong],
    [
      "a weaker role that a stronger one trusts",
      async () => gateway.as((await (await asNewUser("second-hand")).assumeRole({ name: "relay" })).token),
      assumeStrong,
    ],
  ])("gains nothing by %s", async (_means, obtain, use) => {
    await expect(use(await obtain())).rejects.toMatchObject({
      code: "access_denied",
      message: expect.stringContaining(`held by ${lead.arn}`),
      problem: { holder: lead.arn },
    });
  });

  it("is held just as much in a role session", async () => {
    const role = await putRole({ policies: ["admin"] });
    const session = gateway.as((await lead.client.assumeRole({ name: role.name })).token);
    await session.putUser({ name: "by-session", ...held });
    await expect(session.putUser({ name: "by-session" })).rejects.toMatchObject({
      code: "boundary_exceeded",
    });
  });
});

it("a session held by session policies cannot make anything that would be free of them", async () => {
  const role = await saveRole(admin, trusting({ AWS: arnOf("user/admin") }), { policies: ["admin"] });
  const narrowing = await savePolicy(admin, allow("pki:*"));
  const session = gateway.as((await admin.assumeRole({ name: role.name, policies: [narrowing] })).token);
  for (const attempt of [
    () => session.putUser({ name: "escape", policies: ["admin"] }),
    () => session.createAccessKey({ name: "admin" }),
    () => session.putPolicy({ name: narrowing, document: EVERYTHING }),
    () => saveRole(session, trusting("*"), { name: role.name }),
  ]) {
    await expect(attempt()).rejects.toMatchObject({ code: "session_policy_exceeded" });
  }
});

describe("a Deny on aws:TagKeys", () => {
  const trustPolicy = () => policyOf(trusting({ AWS: lead.arn }));
  it.each([
    ["user", (client, input) => client.putUser(input)],
    ["role", (client, input) => client.putRole({ ...input, trustPolicy: trustPolicy() })],
  ])("stops a tag's removal from a %s by leaving it out", async (type, put) => {
    const guarded = deny("pki:Put*", { "ForAnyValue:StringEquals": { "aws:TagKeys": "quarantine" } });
    const { client } = await gateway.user([allow("pki:*"), guarded]);
    const name = uniqueName(type);
    await put(client, { name, tags: { site: "a" } });
    await put(admin, { name, tags: { quarantine: "yes" } });
    await expect(put(client, { name })).rejects.toMatchObject({ problem: { decision: "explicitDeny" } });
  });
});

describe("an EST label, which can choose a role and fix values for others' requests", () => {
  it("is closed to an admin held by a boundary", async () => {
    await admin.putEstLabel({ name: "line" });
    const refusal = { status: 403, code: "boundary_exceeded" };
    await expect(lead.client.putEstLabel({ name: "own" })).rejects.toMatchObject(refusal);
    await expect(lead.client.putEstLabel({ name: "line", validity: "1d" })).rejects.toMatchObject(refusal);
    await expect(lead.client.deleteEstLabel({ name: "line" })).rejects.toMatchObject(refusal);
    expect((await admin.listEstLabels()).items).toMatchObject([{ name: "line", version: 1 }]);
  });
});

describe("a policy that an outsider saved, and that may narrow a lent session", () => {
  it("does not become a bounded admin's by being attached to its team", async () => {
    const name = await savePolicy(admin, allow("acm-pca:GetCertificate"));
    await putUser({ policies: [name] });
    const refusal = { code: "boundary_exceeded", message: expect.stringContaining("someone outside") };
    await expect(lead.client.putPolicy({ name, document: EVERYTHING })).rejects.toMatchObject(refusal);
  });
});
