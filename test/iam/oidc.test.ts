import { AssumeRoleWithWebIdentityCommand } from "@aws-sdk/client-sts";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/time.js";
import { runAsSystem } from "../../src/core/run.js";
import { mayReferTo } from "../../src/identity/oidc/provider.js";
import { ROLES } from "../../src/identity/records.js";
import { allow, deny, policyOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { certificateText, verifyStrictly } from "../support/openssl.js";
import {
  auditCount,
  example,
  installExample,
  KUBERNETES_TAGS,
  savePolicy,
  saveRole,
  signingKey,
  spiffeId,
  spiffeRequest,
  startIssuer,
  stsClient,
  trusting,
  WEB_IDENTITY,
} from "./support.js";

const AWS_TAGS = "https://aws.amazon.com/tags";
let gateway, admin, issuer, role, federated;

beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
});
beforeEach(async () => {
  issuer = await startIssuer();
  role = await installExample(admin, issuer);
  federated = role.trustPolicy.Statement[0].Principal;
});
afterEach(() => {
  gateway.shiftClock(0);
  issuer.close();
});
afterAll(() => gateway.close());

const present = (webIdentityToken, { name } = role) =>
  gateway.as(undefined).assumeRoleWithWebIdentity({ name, webIdentityToken });
const exchange = async (claims?, to?) => present(await issuer.token(claims), to);
const overSts = (WebIdentityToken) =>
  stsClient(gateway).send(
    new AssumeRoleWithWebIdentityCommand({ RoleArn: role.arn, RoleSessionName: "pod", WebIdentityToken }),
  );
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;
const anySubject = (actions = WEB_IDENTITY) => ({ ...trusting(federated, actions), Sid: "AnySubject" });

describe("a workload with only a token", () => {
  it("gets its own SPIFFE ID, and nothing of its neighbour's", async () => {
    const workload = gateway.as((await exchange()).token);
    const own = spiffeId("shop", "cart");
    const { certificate, chain } = await workload.issueCertificate(spiffeRequest(own));
    expect(verifyStrictly(certificate, chain).ok).toBe(true);
    expect(certificateText(certificate)).toContain(`URI:${own}\n`);

    for (const request of [
      spiffeRequest(spiffeId("shop", "payments")),
      spiffeRequest(spiffeId("bank", "cart")),
      spiffeRequest(`${own},URI:${spiffeId("shop", "payments")}`),
      spiffeRequest(`${own},DNS:payments.example.org`),
      spiffeRequest(own, "/CN=payments"),
    ]) {
      await expect(workload.issueCertificate(request)).rejects.toMatchObject({ code: "access_denied" });
    }
  });

  it("is served by the SDK's unsigned call", async () => {
    expect(await overSts(`${await issuer.token({ sub: "a<b>&c" })}\n`)).toMatchObject({
      SubjectFromWebIdentityToken: "a<b>&c",
      Audience: "certgate",
      Provider: issuer.url,
      Credentials: { Expiration: expect.any(Date) },
    });
  });

  it.each(["RS256", "PS384", "EdDSA"])(
    "may sign with %s, and a pasted key set is never fetched",
    async (alg) => {
      const key = signingKey(alg);
      await issuer.register(admin, { jwks: { keys: [key.jwk] } });
      expect((await exchange({ key })).subject).toBe("system:serviceaccount:shop:cart");
      await expect(exchange()).rejects.toMatchObject({ code: "web_identity_invalid" });
      expect(issuer.fetches).toEqual([]);
    },
  );
});

