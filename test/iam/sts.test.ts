import { AssumeRoleCommand, GetCallerIdentityCommand } from "@aws-sdk/client-sts";
import { AwsV4Signer } from "aws4fetch";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { HOUR, MINUTE } from "../../src/common/time.js";
import { runCall } from "../../src/core/run.js";
import { signedCredentials } from "../../src/identity/signed-credentials.js";
import { allow, deny, policyOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";
import { auditCount, savePolicy, saveRole, setCaPolicy, stsClient, trusting } from "./support.js";

const ISSUE = "acm-pca:IssueCertificate";
const WHO = "Action=GetCallerIdentity&Version=2011-06-15";
let gateway, admin, account, user, csr;

beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
  ({ account } = await admin.whoAmI());
  user = await gateway.user([allow("pki:ListUsers")]);
  ({ csr } = makeCsr());
});
afterEach(() => gateway.shiftClock(0));
afterAll(() => gateway.close());

const whoIs = (key, options?) => stsClient(gateway, key, options).send(new GetCallerIdentityCommand({}));
const assume = (key, role, input = {}) =>
  stsClient(gateway, key).send(
    new AssumeRoleCommand({ RoleArn: role.arn, RoleSessionName: "job", ...input }),
  );
const roleFor = (who, actions?, settings?) => saveRole(admin, trusting({ AWS: who.arn }, actions), settings);
const codeOf = async (response) => /<Code>(.*)<\/Code>/.exec(await response.text())?.[1];

async function signed(options = {}) {
  const { accessKeyId, secretAccessKey } = user;
  const defaults = { url: `${gateway.url}/`, body: WHO, service: "sts", region: "us-east-1" };
  const headers = { "x-amz-note": "a" };
  return new AwsV4Signer({ ...defaults, headers, accessKeyId, secretAccessKey, ...options }).sign();
}

