import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { batchOf } from "../batches/support.js";
import { startEst, trusting as trustingCertificates } from "../enrolment/support.js";
import { allow, deny, outcomeOf, policyOf, uniqueName } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";
import { migratedHolds, savePolicy, saveRole, storedHolds, trusting } from "./support.js";

const ISSUE = "acm-pca:IssueCertificate";
const MANAGE = allow(["pki:*", "sts:*"]);
const commonName = (pattern) => allow(ISSUE, { StringLike: { "pki:CommonName": pattern } });
const TEAM_NAMES = commonName("*.${aws:PrincipalTag/team}.example.com");
const csrOf = (subject) => makeCsr({ subject }).csr;
const [WEB, BANK] = [csrOf("/CN=a.web.example.com"), csrOf("/CN=a.bank.example.com")];
let gateway, admin, account, caArn;

beforeAll(async () => {
  gateway = await startEst();
  ({ admin } = gateway);
  ({ account } = await admin.whoAmI());
  ({ caArn } = gateway.credentials);
});
afterAll(() => gateway.close());

const issues = async (client, csr) => (await outcomeOf(client.issueCertificate({ csr }))) === "ok";
const keyOf = async (maker, name) => gateway.as((await maker.createAccessKey({ name })).token);
const sessionOf = async (client, { name }) => gateway.as((await client.assumeRole({ name })).token);

/** A lead under this boundary, or a new one with these statements, and what its members are given. */
async function newTeam(limits = [MANAGE, TEAM_NAMES], team = "web") {
  const boundary = typeof limits === "string" ? limits : await savePolicy(admin, ...limits);
  const settings = { boundary, tags: { team }, policies: ["admin"] };
  const { name, arn } = await admin.putUser({ name: uniqueName("lead"), ...settings });
  const lead = await keyOf(admin, name);
  async function hire(member = uniqueName("member")) {
    await lead.putUser({ name: member, ...settings });
    return { name: member, client: await keyOf(lead, member) };
  }
  return { name, arn, boundary, settings, lead, hire };
}

async function deleteRoles() {
  for (const { name } of (await admin.listRoles()).items) await admin.deleteRole({ name });
}