describe("an issuer's limits on a session", () => {
  const withClaim = (name, value) => issuer.token({ [`https://aws.amazon.com/${name}`]: value });
  const rest = (webIdentityToken, options?) =>
    gateway.as(undefined).assumeRoleWithWebIdentity({ name: role.name, webIdentityToken, ...options });
  const sts = (WebIdentityToken, options?) =>
    stsClient(gateway).send(
      new AssumeRoleWithWebIdentityCommand({ RoleArn: role.arn, WebIdentityToken, ...options }),
    );

  it.each([
    ["roles", () => [`${role.arn}2`]],
    ["roles", () => [role.name, "*"]],
    ["roles", () => []],
    ["roles", () => ({ arn: role.arn })],
    ...[899, 43_201, 900.5, "15m", "", [900]].map((value) => ["session_duration", () => value]),
    ...["a", "a b", 42].map((value) => ["role_session_name", () => value]),
  ])("refuse a token by its claim %s (%#)", async (name, value) => {
    const token = await withClaim(name, value());
    await expect(rest(token)).rejects.toMatchObject({ code: "web_identity_invalid" });
    await expect(overSts(token)).rejects.toMatchObject({ name: "InvalidIdentityTokenException" });
  });

  it("can be demanded by the trust policy", async () => {
    const Condition = { Bool: { "sts:RoleAuthorizedByIdp": "true" } };
    role = await saveRole(admin, { ...anySubject(), Condition });
    await rest(await withClaim("roles", [`${role.arn}2`, role.arn]));
    await overSts(await withClaim("roles", `${role.arn}2; ${role.arn}`));
    await expect(exchange()).rejects.toMatchObject({ code: "access_denied" });
  });

  it.each([
    [900, undefined, 15],
    ["1200", 3600, 20],
    [1800, 900, 15],
    [7200, undefined, 60],
  ])(
    "shorten it and never lengthen it: %j and %j give %i minutes",
    async (claim, durationSeconds, minutes) => {
      role = await saveRole(admin, anySubject(), { maxSessionSeconds: 7200 });
      const { expiresAt } = await rest(await withClaim("session_duration", claim), { durationSeconds });
      expect(Math.round((Date.parse(expiresAt) - Date.now()) / MINUTE)).toBe(minutes);
    },
  );

  it("name it, and the request may only agree", async () => {
    const [named, unnamed] = [await withClaim("role_session_name", "pod"), await issuer.token()];
    expect((await sts(named)).AssumedRoleUser.Arn).toMatch(/\/pod$/);
    expect((await overSts(named)).AssumedRoleUser.Arn).toMatch(/\/pod$/);
    expect((await rest(named)).arn).toMatch(/\/pod$/);
    expect((await rest(unnamed)).arn).toMatch(/\/session$/);
    await expect(sts(named, { RoleSessionName: "Pod" })).rejects.toMatchObject({ name: "ValidationError" });
    await expect(sts(unnamed)).rejects.toMatchObject({ name: "ValidationError" });
    await expect(rest(named, { sessionName: "session" })).rejects.toMatchObject({ status: 400 });
  });
});

describe("a bad token", () => {
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
  const part = async (index, claims?) => (await issuer.token(claims)).split(".")[index];
  const stranger = signingKey();
  const INVALID = ["web_identity_invalid", "InvalidIdentityTokenException"];
  const REJECTED = ["claim_rejected", "IDPRejectedClaimException"];

  it.each([
    ["is no JWT", () => "not-a-token", ...INVALID],
    [
      "has another's signature",
      () => issuer.token({ key: { ...stranger, kid: issuer.keys[0].kid } }),
      ...INVALID,
    ],
    [
      "brings its own key",
      () => issuer.token({ key: stranger, header: { jwk: stranger.jwk, jku: `${issuer.url}/own` } }),
      ...INVALID,
    ],
    [
      "has changed claims",
      async () => `${await part(0)}.${await part(1, { account: "b" })}.${await part(2)}`,
      ...INVALID,
    ],
    ["has the algorithm none", async () => `${encode({ alg: "none" })}.${await part(1)}.`, ...INVALID],
    [
      "uses the public key for HMAC",
      () => issuer.token({ key: { alg: "HS256", privateKey: Buffer.from(issuer.keys[0].jwk.x) } }),
      ...INVALID,
    ],
    ["is for another audience", () => issuer.token({ aud: "vault" }), ...INVALID],
    ["has no audience", () => issuer.token({ aud: undefined }), ...INVALID],
    ["is from an unregistered issuer", () => issuer.token({ iss: `${issuer.url}/own` }), ...INVALID],
    ["spells the issuer otherwise", () => issuer.token({ iss: `${issuer.url}/` }), ...INVALID],
    ["never expires", () => issuer.token({ exp: undefined }), ...INVALID],
    ["is not valid yet", () => issuer.token({ nbf: inSeconds(300) }), ...INVALID],
    ["has a NUL in its subject", () => issuer.token({ sub: "a\0" }), ...INVALID],
    [
      "has just expired",
      () => issuer.token({ exp: inSeconds(-1) }),
      "web_identity_expired",
      "ExpiredTokenException",
    ],
    ...["*", "shop/sa/payments", "a.b", "", "ѕhop", ["shop"], 2 ** 60].map((namespace) => [
      `has the namespace ${JSON.stringify(namespace)}`,
      () => issuer.token({ namespace }),
      ...REJECTED,
    ]),
    ["lacks a mapped claim", () => issuer.token({ "kubernetes.io": undefined }), ...REJECTED],
    [
      "passes a tag that is mapped",
      () => issuer.token({ [AWS_TAGS]: { principal_tags: { NameSpace: ["bank"] } } }),
      ...REJECTED,
    ],
    [
      "passes a tag of two values",
      () => issuer.token({ [AWS_TAGS]: { principal_tags: { a: ["1", "2"] } } }),
      ...REJECTED,
    ],
  ])("that %s gets nothing, is logged and writes nothing", async (_defect, make, code, name) => {
    const [token, events] = [await make(), await auditCount(gateway)];
    await expect(present(token)).rejects.toMatchObject({ code });
    await expect(overSts(token)).rejects.toMatchObject({ name });
    expect(gateway.logs.at(-1).code).toBe(code);
    expect(JSON.stringify(gateway.logs.slice(-2))).not.toContain(token);
    expect(await auditCount(gateway)).toBe(events);
    expect(issuer.fetches.join()).not.toContain("/own");
  });
});