describe("signed requests", () => {
  it("accepts the SDK's and aws4fetch's, in any region, and lets no Deny block GetCallerIdentity", async () => {
    const denied = await gateway.user([deny("*")]);
    expect(await whoIs(denied)).toMatchObject({
      Arn: denied.arn,
      Account: account,
      UserId: expect.stringMatching(/^CGUS/),
    });
    for (let region = 0; region < 10; region++) {
      const request = await signed({ region: `region-${region}` });
      expect(await (await fetch(request.url, request)).text()).toContain(`<Arn>${user.arn}</Arn>`);
    }
  });

  const edit = (name, from, to) => (request) =>
    request.headers.set(name, request.headers.get(name).replace(from, to));
  const stamp = (offset) => new Date(Date.now() + offset).toISOString().replace(/[-:]|\.\d+/g, "");
  it.each([
    [
      "no signature",
      {},
      (request) => request.headers.delete("authorization"),
      "credentials_missing",
      "MissingAuthenticationToken",
    ],
    [
      "a bearer token",
      {},
      edit("authorization", /.*/, "Bearer x"),
      "signature_malformed",
      "IncompleteSignature",
    ],
    [
      "an unsigned host",
      {},
      edit("authorization", "host;", ""),
      "signature_malformed",
      "IncompleteSignature",
    ],
    [
      "no date",
      {},
      (request) => request.headers.delete("x-amz-date"),
      "signature_malformed",
      "IncompleteSignature",
    ],
    [
      "an unknown key",
      { accessKeyId: "CGAKNOBODY" },
      () => {},
      "credentials_invalid",
      "InvalidClientTokenId",
    ],
    [
      "a made-up session token",
      { sessionToken: "cgs_AAAA" },
      () => {},
      "credentials_invalid",
      "InvalidClientTokenId",
    ],
    ["a wrong secret", { secretAccessKey: "guess" }, () => {}, "signature_invalid"],
    ["another service", { service: "acm-pca" }, () => {}, "signature_invalid"],
    ["a changed body", {}, (request) => Object.assign(request, { body: `${WHO}&` }), "signature_invalid"],
    ["an added query", {}, (request) => request.url.searchParams.set("Policy", "x"), "signature_invalid"],
    ["a changed header", {}, edit("x-amz-note", "a", "b"), "signature_invalid"],
    ["a dropped header", {}, (request) => request.headers.delete("x-amz-note"), "signature_invalid"],
    ["a changed region", {}, edit("authorization", "us-east-1", "us-east-2"), "signature_invalid"],
    [
      "an unsigned payload",
      { headers: { "x-amz-content-sha256": "UNSIGNED-PAYLOAD" } },
      () => {},
      "signature_invalid",
    ],
    ["a signature 16 minutes old", { datetime: stamp(-16 * MINUTE) }, () => {}, "request_expired"],
    ["a signature from the future", { datetime: stamp(HOUR) }, () => {}, "request_expired"],
  ])(
    "refuses %s, logs it and writes nothing",
    async (_defect, options, tamper, code, awsCode = "SignatureDoesNotMatch") => {
      const events = await auditCount(gateway);
      const request = await signed(options);
      tamper(request);
      expect(await codeOf(await fetch(request.url, request))).toBe(awsCode);
      expect(gateway.logs.at(-1).code).toBe(code);
      expect(await auditCount(gateway)).toBe(events);
    },
  );

  it("covers the host and the target", async () => {
    const { headers, url } = await signed({ service: "acm-pca", headers: { "x-amz-target": "A.Get" } });
    const verify = async (changes) => {
      const sent = { ...Object.fromEntries(headers), host: url.host, ...changes };
      const request = { method: "POST", query: "", header: (name) => sent[name], body: Buffer.from(WHO) };
      const origin = { requestId: crypto.randomUUID(), protocol: "aws", secure: true };
      return runCall(
        gateway.gateway,
        { origin, credentials: signedCredentials(request, "acm-pca") },
        (call) => call.caller.arn,
      );
    };
    expect(await verify({})).toBe(user.arn);
    await expect(verify({ host: "other.example.com" })).rejects.toMatchObject({ code: "signature_invalid" });
    await expect(verify({ "x-amz-target": "A.Delete" })).rejects.toMatchObject({ code: "signature_invalid" });
    const authorization = headers.get("authorization").replace(";x-amz-target", "");
    await expect(verify({ authorization })).rejects.toMatchObject({ code: "signature_malformed" });
  });

  it("refuses a key once it is disabled, though its signing key is cached", async () => {
    const other = await gateway.user([deny("*")]);
    await whoIs(other);
    await admin.updateAccessKey({ name: other.name, accessKeyId: other.accessKeyId, status: "disabled" });
    await expect(whoIs(other)).rejects.toMatchObject({ name: "InvalidClientTokenId" });
  });

  const start =
    "Action=AssumeRole&Version=2011-06-15&RoleArn=arn:aws:iam::123456789012:role/r&RoleSessionName=me";
  it.each([
    ["an unknown action", "Action=<Get>%01&Version=2011-06-15", "InvalidAction"],
    ["another version", "Action=GetCallerIdentity&Version=1", "InvalidAction"],
    ["a repeated parameter", `${start}&RoleSessionName=you`, "ValidationError"],
    ["a bad escape", `${start}&ExternalId=%ff`, "ValidationError"],
    ["a gap in a list", `${start}&PolicyArns.member.2.arn=x`, "ValidationError"],
    ["an MFA code", `${start}&TokenCode=123456`, "ValidationError"],
    ["a short duration", `${start}&DurationSeconds=899`, "ValidationError"],
    ["a wildcard in a tag", `${start}&Tags.member.1.Key=a&Tags.member.1.Value=*`, "ValidationError"],
    ["a policy that is not JSON", `${start}&Policy={`, "MalformedPolicyDocument"],
    ["a huge body", `${start}&Policy=${"x".repeat(140_000)}`, "RequestEntityTooLarge"],
  ])("answers %s with AWS's error", async (_defect, body, code) => {
    const request = await signed({ body });
    const xml = await (await fetch(request.url, request)).text();
    expect(xml).toMatch(new RegExp(`<Code>${code}</Code><Message>[^<\\p{Cc}]+</Message>`, "u"));
  });
});

