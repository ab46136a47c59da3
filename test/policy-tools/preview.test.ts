import { sql } from "drizzle-orm";
import { afterAll, describe, expect, it } from "vitest";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { allowNames, ISSUE, trusting, tryIssue } from "./support.js";

const api = await startGateway();
const { admin } = api;
afterAll(() => api.close());

const preview = (name, statements, options = {}) =>
  admin.previewPolicy({ name, document: policyOf(...statements), ...options });
const totals = ({ examined, newlyDeniedTotal, newlyAllowedTotal }) => [
  examined,
  newlyDeniedTotal,
  newlyAllowedTotal,
];
const savePolicy = async (...statements) =>
  (await admin.putPolicy({ name: uniqueName("p"), document: policyOf(...statements) })).name;

/** A user who asked for a.test and for b.test. */
async function activeUser(statements = [allowNames("a.test")], settings = {}) {
  const user = await api.user(statements, settings);
  const issued = await tryIssue(user.client, "a.test");
  await tryIssue(user.client, "b.test");
  return { ...user, issued };
}

const copyNewestEvent = (caller, count, detail = sql`detail`) =>
  api.gateway.queries.execute(sql`
    INSERT INTO audit_events (at, request_id, caller, action, resource, outcome, protocol, revision, detail)
    SELECT at, request_id, caller, action, resource, outcome, protocol, revision, ${detail}
    FROM (SELECT * FROM audit_events WHERE caller = ${caller} ORDER BY id DESC LIMIT 1) newest, generate_series(1, ${count}::integer)`);