describe("claims", () => {
  it("take a default, never the role's tag, and only the separators allowed", async () => {
    const claimTags = { repo: { claim: "repository", allowCharacters: "/.", default: "none" } };
    await issuer.register(admin, { claimTags });
    const tagged = await saveRole(admin, anySubject(), { tags: { Repo: "bank/vault" } });
    const tagsFor = async (claims) =>
      (await gateway.as((await exchange(claims, tagged)).token).whoAmI()).tags;
    expect(await tagsFor({})).toEqual({ repo: "none" });
    expect(await tagsFor({ repository: "shop/cart.js" })).toEqual({ repo: "shop/cart.js" });
    await expect(tagsFor({ repository: "shop/../bank" })).rejects.toMatchObject({ code: "claim_rejected" });
  });

  it.each([
    ["nested", { [AWS_TAGS]: { principal_tags: { team: ["web"] }, transitive_tag_keys: ["team"] } }],
    ["flattened", { [`${AWS_TAGS}/principal_tags/team`]: "web" }],
  ])("in AWS's %s form become tags only with sts:TagSession", async (_form, claims) => {
    await expect(exchange(claims)).rejects.toThrow("sts:TagSession");
    const open = await saveRole(admin, anySubject([WEB_IDENTITY, "sts:TagSession"]));
    expect((await exchange(claims, open)).tags).toEqual({
      team: "web",
      namespace: "shop",
      serviceAccount: "cart",
    });
  });

  it("are judged by the trust policy, which a denial does not quote", async () => {
    const narrow = await saveRole(
      admin,
      trusting(federated, WEB_IDENTITY, {
        StringEquals: {
          [`${issuer.name}:repository_owner`]: "secret-project",
          [`${issuer.name}:aud`]: "certgate",
        },
        "ForAnyValue:StringEquals": { [`${issuer.name}:amr`]: "mfa" },
      }),
    );
    await exchange(
      { repository_owner: "secret-project", amr: ["pwd", "mfa"], aud: ["x", "certgate"] },
      narrow,
    );
    const { problem } = await exchange({ repository_owner: "other", amr: ["mfa"] }, narrow).catch(
      (error) => error,
    );
    expect(problem).toMatchObject({ code: "access_denied", layer: "resource" });
    expect(JSON.stringify(problem)).not.toContain("secret-project");
  });

  it("are bound by a guardrail's Deny", async () => {
    const banned = { StringEquals: { [`${issuer.name}:tier`]: "test" } };
    await admin.putGuardrails({
      policies: [await savePolicy(admin, allow("*"), deny(WEB_IDENTITY, banned))],
    });
    await exchange({ tier: "live" });
    await expect(exchange({ tier: "test" })).rejects.toMatchObject({ problem: { layer: "guardrail" } });
    await admin.putGuardrails({ policies: [] });
  });

  it("open no role that is missing, or that trusts every signed-in caller", async () => {
    for (const other of [{ name: "missing" }, await saveRole(admin, trusting("*", "sts:*"))]) {
      await expect(exchange({}, other)).rejects.toMatchObject({ code: "access_denied" });
    }
  });
});

