import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { tickets } from "../../db/schema/config.js";
import { HOUR, MINUTE } from "../../src/common/time.js";
import { batchOf, itemsFor, outcomes } from "../batches/support.js";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { cliFor } from "../support/process.js";

let gateway;
beforeAll(async () => {
  gateway = await startGateway({ env: { CERTGATE_TRUSTED_PROXIES: "127.0.0.1" } });
});
afterAll(() => gateway.close());
afterEach(() => gateway.shiftClock(0));

const SESSION = "/v1/console/session";

function postSession(json, headers = {}) {
  return gateway.request(SESSION, {
    token: null,
    json,
    headers: { "content-type": "application/json", ...headers },
  });
}

/** A signed-in browser. A header given as undefined is left out. */
async function signIn(credential = { token: gateway.credentials.token }, headers = {}) {
  const response = await postSession(credential, headers);
  expect(response.status).toBe(201);
  const setCookie = response.headers.get("set-cookie");
  const session = await response.json();
  const own = { cookie: setCookie.split(";")[0], "x-certgate-csrf": session.csrfToken };
  const send = (path, { headers: changed, ...init } = {}) => {
    const sent = Object.entries({ ...own, ...changed }).filter(([, value]) => value !== undefined);
    return gateway.request(path, { token: null, ...init, headers: Object.fromEntries(sent) });
  };
  return { ...session, setCookie, send, state: async () => outcome(await send("/v1/whoami")) };
}

const outcome = async (response) =>
  response.ok ? "ok" : `${response.status} ${(await response.json()).code}`;
const linkOf = async (client) => (await client.createConsoleLink()).path.split("#link=")[1];

async function roleSession() {
  const name = uniqueName("role");
  const { arn } = await gateway.admin.whoAmI();
  const trustPolicy = policyOf({ Effect: "Allow", Principal: { AWS: arn }, Action: "sts:AssumeRole" });
  await gateway.admin.putRole({ name, trustPolicy, policies: ["admin"] });
  const policy = policyOf(allow("pki:ListUsers"));
  return { name, ...(await gateway.admin.assumeRole({ name, durationSeconds: 900, policy })) };
}

describe("signing in", () => {
  it("sets a cookie that scripts and other sites cannot use", async () => {
    const { setCookie } = await signIn();
    expect(setCookie).toMatch(/^certgate-\d+=[0-9a-f]{48}; Path=\/; HttpOnly; SameSite=Strict$/);
  });

  it.each([{ "x-forwarded-proto": "https" }, { origin: "https://pki.example.com" }])(
    "marks the cookie Secure with %o",
    async (headers) => {
      const browser = await signIn(undefined, headers);
      expect(browser.setCookie).toMatch(/^__Host-certgate-\d+=.*; Secure/);
      expect(await browser.state()).toBe("ok");
    },
  );

  it.each([
    { defect: "a wrong token", body: () => ({ token: "cgk_wrong" }), expected: "401 credentials_invalid" },
    { defect: "a made-up link", body: () => ({ link: "00" }), expected: "401 link_invalid" },
    { defect: "no credential", body: () => ({}), expected: "400 invalid_request" },
    { defect: "two credentials", body: (token) => ({ token, link: "00" }), expected: "400 invalid_request" },
    {
      defect: "a form's content type",
      headers: { "content-type": "text/plain" },
      expected: "400 invalid_request",
    },
    {
      defect: "another site",
      headers: { "sec-fetch-site": "cross-site" },
      expected: "403 cross_origin_refused",
    },
  ])("refuses $defect, and stores nothing", async ({ body = (token) => ({ token }), headers, expected }) => {
    const before = await gateway.gateway.queries.$count(tickets);
    const response = await postSession(body(gateway.credentials.token), headers);
    expect(response.headers.get("set-cookie")).toBeNull();
    expect(await outcome(response)).toBe(expected);
    expect(await gateway.gateway.queries.$count(tickets)).toBe(before);
  });

  it("keeps every secret out of the database and the log", async () => {
    const link = await linkOf(gateway.admin);
    const unused = await linkOf(gateway.admin);
    const browser = await signIn({ link });
    await browser.send("/v1/users");
    const stored = [
      await gateway.gateway.queries.select().from(tickets),
      await gateway.admin.listAuditEvents(),
    ];
    const recorded = JSON.stringify([stored, gateway.logs]);
    const cookie = /=(\w+);/.exec(browser.setCookie)[1];
    for (const secret of [link, unused, cookie, browser.csrfToken, gateway.credentials.token])
      expect(recorded).not.toContain(secret);
  });
});