describe("a key that a lead made", () => {
  it("does not get the role that trusts its user, while the real admin's key for that user does", async () => {
    const { lead, settings, arn } = await newTeam();
    const deployer = await admin.putUser({ name: uniqueName("deployer"), ...settings });
    const onlyDeployer = { ArnEquals: { "aws:PrincipalArn": deployer.arn } };
    const strong = await saveRole(admin, trusting({ AWS: account }, "sts:AssumeRole", onlyDeployer), {
      policies: ["admin"],
    });

    const held = await keyOf(lead, deployer.name);
    const rotated = await keyOf(held, deployer.name);
    for (const client of [held, rotated]) {
      await expect(sessionOf(client, strong)).rejects.toMatchObject({ problem: { holder: arn } });
      expect((await client.whoAmI()).heldBy).toEqual([arn]);
    }
    expect(await outcomeOf(sessionOf(await keyOf(admin, deployer.name), strong))).toBe("ok");
  });

  it("gets what the boundary grants to its own name, and nothing that it denies to the lead's", async () => {
    const notOwnKeys = deny("pki:ListAccessKeys", undefined, "arn:aws:iam::*:user/${aws:username}");
    const ownCertificates = allow("acm-pca:RevokeCertificate", {
      ArnEquals: { "pki:IssuedTo": "${aws:PrincipalArn}" },
    });
    const team = await newTeam([
      MANAGE,
      commonName("${aws:username}.example.com"),
      notOwnKeys,
      ownCertificates,
    ]);
    const { name, client } = await team.hire();
    const { serial } = await client.issueCertificate({ csr: csrOf(`/CN=${name}.example.com`) });
    await client.revokeCertificate({ serial });
    expect(await issues(client, csrOf(`/CN=${team.name}.example.com`))).toBe(false);
    expect(await outcomeOf(client.listAccessKeys({ name: team.name }))).toBe("access_denied");
  });

  it("stays held when the real admin promotes its user, until that is released", async () => {
    const { hire, arn } = await newTeam();
    const { name, client } = await hire();
    expect((await admin.getUser({ name })).heldBy).toEqual([arn]);
    await admin.putUser({ name, policies: ["admin"] });
    expect((await admin.listAccessKeys({ name })).items).toMatchObject([{ heldBy: [arn] }]);
    expect([await issues(client, WEB), await issues(client, BANK)]).toEqual([true, false]);
    expect(await outcomeOf(client.putGuardrails({ policies: ["admin"] }))).toBe("boundary_exceeded");
    expect(await issues(await keyOf(admin, name), BANK)).toBe(true);

    await admin.putUser({ name, policies: ["admin"], release: true });
    expect(await issues(client, BANK)).toBe(true);
  });

  it("does not get a team role whose trust policy denies the lead", async () => {
    const { hire, settings, arn } = await newTeam();
    const role = await saveRole(
      admin,
      [trusting({ AWS: account }), { ...trusting({ AWS: arn }), Effect: "Deny" }],
      settings,
    );
    await expect(sessionOf((await hire()).client, role)).rejects.toMatchObject({ problem: { holder: arn } });
  });

  it("collects a batch again only if the lead held its sender too, or may read it", async () => {
    const { lead, settings } = await newTeam([allow(["pki:PutUser", "pki:CreateAccessKey"]), TEAM_NAMES]);
    const { name } = await admin.putUser({ name: uniqueName("station"), ...settings });
    const [free, held] = [await keyOf(admin, name), await keyOf(lead, name)];
    const [first, second] = [batchOf([{ id: "a", csr: WEB }]), batchOf([{ id: "b", csr: WEB }])];
    await free.createBatch(first);
    await held.createBatch(second);
    expect([await outcomeOf(held.createBatch(first)), await outcomeOf(held.createBatch(second))]).toEqual([
      "access_denied",
      "ok",
    ]);
  });

  it("follows the lead's limits as they are now", async () => {
    const team = await newTeam();
    const { client } = await team.hire();
    await admin.putUser({ name: team.name, ...team.settings, boundary: await savePolicy(admin, MANAGE) });
    expect(await issues(client, WEB)).toBe(false);
  });

  it("works on, as narrowly, once the lead and then its boundary are deleted", async () => {
    const team = await newTeam();
    const { name, client } = await team.hire();
    await admin.putUser({ name, policies: ["admin"] });
    for (const change of [
      () => admin.deleteUser({ name: team.name }),
      () => admin.putUser({ name: team.name, policies: ["admin"] }),
      () => admin.deletePolicy({ name: team.boundary }),
      () => admin.putPolicy({ name: team.boundary, document: policyOf(allow("*")) }),
    ]) {
      await change();
      expect([await issues(client, WEB), await issues(client, BANK)]).toEqual([true, false]);
    }
  });

  it("does not count as the last admin's", async () => {
    const { name } = await (await newTeam()).hire();
    await admin.putUser({ name, policies: ["admin"] });
    const lasting = [];
    for (const user of (await admin.listUsers({ limit: 1000 })).items.filter(({ boundary }) => !boundary)) {
      const { items } = await admin.listAccessKeys({ name: user.name });
      if (user.name !== "admin") lasting.push(...items.filter(({ heldBy }) => !heldBy));
    }
    for (const { user, accessKeyId } of lasting) await admin.deleteAccessKey({ name: user, accessKeyId });
    expect(await outcomeOf(admin.deleteUser({ name: "admin" }))).toBe("lockout_prevented");
  });
});

describe("a stronger role", () => {
  const strongRole = (AWS) => saveRole(admin, trusting({ AWS }), { policies: ["admin"] });

  it("that trusts the account leaves a lead within its boundary", async () => {
    const { lead, name } = await newTeam();
    const session = await sessionOf(lead, await strongRole(account));
    expect([await issues(session, WEB), await issues(session, BANK)]).toEqual([true, false]);
    expect(await outcomeOf(session.putUser({ name, policies: ["admin"] }))).toBe("boundary_exceeded");
  });

  it("that names the lead lets it out, as its author meant", async () => {
    const { lead, arn } = await newTeam();
    expect(await issues(await sessionOf(lead, await strongRole(arn)), BANK)).toBe(true);
  });

  it.each([{ limits: [allow("sts:AssumeRole")] }, { limits: [allow("*"), deny(["pki:*", ISSUE])] }])(
    "gives its own rights to a user whose boundary is no admin's (%#)",
    async ({ limits }) => {
      const { lead: user } = await newTeam(limits);
      expect(await issues(await sessionOf(user, await strongRole(account)), BANK)).toBe(true);
    },
  );
});