describe("AssumeRole", () => {
  it("gives credentials that sign as the session until they expire", async () => {
    const role = await roleFor(user);
    const { Credentials, AssumedRoleUser } = await assume(user, role, {
      DurationSeconds: 900,
      Tags: [],
      PolicyArns: [],
    });
    expect(AssumedRoleUser.Arn).toBe(`arn:aws:sts::${account}:assumed-role/${role.name}/job`);
    expect(await whoIs(Credentials)).toMatchObject({
      Arn: AssumedRoleUser.Arn,
      UserId: AssumedRoleUser.AssumedRoleId,
    });
    await expect(gateway.as(Credentials.SessionToken).whoAmI()).rejects.toMatchObject({ status: 401 });
    await expect(whoIs({ ...Credentials, AccessKeyId: user.accessKeyId })).rejects.toMatchObject({
      name: "InvalidClientTokenId",
    });
    gateway.shiftClock(15 * MINUTE);
    await expect(whoIs(Credentials, { systemClockOffset: 15 * MINUTE })).rejects.toMatchObject({
      name: "ExpiredToken",
    });
  });

  it("pads the session token to a minimum size, with which it still signs", async () => {
    const { arn } = await roleFor(user);
    const ask = async (size) => {
      const body = `Action=AssumeRole&Version=2011-06-15&RoleArn=${arn}&RoleSessionName=job&MinimumSessionTokenSize=${size}`;
      const { url, ...init } = await signed({ body });
      const xml = await (await fetch(url, init)).text();
      return Object.fromEntries([...xml.matchAll(/<(\w+)>([^<]+)</g)].map((match) => match.slice(1)));
    };
    for (const size of [2001, 2002, 4096]) {
      const reply = await ask(size);
      expect([size, size + 1]).toContain(reply.SessionToken.length);
      expect(reply.SessionTokenSize).toBe(String(reply.SessionToken.length));
      expect((await whoIs(reply)).Arn).toBe(reply.Arn);
    }
    expect(Number((await ask(0)).SessionTokenUtilization)).toBeLessThan(15);
    expect((await ask(4097)).Code).toBe("ValidationError");
  });

  it("needs the trust policy even for an admin, and hides whether the role exists", async () => {
    const role = await roleFor(user);
    const refusal = (arn) =>
      assume(gateway.credentials, { arn }).catch(({ name, message }) => [name, message.replace(arn, "")]);
    const untrusted = await refusal(role.arn);
    expect(untrusted[0]).toBe("AccessDenied");
    expect(await refusal(`${role.arn}-missing`)).toEqual(untrusted);
    await expect(assume(user, { arn: role.arn.replace(account, "000000000000") })).rejects.toMatchObject({
      name: "AccessDenied",
    });
  });

  it("leaves it to identity policies when the account is trusted", async () => {
    const role = await saveRole(admin, trusting({ AWS: account }));
    await expect(user.client.assumeRole({ name: role.name })).rejects.toMatchObject({
      problem: { layer: "identity" },
    });
    expect((await admin.assumeRole({ name: role.name })).arn).toContain(role.name);
  });

  it("does not let a trust policy grant the right to edit the role", async () => {
    const role = await roleFor(user, "*");
    await expect(user.client.deleteRole({ name: role.name })).rejects.toMatchObject({
      code: "access_denied",
    });
  });

  it("checks the external id without giving it away", async () => {
    const condition = { StringEquals: { "sts:ExternalId": "open-sesame" } };
    const role = await saveRole(admin, trusting({ AWS: user.arn }, "sts:AssumeRole", condition));
    const { problem } = await user.client
      .assumeRole({ name: role.name, externalId: "guess" })
      .catch((error) => error);
    expect(problem.code).toBe("access_denied");
    expect(JSON.stringify(problem)).not.toContain("sesame");
    expect((await assume(user, role, { ExternalId: "open-sesame" })).Credentials.AccessKeyId).toMatch(
      /^CGSK/,
    );
  });

  it("takes tags and a source identity only where the trust policy allows them", async () => {
    const role = await roleFor(user, "sts:AssumeRole", { tags: { team: "web" } });
    await expect(assume(user, role, { Tags: [{ Key: "team", Value: "bank" }] })).rejects.toThrow(
      "sts:TagSession",
    );
    await expect(assume(user, role, { SourceIdentity: "ceo" })).rejects.toThrow("sts:SetSourceIdentity");
    const open = await roleFor(user, "sts:*", { tags: { team: "web", site: "a" } });
    const { token } = await user.client.assumeRole({ name: open.name, tags: { Team: "bank" } });
    expect((await gateway.as(token).whoAmI()).tags).toEqual({ Team: "bank", site: "a" });
  });

  it("chains for an hour at most, and carries transitive tags and the source identity unchanged", async () => {
    const first = await roleFor(user, "sts:*", { maxSessionSeconds: 7200 });
    const second = await roleFor(first, "sts:*", { maxSessionSeconds: 7200 });
    const { token } = await user.client.assumeRole({
      name: first.name,
      durationSeconds: 7200,
      tags: { team: "web", once: "1" },
      transitiveTagKeys: ["TEAM"],
      sourceIdentity: "alice",
    });
    const chain = (input) => gateway.as(token).assumeRole({ name: second.name, ...input });
    const chained = await chain({});
    expect([chained.tags, chained.sourceIdentity]).toEqual([{ team: "web" }, "alice"]);
    await expect(chain({ durationSeconds: 3601 })).rejects.toMatchObject({ code: "session_too_long" });
    await expect(chain({ tags: { Team: "bank" } })).rejects.toMatchObject({ problem: { field: "tags" } });
    await expect(chain({ sourceIdentity: "bob" })).rejects.toMatchObject({
      problem: { field: "sourceIdentity" },
    });
    await expect(chain({ name: (await roleFor(first)).name })).rejects.toThrow("sts:TagSession");
  });

  it("shows a session's source identity to policies, so that a Deny on it fires", async () => {
    const barred = deny("pki:ListUsers", { StringEquals: { "aws:SourceIdentity": "mallory" } });
    const policies = [await savePolicy(admin, allow("pki:ListUsers"), barred)];
    const { name } = await roleFor(user, "sts:*", { policies });
    const listAs = async (sourceIdentity) =>
      gateway.as((await user.client.assumeRole({ name, sourceIdentity })).token).listUsers({});
    await listAs("alice");
    await expect(listAs("mallory")).rejects.toMatchObject({ problem: { decision: "explicitDeny" } });
  });

  const manyTags = Array.from({ length: 30 }, (_, at) => ({ Key: `k${at}`, Value: "v".repeat(256) }));
  it.each([
    ["a duration over the role's", { DurationSeconds: 3601 }, "ValidationError"],
    [
      "a misspelt action",
      { Policy: JSON.stringify(policyOf(deny("acm-pca:Isue"))) },
      "MalformedPolicyDocumentException",
    ],
    [
      "an unknown policy",
      { PolicyArns: [{ arn: "arn:aws:iam::aws:policy/None" }] },
      "MalformedPolicyDocumentException",
    ],
    ["too many tags for a header", { Tags: manyTags }, "PackedPolicyTooLargeException"],
    ["a transitive key without its tag", { TransitiveTagKeys: ["a"] }, "ValidationError"],
  ])("refuses %s", async (_defect, input, name) => {
    await expect(assume(user, await roleFor(user, "sts:*"), input)).rejects.toMatchObject({ name });
  });

  it("ends sessions on every instance when they are revoked, whatever the clocks say", async () => {
    const sibling = await startGateway({ sibling: gateway });
    const { name, trustPolicy } = await roleFor(user);
    sibling.shiftClock(MINUTE);
    const before = await sibling.as(user.token).assumeRole({ name });
    await admin.revokeRoleSessions({ name });
    await admin.putRole({ name, trustPolicy });
    await expect(sibling.as(before.token).whoAmI()).rejects.toThrow("revoked");

    sibling.shiftClock(-MINUTE);
    const after = gateway.as((await sibling.as(user.token).assumeRole({ name })).token);
    await sibling.close();
    expect((await after.whoAmI()).sessionArn).toContain(name);
    await admin.deleteRole({ name });
    await admin.putRole({ name, trustPolicy });
    await expect(after.whoAmI()).rejects.toThrow("deleted");
  });
});