describe("a provider's keys", () => {
  // The clock stands still, or a slow run would outlast the ten seconds between two fetches.
  beforeEach(() => void vi.useFakeTimers({ toFake: ["Date"] }));
  afterEach(() => void vi.useRealTimers());

  const keyFetches = () => issuer.fetches.filter((path) => path.endsWith("/keys")).length;

  it("are fetched once for many requests, and again at once after a rotation", async () => {
    await Promise.all(Array.from({ length: 10 }, () => exchange()));
    expect(keyFetches()).toBe(1);
    issuer.keys.unshift(signingKey());
    await Promise.all([
      exchange(),
      exchange(),
      exchange({ key: issuer.keys[1], header: { kid: undefined } }),
    ]);
    expect(keyFetches()).toBe(2);
  });

  it("are not fetched again and again for forged tokens", async () => {
    const forge = () => expect(exchange({ key: signingKey() })).rejects.toMatchObject({ status: 401 });
    await Promise.all(Array.from({ length: 15 }, forge));
    await forge();
    expect(keyFetches()).toBe(2);
    gateway.shiftClock(11 * SECOND);
    await forge();
    await forge();
    expect(keyFetches()).toBe(3);
  });

  it("stop working five minutes after the issuer withdraws them", async () => {
    const token = await issuer.token();
    await present(token);
    issuer.keys = [signingKey()];
    gateway.shiftClock(5 * MINUTE);
    await expect(present(token)).rejects.toMatchObject({ code: "web_identity_invalid" });
  });

  it("outlast an outage of the issuer for an hour", async () => {
    await exchange();
    issuer.respond = (_request, response) => response.writeHead(500).end();
    gateway.shiftClock(30 * MINUTE);
    await exchange();
    gateway.shiftClock(HOUR);
    await expect(overSts(await issuer.token())).rejects.toMatchObject({
      name: "IDPCommunicationErrorException",
    });
    issuer.respond = undefined;
    gateway.shiftClock(HOUR + 11 * SECOND);
    await exchange();
  });

  it.each([
    ["redirects", { respond: (_, response) => response.writeHead(302, { location: "/keys" }).end() }, "302"],
    ["sends too much", { respond: (_, response) => response.end(" ".repeat(300_000)) }, "larger"],
    ["stalls", { respond: (_, response) => response.write("{") }, "timeout"],
    ["claims to be another", { metadata: { issuer: "other" } }, "not that of"],
    ["names no URL for its keys", { metadata: { jwks_uri: "data:,{}" } }, "jwks_uri"],
  ])("are not taken from an issuer that %s", async (_defect, behaviour, cause) => {
    Object.assign(issuer, behaviour);
    for (const _attempt of [1, 2])
      await expect(exchange()).rejects.toMatchObject({ status: 503, code: "provider_unreachable" });
    expect(gateway.logs.at(-1).cause).toContain(cause);
    expect(issuer.fetches).toHaveLength(1);
  });

  it.each([
    ["https://keys.example.net/k", true],
    ["http://id.example.com/k", false],
    ["http://127.0.0.1/k", false],
    ["https://localhost/k", false],
    ["https://192.0.2.1/k", false],
    ["https://[2001:db8::1]/k", false],
  ])("may be discovered at %s: %s", (uri, expected) => {
    expect(mayReferTo("https://id.example.com", uri)).toBe(expected);
  });
});