describe("a role that a lead made", () => {
  const DEVICE = commonName("${pki:ClientCertificate/Subject/serialNumber}");
  const certificateFor = async (client, csr) => (await client.issueCertificate({ csr })).certificate;
  const enrol = async (client, csr) => (await gateway.est("simpleenroll", { csr, client })).code ?? "ok";

  it.each(["the lead", "the real admin"])(
    "turns no serial number into a name, nor does one by %s",
    async (maker) => {
      await deleteRoles();
      const { lead, settings } = await newTeam([MANAGE, TEAM_NAMES, DEVICE]);
      const role = { name: uniqueName("devices"), trustPolicy: trustingCertificates(caArn) };
      if (maker === "the lead") await lead.putRole({ ...role, ...settings });
      else await admin.putRole({ ...role, policies: [await savePolicy(admin, DEVICE)] });

      const subject = csrOf("/CN=a.web.example.com/serialNumber=a.bank.example.com");
      expect(await enrol(await certificateFor(lead, subject), BANK)).toBe("access_denied");
      expect(await enrol(await certificateFor(admin, subject), BANK)).toBe(
        maker === "the lead" ? "access_denied" : "ok",
      );
    },
  );

  it("does not take a certificate for unheld because 0.1.0 recorded no holders", async () => {
    await deleteRoles();
    const { lead, hire } = await newTeam();
    await admin.putRole({ name: "any", trustPolicy: trustingCertificates(caArn), policies: ["admin"] });
    for (const [client, expected] of [
      [lead, "access_denied"],
      [(await hire()).client, "access_denied"],
      [admin, "ok"],
    ]) {
      const { serial, certificate } = await client.issueCertificate({ csr: WEB });
      await gateway.gateway.queries.execute(
        sql`UPDATE audit_events SET detail = (detail::jsonb - 'holders')::json WHERE serial = ${serial}`,
      );
      expect(await enrol(certificate, BANK)).toBe(expected);
    }
  });

  it("adds no holder to a certificate with each renewal", async () => {
    await deleteRoles();
    const { lead, settings, name } = await newTeam();
    await lead.putRole({
      name: uniqueName("devices"),
      trustPolicy: trustingCertificates(caArn),
      ...settings,
    });
    let client = await certificateFor(lead, WEB);
    for (let count = 0; count < 3; count++)
      client = (await gateway.est("simplereenroll", { csr: WEB, client })).certificate;
    expect((await gateway.lastEvent({ action: ISSUE })).detail.holders).toMatchObject([{ name }]);
  });

  it("is no way past a guardrail on aws:TokenIssueTime", async () => {
    const { lead, settings, arn } = await newTeam();
    const role = await saveRole(lead, trusting({ AWS: arn }), settings);
    const rail = await savePolicy(admin, allow("*"), deny(ISSUE, { Null: { "aws:TokenIssueTime": "true" } }));
    await admin.putGuardrails({ policies: [rail] });
    const outcome = await issues(await sessionOf(lead, role), WEB);
    await admin.putGuardrails({ policies: [] });
    expect(outcome).toBe(false);
  });

  it("stays held when the real admin saves it again, until it leaves the team", async () => {
    const { lead, settings, arn } = await newTeam();
    const { name, trustPolicy } = await saveRole(lead, trusting({ AWS: arn }), settings);
    for (const cost of ["1", "2"])
      await admin.putRole({ name, trustPolicy, ...settings, tags: { team: "web", cost } });
    await admin.revokeRoleSessions({ name });
    expect((await admin.getRole({ name })).heldBy).toEqual([arn]);
    await admin.putRole({ name, trustPolicy, ...settings, tags: { team: "bank" } });
    expect((await admin.getRole({ name })).heldBy).toBeUndefined();
  });

  it("stops nobody's renewals, and serves its own team's", async () => {
    await deleteRoles();
    const web = await newTeam();
    const bank = await newTeam(web.boundary, "bank");
    const trustPolicy = trustingCertificates(caArn);
    const [webDevice, bankDevice] = [await certificateFor(admin, WEB), await certificateFor(admin, BANK)];
    await bank.lead.putRole({ name: uniqueName("b"), trustPolicy, ...bank.settings });
    await web.lead.putRole({ name: uniqueName("a"), trustPolicy, ...web.settings });
    expect([await enrol(webDevice, WEB), await enrol(bankDevice, BANK)]).toEqual(["ok", "ok"]);

    await admin.putRole({
      name: "devices",
      trustPolicy,
      policies: [await savePolicy(admin, commonName("*.bank.*"))],
    });
    expect([await enrol(webDevice, WEB), await enrol(bankDevice, BANK)]).toEqual(["access_denied", "ok"]);
    expect(await enrol(await certificateFor(web.lead, WEB), WEB)).toBe("ok");
  });
});