describe("policy layers, through a role session", () => {
  const LAYERS = {
    guardrail: "guardrail",
    resource: "resource policy",
    identity: "identity policy",
    boundary: "permissions boundary",
    session: "session policy",
  };
  afterEach(async () => {
    await admin.putGuardrails({ policies: [] });
    await setCaPolicy(gateway);
  });

  /** Every layer allows, but for those given. */
  async function issueUnder({ guardrail, resource, identity, boundary, session }) {
    const all = [allow(ISSUE)];
    const role = await roleFor(user, "sts:AssumeRole", {
      policies: [await savePolicy(admin, ...(identity ?? all))],
      boundary: await savePolicy(admin, ...(boundary ?? all)),
    });
    const assumed = await user.client.assumeRole({ name: role.name, policy: policyOf(...(session ?? all)) });
    await admin.putGuardrails({
      policies: [await savePolicy(admin, allow(["pki:*", "sts:*"]), ...(guardrail ?? all))],
    });
    if (resource) await setCaPolicy(gateway, ...resource({ role: role.arn, session: assumed.arn }));
    return gateway.as(assumed.token).issueCertificate({ csr });
  }
  const nothing = [allow("acm-pca:ListTags")];
  const naming = (who) => (arns) => [{ ...allow(ISSUE), Principal: { AWS: arns[who] } }];

  it("issues when all allow", async () => {
    expect((await issueUnder({})).certificate).toContain("BEGIN CERTIFICATE");
  });

  it.each(Object.entries(LAYERS))("names the %s layer when it denies", async (layer, words) => {
    const denial =
      layer === "resource" ? () => [{ ...deny(ISSUE), Principal: "*" }] : [allow(ISSUE), deny(ISSUE)];
    await expect(issueUnder({ [layer]: denial })).rejects.toMatchObject({
      problem: { decision: "explicitDeny", layer, detail: expect.stringContaining(`of ${words}`) },
    });
  });

  it.each(["guardrail", "identity", "boundary", "session"])(
    "names the %s layer when it does not allow",
    async (layer) => {
      await expect(issueUnder({ [layer]: nothing })).rejects.toMatchObject({
        problem: {
          decision: "implicitDeny",
          layer,
          detail: expect.stringContaining(`No ${LAYERS[layer]} allows`),
        },
      });
    },
  );

  it("lets a resource policy stand in for the identity's, and be final only for the session itself", async () => {
    await issueUnder({ resource: naming("role"), identity: nothing });
    await issueUnder({ resource: naming("session"), identity: nothing, boundary: nothing, session: nothing });
    await expect(issueUnder({ resource: naming("role"), boundary: nothing })).rejects.toMatchObject({
      problem: { layer: "boundary" },
    });
    await expect(issueUnder({ resource: naming("session"), guardrail: nothing })).rejects.toMatchObject({
      problem: { layer: "guardrail" },
    });
  });

  it("applies a saved session policy as it is now", async () => {
    const name = await savePolicy(admin, allow(ISSUE));
    const role = await roleFor(user, "sts:AssumeRole", { policies: ["admin"] });
    const { token } = await user.client.assumeRole({
      name: role.name,
      policies: [`arn:aws:iam::${account}:policy/${name}`],
    });
    await gateway.as(token).issueCertificate({ csr });
    await admin.putPolicy({ name, document: policyOf(...nothing) });
    await expect(gateway.as(token).issueCertificate({ csr })).rejects.toMatchObject({
      problem: { layer: "session" },
    });
  });
});