describe("a link", () => {
  it("works once, also in a race", async () => {
    const link = await linkOf(gateway.admin);
    const outcomes = await Promise.all([1, 2, 3, 4].map(async () => outcome(await postSession({ link }))));
    expect(outcomes.sort()).toEqual([...Array(3).fill("401 link_invalid"), "ok"]);
  });

  it("expires after 15 minutes", async () => {
    const link = await linkOf(gateway.admin);
    gateway.shiftClock(15 * MINUTE);
    expect(await outcome(await postSession({ link }))).toBe("401 link_invalid");
  });

  it("dies with its key", async () => {
    const { name, accessKeyId, client } = await gateway.user([allow("pki:ListUsers")]);
    const link = await linkOf(client);
    await gateway.admin.deleteAccessKey({ name, accessKeyId });
    expect(await outcome(await postSession({ link }))).toBe("401 link_invalid");
  });

  it("cannot be made by a session, which would never end", async () => {
    const browser = await signIn();
    expect(await outcome(await browser.send("/v1/console/links", { json: {} }))).toBe(
      "401 credentials_missing",
    );
  });

  it("is printed by certgate console, with its secret in the fragment", async () => {
    const { stdout } = await cliFor(gateway)(["console"]);
    const [address, link] = stdout.trim().split("#link=");
    expect(address).toBe(`${gateway.url}/console`);
    expect((await signIn({ link })).arn).toMatch(/user\/admin$/);
  });
});

describe("request forgery", () => {
  it.each([
    {
      defect: "no CSRF token",
      headers: { "x-certgate-csrf": undefined },
      expected: "403 csrf_token_invalid",
    },
    {
      defect: "a wrong CSRF token",
      headers: { "x-certgate-csrf": "0".repeat(48) },
      expected: "403 csrf_token_invalid",
    },
    {
      defect: "another site",
      headers: { "sec-fetch-site": "cross-site" },
      expected: "403 cross_origin_refused",
    },
    {
      defect: "a sibling domain",
      headers: { "sec-fetch-site": "same-site" },
      expected: "403 cross_origin_refused",
    },
  ])("refuses $defect, for a write, a read and a sign-out", async ({ headers, expected }) => {
    const browser = await signIn();
    const name = uniqueName("user");
    expect(await outcome(await browser.send(`/v1/users/${name}`, { method: "PUT", json: {}, headers }))).toBe(
      expected,
    );
    expect(await outcome(await browser.send(SESSION, { headers }))).toBe(expected);
    expect(await outcome(await browser.send(SESSION, { method: "DELETE", headers }))).toBe(expected);
    await expect(gateway.admin.getUser({ name })).rejects.toMatchObject({ code: "user_not_found" });
    expect(await browser.state()).toBe("ok");
  });

  it("takes neither half alone, nor the halves of two sessions", async () => {
    const [one, other] = [await signIn(), await signIn()];
    const asking = async (headers) => outcome(await one.send("/v1/users", { headers }));
    expect(await asking({ cookie: undefined })).toBe("401 credentials_missing");
    expect(await asking({ "x-certgate-csrf": other.csrfToken })).toBe("403 csrf_token_invalid");
    expect(await asking({ authorization: "Bearer cgk_wrong" })).toBe("401 credentials_invalid");
  });

  it("never gives the CSRF token out again", async () => {
    const browser = await signIn();
    expect(await (await browser.send(SESSION)).json()).toEqual({
      arn: browser.arn,
      expiresAt: browser.expiresAt,
      actions: browser.actions,
    });
  });
});