describe("a preview", () => {
  it("lists what would change each way, and saves nothing", async () => {
    const { name, arn, issued, client } = await activeUser();
    await tryIssue(client, "a.test", { dryRun: true });
    const { revision } = await api.gateway.currentConfig();
    const result = await preview(name, [
      allowNames("*"),
      { Sid: "NotA", ...deny(ISSUE, { StringEquals: { "pki:CommonName": "a.test" } }) },
    ]);
    expect(result).toMatchObject({
      examined: 2,
      complete: true,
      lockout: false,
      currentVersion: 1,
      callers: [{ caller: arn, newlyDenied: 1, newlyAllowed: 1 }],
      newlyDenied: [
        {
          caller: arn,
          names: ["a.test"],
          serial: issued.serial,
          after: { statements: [{ policy: name, version: 2, index: 1, sid: "NotA" }] },
        },
      ],
      newlyAllowed: [{ names: ["b.test"], outcome: "denied", after: { statements: [{ index: 0 }] } }],
    });
    expect(Math.abs(Date.parse(result.newlyDenied[0].at) - Date.now())).toBeLessThan(600_000);
    expect((await api.gateway.currentConfig()).revision).toBe(revision);
  });

  it("takes the document as the whole body", async () => {
    const { name } = await activeUser();
    const response = await api.request(`/v1/policies/${name}/preview`, { json: policyOf(allowNames("*")) });
    expect([response.status, totals(await response.json())]).toEqual([200, [2, 0, 1]]);
  });

  it("replays a request that was allowed and then failed", async () => {
    const { name, client } = await api.user([allowNames("*")]);
    expect(await tryIssue(client, "a.test", { validity: "90y" })).toMatchObject({ status: 400 });
    expect((await preview(name, [allowNames("b.test")])).newlyDenied).toMatchObject([{ outcome: "failed" }]);
  });

  it("does not show an earlier edit as a change", async () => {
    const { name } = await activeUser();
    await admin.putPolicy({ name, document: policyOf(allowNames("b.test")) });
    expect(totals(await preview(name, [allowNames("b.test")]))).toEqual([2, 0, 0]);
  });

  it("uses today's tags, and outlives the key", async () => {
    const byTag = [allowNames("${aws:PrincipalTag/team}.test")];
    const { name, accessKeyId } = await activeUser([allowNames("*")], { tags: { team: "a" } });
    await admin.deleteAccessKey({ name, accessKeyId });
    expect((await preview(name, byTag)).newlyDenied).toMatchObject([{ names: ["b.test"] }]);
    await admin.putUser({ name, policies: [name] });
    expect(totals(await preview(name, byTag))).toEqual([2, 2, 0]);
  });

  it("keeps the other layers in place, and follows a boundary", async () => {
    const boundary = await savePolicy(allowNames("a.test"));
    const { name } = await activeUser([allowNames("*")], { boundary });
    expect(totals(await preview(name, [allow("*")]))).toEqual([2, 0, 0]);
    expect(totals(await preview(boundary, [allowNames("b.test")]))).toEqual([2, 1, 1]);
  });

  it("follows a group", async () => {
    const name = await savePolicy(allowNames("b.test"));
    await admin.putGroup({ name, policies: [name] });
    await activeUser(undefined, { groups: [name] });
    expect(totals(await preview(name, [deny(ISSUE)]))).toEqual([2, 2, 0]);
  });

  it("follows roles and session policies, also after the sessions are revoked", async () => {
    const [wide, narrow] = [await savePolicy(allowNames("*")), await savePolicy(allowNames("a.test"))];
    const user = await api.user([allow("sts:AssumeRole")]);
    const name = uniqueName("role");
    await admin.putRole({ name, trustPolicy: trusting(user.arn), policies: [wide] });
    for (const policies of [[], [narrow]]) {
      const { token } = await user.client.assumeRole({ name, policies, sessionName: `s${policies.length}` });
      await tryIssue(api.as(token), "a.test");
    }
    await admin.revokeRoleSessions({ name });
    expect(totals(await preview(wide, [allowNames("b.test")]))).toEqual([2, 2, 0]);
    expect(await preview(narrow, [allowNames("b.test")])).toMatchObject({
      examined: 1,
      newlyDenied: [{ sessionName: "s1" }],
    });
    // The trust policy names the user, so it needs no Allow of its own.
    expect(totals(await preview(user.name, [allow("pki:ListUsers")]))).toEqual([2, 0, 0]);
    expect(totals(await preview(user.name, [deny("sts:*")]))).toEqual([2, 2, 0]);
  });

  it("follows a network, without the devices that no policy judged", async () => {
    const name = await savePolicy(allow("pki:JoinNetwork"));
    const { arn } = await admin.putNetwork({ name, policies: [name] });
    const { serial } = await tryIssue(admin, "a.test");
    await admin.admitDevice({ name, serial });
    await expect(admin.admitDevice({ name, serial: "0123" })).rejects.toMatchObject({ status: 403 });
    expect(
      await preview(name, [allow("pki:JoinNetwork", { StringEquals: { "pki:CommonName": "b.test" } })]),
    ).toMatchObject({
      examined: 1,
      newlyDenied: [{ serial, names: ["a.test"] }],
      callers: [{ caller: arn }],
    });
  });

  it("tries a new policy on given principals", async () => {
    const { name } = await activeUser();
    expect(totals(await preview("new", [allowNames("*")]))).toEqual([0, 0, 0]);
    expect(totals(await preview("new", [allowNames("*")], { attachTo: [`user/${name}`] }))).toEqual([
      2, 0, 1,
    ]);
  });

  it("follows guardrails, and counts callers that are gone", async () => {
    const [stays, leaves] = [await activeUser(), await activeUser()];
    await admin.deleteUser({ name: leaves.name });
    const name = await savePolicy(allow("*"));
    await admin.putGuardrails({ policies: [name] });
    const result = await preview(name, [
      allow("*"),
      deny(ISSUE, { StringEquals: { "aws:username": stays.name } }),
    ]);
    await admin.putGuardrails({ policies: [] });
    expect(result).toMatchObject({
      skipped: 2,
      newlyDenied: [{ caller: stays.arn, after: { layer: "guardrail" } }],
    });
  });

  it("foresees a lockout", async () => {
    const expected = { lockout: true, refusal: { code: "lockout_prevented" } };
    expect(await preview("new", [allow(ISSUE)], { attachTo: ["guardrails"] })).toMatchObject(expected);
    const [name] = (await admin.whoAmI()).policies;
    expect(await preview(name, [allow(ISSUE)])).toMatchObject(expected);
  });

  it("counts each request once across pages, gaps and large events", async () => {
    const { name, arn } = await activeUser();
    const other = await activeUser();
    await copyNewestEvent(arn, 1100);
    await copyNewestEvent(other.arn, 3000);
    const padding = `{"padding":"\\u0000${"x".repeat(900_000)}",`;
    await copyNewestEvent(arn, 8, sql`(${padding}::text || substr(detail::text, 2))::json`);
    const result = await preview(name, [allowNames("*")], { limit: 10 });
    expect([totals(result), result.complete]).toEqual([[1110, 0, 1109], true]);
    const ids = result.newlyAllowed.map(({ eventId }) => eventId);
    expect(ids).toEqual([...new Set(ids)].sort((left, right) => right - left));
    expect(ids).toHaveLength(10);
    expect(await preview(name, [allowNames("*")], { maxRequests: 20 })).toMatchObject({
      examined: 20,
      complete: false,
    });
  });

  it("keeps to a period", async () => {
    const { name } = await activeUser();
    const time = new Date(Date.now() + 60_000).toISOString();
    expect((await preview(name, [allowNames("*")], { since: time })).examined).toBe(0);
    expect((await preview(name, [allowNames("*")], { until: time })).examined).toBe(2);
  });

  it("gives only totals to someone who may not read the log", async () => {
    const { name } = await activeUser();
    const { client } = await api.user([allow("pki:PreviewPolicy")]);
    const document = policyOf(allowNames("b.test"));
    const result = await client.previewPolicy({ name, document });
    expect(result).toMatchObject({
      withheld: true,
      newlyDenied: [],
      newlyAllowed: [],
      callers: [],
      newlyDeniedTotal: 1,
    });
    await expect(client.previewPolicy({ name, document, attachTo: ["guardrails"] })).rejects.toMatchObject({
      code: "access_denied",
    });
  });

  it.each([
    ["what saving would refuse", [allow("pki:Nothing")], {}, "policy_invalid"],
    ["an unknown holder", [allow(ISSUE)], { attachTo: ["user/nobody"] }, "user_not_found"],
    ["a malformed holder", [allow(ISSUE)], { attachTo: ["nobody"] }, "invalid_request"],
  ])("refuses %s", (_, statements, options, code) =>
    expect(preview("p", statements, options)).rejects.toMatchObject({ code }),
  );
});