describe("saving", () => {
  const on = (operator, claim, value) => () => ({ [operator]: { [`${issuer.name}:${claim}`]: value } });

  it.each([
    ["no condition", () => undefined],
    ["only the audience", on("StringEquals", "aud", "certgate")],
    ["only a branch", on("StringEquals", "ref", "refs/heads/main")],
    ["a star", on("StringLike", "sub", "*")],
    ["any repository", on("StringLike", "sub", "repo:*/shop:*")],
    ["one open value of two", on("StringLike", "sub", ["repo:example/*", "?*"])],
    ["any owner", on("StringLike", "sub", "repository_owner:*")],
    ["a subject of unknown form", on("StringLike", "sub", "job:*")],
    ["a negation", on("StringNotEquals", "sub", "mallory")],
    ["mere presence", on("Null", "sub", "false")],
    ["a claim that may be absent", on("StringEqualsIfExists", "repository_owner", "example")],
    ["the session's name", () => ({ StringEquals: { "sts:RoleSessionName": "ci" } })],
  ])("refuses a trust policy with %s", async (_defect, condition) => {
    await expect(saveRole(admin, trusting(federated, "sts:*", condition()))).rejects.toMatchObject({
      code: "trust_policy_too_open",
    });
  });

  it("accepts an owner's subjects, certificates' issuers and the GitHub example", async () => {
    const { account } = await admin.whoAmI();
    const issuers = [gateway.credentials.caArn, `arn:aws:iam::${account}:trust-anchor/maker`];
    await admin.putProvider({
      name: "token.actions.githubusercontent.com",
      audiences: ["certgate"],
      jwks: { keys: [issuer.keys[0].jwk] },
    });
    const statements = [
      trusting(federated, WEB_IDENTITY, on("StringLike", "sub", "repo:example/*")()),
      trusting(federated, WEB_IDENTITY, on("StringEquals", "job_workflow_ref", "example/ci/a.yml@main")()),
      trusting({ Federated: issuers }, "pki:AssumeRoleWithCertificate"),
      ...JSON.parse(example("github-trust.json").replace("ACCOUNT", account)).Statement,
    ];
    const { name } = await saveRole(admin, statements);
    expect((await admin.getRole({ name })).trustPolicy.Statement).toEqual(statements);
  });

  it("lets a role keep a subject of unknown form that it has, but not one known to be open", async () => {
    const admitting = (subject) =>
      policyOf(trusting(federated, WEB_IDENTITY, on("StringLike", "sub", subject)()));
    const save = (subject) => admin.putRole({ name: role.name, trustPolicy: admitting(subject) });
    const storeUnchecked = (subject) =>
      runAsSystem(gateway.gateway, (call) =>
        call.edit((edit) => {
          call.authorize({ action: "pki:PutRole", resource: { arn: role.arn } });
          edit.put(ROLES, role.name, {
            ...edit.base.get(ROLES, role.name).body,
            trustPolicy: admitting(subject),
          });
        }),
      );
    await storeUnchecked("example:shop:*");
    await save("example:shop:*");
    await expect(save("example:*")).rejects.toMatchObject({ code: "trust_policy_too_open" });
    await storeUnchecked("repository_owner:*");
    await expect(save("repository_owner:*")).rejects.toMatchObject({ code: "trust_policy_too_open" });
  });

  it("keeps roles and providers consistent", async () => {
    await expect(saveRole(admin, trusting({ Federated: `${federated.Federated}x` }))).rejects.toMatchObject({
      code: "reference_unknown",
    });
    await expect(saveRole(admin, trusting({ Federated: "accounts.google.com" }))).rejects.toMatchObject({
      code: "policy_invalid",
    });
    const { name } = issuer;
    expect(await admin.getProvider({ name })).toMatchObject({
      arn: federated.Federated,
      claimTags: KUBERNETES_TAGS,
    });
    await expect(admin.deleteProvider({ name })).rejects.toMatchObject({ code: "still_in_use" });
    await admin.deleteRole({ name: role.name });
    await admin.deleteProvider({ name });
    await expect(exchange()).rejects.toMatchObject({ code: "web_identity_invalid" });
  });

  it.each([
    ["plain HTTP", { name: "id.example.com", issuer: "http://id.example.com" }],
    ["plain HTTP for keys", { jwksUri: "http://id.example.com/keys" }],
    ["another issuer than its name", { issuer: "https://id.example.com" }],
    ["a name of the gateway's keys", { name: "AWS", issuer: undefined }],
    ["a private key", { jwks: { keys: [signingKey().privateKey.export({ format: "jwk" })] } }],
    ["a broken key", { jwks: { keys: [{ kty: "EC", crv: "P-256", x: "AA", y: "AA" }] } }],
    ["no key", { jwks: { keys: [] } }],
    ["a default with a wildcard", { claimTags: { a: { claim: "a", default: "*" } } }],
  ])("refuses a provider with %s", async (_defect, settings) => {
    await expect(issuer.register(admin, settings)).rejects.toMatchObject({ code: "provider_invalid" });
  });
});