describe("a session", () => {
  it("has its principal's rights as they are now, under the protocol console", async () => {
    const { name, token } = await gateway.user([allow("pki:ListUsers")]);
    const browser = await signIn({ token });
    expect(await outcome(await browser.send("/v1/users"))).toBe("ok");
    expect(await outcome(await browser.send("/v1/policies"))).toBe("403 access_denied");

    const notByConsole = deny("*", { StringEquals: { "pki:Protocol": "console" } });
    await gateway.admin.putPolicy({ name, document: policyOf(allow("pki:ListUsers"), notByConsole) });
    expect(await outcome(await browser.send("/v1/users"))).toBe("403 access_denied");
    const { items } = await gateway.admin.listAuditEvents({ caller: name });
    expect(items.map(({ protocol }) => protocol)).toEqual(Array(4).fill("console"));
  });

  it("lists the actions worth offering", async () => {
    const { token } = await gateway.user([
      allow("acm-pca:IssueCertificate", { StringEquals: { "pki:CommonName": "a" } }),
      allow("pki:GetPolicy", undefined, "arn:aws:iam::*:policy/team-*"),
      allow(["pki:ListUsers", "pki:ListRoles"]),
      deny("pki:ListRoles"),
    ]);
    expect((await signIn({ token })).actions).toEqual([
      "acm-pca:IssueCertificate",
      "pki:ListUsers",
      "pki:GetPolicy",
    ]);
  });

  it("ends on the server at sign-out", async () => {
    const browser = await signIn();
    const response = await browser.send(SESSION, { method: "DELETE" });
    expect(response.headers.get("set-cookie")).toMatch(/=; Max-Age=0/);
    expect(await browser.state()).toBe("401 session_ended");
  });

  it("ends after 12 hours", async () => {
    const browser = await signIn();
    gateway.shiftClock(12 * HOUR - MINUTE);
    expect(await browser.state()).toBe("ok");
    gateway.shiftClock(12 * HOUR);
    expect(await browser.state()).toBe("401 session_ended");
  });

  it("ends when its key is disabled, and stays ended when the key is enabled again", async () => {
    const { name, accessKeyId, token } = await gateway.user([allow("pki:ListUsers")]);
    const browser = await signIn({ token });
    for (const status of ["disabled", "active"]) {
      await gateway.admin.updateAccessKey({ name, accessKeyId, status });
      expect(await browser.state()).toBe("401 session_ended");
    }
  });

  it("ends when its key expires", async () => {
    const expiresAt = new Date(Date.now() + HOUR).toISOString().replace(/\.\d+/, "");
    const { token } = await gateway.admin.createAccessKey({ name: "admin", expiresAt });
    const browser = await signIn({ token });
    expect(browser.expiresAt).toBe(expiresAt);
    gateway.shiftClock(HOUR);
    expect(await browser.state()).toBe("401 session_ended");
  });

  it.each(["token", "link"])("keeps a role session's policy and end, by %s", async (way) => {
    const { token } = await roleSession();
    const browser = await signIn(way === "token" ? { token } : { link: await linkOf(gateway.as(token)) });
    expect(browser.actions).toEqual(["pki:ListUsers"]);
    expect(await outcome(await browser.send("/v1/policies"))).toBe("403 access_denied");
    gateway.shiftClock(15 * MINUTE);
    expect(await browser.state()).toBe("401 session_ended");
  });

  it("ends when its role's sessions are revoked", async () => {
    const { name, token } = await roleSession();
    const browser = await signIn({ token });
    await gateway.admin.revokeRoleSessions({ name });
    expect(await browser.state()).toBe("401 credentials_invalid");
  });
});

describe("the audit log", () => {
  it("has each link and each sign-in, without their secrets, and none that was refused", async () => {
    const user = await gateway.user([allow("pki:ListUsers")]);
    const link = await linkOf(user.client);
    const browsers = [await signIn({ link }), await signIn({ token: user.token })];
    expect(await outcome(await postSession({ link }))).toBe("401 link_invalid");

    const { items } = await gateway.admin.listAuditEvents({ caller: user.name, hideReads: true });
    const signedIn = (signedInBy) => ({
      action: "pki:CreateConsoleSession",
      outcome: "allowed",
      protocol: "console",
      sourceIp: "127.0.0.1",
      detail: { signedInBy, identity: { accessKeyId: user.accessKeyId } },
    });
    expect(items).toMatchObject([signedIn("token"), signedIn("link"), { action: "pki:CreateConsoleLink" }]);
    for (const secret of [link, user.token, ...browsers.map(({ csrfToken }) => csrfToken)])
      expect(JSON.stringify(items)).not.toContain(secret);

    // No policy decided them, so none can be said to deny them.
    const preview = await gateway.admin.previewPolicy({ name: user.name, document: policyOf(deny("*")) });
    expect(preview).toMatchObject({ examined: 0, newlyDenied: [] });
  });
});

describe("a batch sent with the console's cookie", () => {
  it("is a batch to policies and to the audit log", async () => {
    const user = await gateway.user([allow("*"), deny("*", { StringEquals: { "pki:Protocol": "batch" } })]);
    const { send } = await signIn({ token: user.token });
    const reply = await send("/v1/batches", { json: batchOf(await itemsFor(1)) });
    expect(outcomes(await reply.json())).toEqual(["access_denied"]);
    const { items } = await gateway.admin.listAuditEvents({ caller: user.name, outcome: "denied" });
    expect(items).toMatchObject([{ protocol: "batch", detail: { context: { "pki:Protocol": "batch" } } }]);
  });
});