describe("a lead's edits", () => {
  const EVERYTHING = policyOf(allow("*"));

  it("do not reach another team under the same boundary, nor the real admin's empty group", async () => {
    const { lead, boundary, settings } = await newTeam();
    const bank = await newTeam(boundary, "bank");
    const policy = await savePolicy(bank.lead, allow("acm-pca:GetCertificate"));
    const theirs = (await bank.lead.putGroup({ name: uniqueName("bank"), policies: [] })).name;
    const empty = (await admin.putGroup({ name: uniqueName("empty"), policies: [] })).name;
    await lead.putUser({ name: uniqueName("member"), ...settings, groups: [empty] });
    const carrying = (
      await admin.putGroup({
        name: uniqueName("bankers"),
        policies: [await savePolicy(bank.lead, TEAM_NAMES)],
      })
    ).name;

    for (const attempt of [
      () => lead.putPolicy({ name: policy, document: EVERYTHING }),
      () => lead.deletePolicy({ name: policy }),
      () => lead.putGroup({ name: empty, policies: ["admin"] }),
      () => lead.deleteGroup({ name: theirs }),
      () => lead.putUser({ name: uniqueName("member"), ...settings, groups: [theirs] }),
      () => lead.putUser({ name: uniqueName("member"), ...settings, policies: [policy] }),
      () => lead.putUser({ name: uniqueName("member"), ...settings, groups: [carrying] }),
      () => lead.createAccessKey({ name: bank.name }),
    ]) {
      expect(await outcomeOf(attempt()), String(attempt)).toBe("boundary_exceeded");
    }
  });

  it("reach a group that the real admin gave to its team", async () => {
    const { lead, settings, hire } = await newTeam();
    const { name } = await admin.putGroup({ name: uniqueName("web"), policies: [] });
    await admin.putUser({ name: (await hire()).name, ...settings, groups: [name] });
    expect(await outcomeOf(lead.putGroup({ name, policies: ["admin"] }))).toBe("ok");
  });

  it("cannot widen a stranger's session that its policy narrows", async () => {
    const { lead } = await newTeam();
    const narrow = await savePolicy(lead, TEAM_NAMES);
    const role = await saveRole(admin, trusting({ AWS: account }), { policies: ["admin"] });
    const lent = gateway.as((await admin.assumeRole({ name: role.name, policies: [narrow] })).token);
    await lead.putPolicy({ name: narrow, document: EVERYTHING });
    expect(await issues(lent, BANK)).toBe(false);
  });

  it("are held by the very session, if the lead is one whose team is a session tag", async () => {
    const { boundary, settings } = await newTeam();
    const role = await saveRole(admin, trusting({ AWS: account }, "sts:*"), {
      boundary,
      policies: ["admin"],
    });
    const lead = gateway.as((await admin.assumeRole({ name: role.name, tags: { team: "web" } })).token);
    const { name } = await lead.putUser({ name: uniqueName("member"), ...settings });
    const member = await keyOf(lead, name);
    await admin.putUser({ name, policies: ["admin"] });
    expect([await issues(member, WEB), await issues(member, BANK)]).toEqual([true, false]);
  });
});

it("the migration finds the same holders in that history, whatever a policy has in it", async () => {
  const { lead, settings } = await newTeam();
  await savePolicy(lead, allow(ISSUE, { StringEquals: { "example:key": "\u0000\ud800 \\u0000" } }));
  const { name, trustPolicy } = await saveRole(lead, trusting({ AWS: account }), settings);
  for (const cost of ["1", "2"])
    await admin.putRole({ name, trustPolicy, ...settings, tags: { team: "web", cost } });
  const stored = await storedHolds(gateway);
  expect(Object.keys(stored).filter((name) => name.startsWith("formerAdmin"))).not.toEqual([]);
  expect(await migratedHolds(gateway)).toEqual(stored);
});
