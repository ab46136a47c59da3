import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { basic, deviceCsr, startEst } from "../enrolment/support.js";
import { allow, deny, outcomeOf, uniqueName } from "../support/api.js";
import { savePolicy, saveRole, setCaPolicy, trusting } from "./support.js";

const ISSUE = "acm-pca:IssueCertificate";
const JOIN = "pki:JoinNetwork";
const device = "pump.example.com";
const { csr } = deviceCsr(device);
let gateway, admin, lead, held, arnOf;

beforeAll(async () => {
  gateway = await startEst();
  ({ admin } = gateway);
  const { account } = await admin.whoAmI();
  arnOf = (path) => `arn:aws:iam::${account}:${path}`;
  const boundary = await savePolicy(
    admin,
    allow(["pki:*", "sts:AssumeRole", ISSUE]),
    allow("acm-pca:RevokeCertificate", { ArnEquals: { "pki:IssuedTo": `\${aws:PrincipalArn}` } }),
  );
  held = { boundary, policies: ["admin"] };
  lead = await gateway.user([allow("*")], { boundary });
});
afterAll(() => gateway.close());

/** Makes a user or role within the boundary, and gives a client that acts as it. */
async function become(type, name, maker = lead) {
  const { client, arn } = maker;
  if (type === "user") await client.putUser({ name, ...held });
  else await saveRole(client, trusting({ AWS: arn }), { name, ...held });
  const { token } = await (type === "user" ? client.createAccessKey({ name }) : client.assumeRole({ name }));
  return gateway.as(token);
}

const refusedFor = (reason) => ({ code: "boundary_exceeded", message: expect.stringContaining(reason) });

describe("the name of a deleted principal", () => {
  it.each([
    ["user", "deleteUser"],
    ["role", "deleteRole"],
  ])("does not give a bounded admin the certificates of a %s", async (type, remove) => {
    const name = uniqueName(type);
    const former = await become(type, name, { client: admin, arn: arnOf("user/admin") });
    const { serial } = await former.issueCertificate({ csr });
    await admin[remove]({ name });

    const attempt = become(type, name).then((heir) => heir.revokeCertificate({ serial }));
    await expect(attempt).rejects.toMatchObject(refusedFor("deleted"));
  });

  it("can be used again by the bounded admin that deleted it, and by an admin without a boundary", async () => {
    const name = uniqueName("user");
    await become("user", name);
    await lead.client.deleteUser({ name });
    await become("user", name);
    await admin.deleteUser({ name });
    await admin.putUser({ name, ...held });
    expect(await outcomeOf(lead.client.putUser({ name, ...held, tags: { site: "a" } }))).toBe("ok");
  });

  it("is closed to an admin that deleted it before it had a boundary", async () => {
    const [demoted, { name }] = [await gateway.user([allow("*")]), await gateway.user([allow(ISSUE)])];
    await demoted.client.deleteUser({ name });
    await admin.putUser({ name: demoted.name, ...held });
    await expect(become("user", name, demoted)).rejects.toMatchObject(refusedFor("deleted"));
  });
});

const refusedForHolder = () => ({ status: 403, message: expect.stringContaining(`held by ${lead.arn}`) });

describe("a name that a condition favours gives a bounded admin nothing", () => {
  it.each([
    ["user", () => "*", (name) => ({ ArnLike: { "aws:PrincipalArn": arnOf(`user/${name}*`) } })],
    ["user", () => ({ AWS: arnOf("root") }), (name) => ({ StringEquals: { "aws:username": name } })],
    ["role", () => "*", (name) => ({ ArnEquals: { "aws:PrincipalArn": arnOf(`role/${name}`) } })],
  ])("in a stronger role's trust policy (%s, %#)", async (type, principal, condition) => {
    const name = uniqueName("deployer");
    const trust = trusting(principal(), "sts:AssumeRole", condition(name));
    const strong = await saveRole(admin, trust, { policies: ["admin"] });
    expect(await outcomeOf(lead.client.assumeRole({ name: strong.name }))).toBe("access_denied");

    const attempt = become(type, name).then((made) => made.assumeRole({ name: strong.name }));
    await expect(attempt).rejects.toMatchObject(refusedForHolder());
    await become(type, uniqueName("other"));
  });

  it("but not in the trust policy of its own team's role", async () => {
    const name = uniqueName("builder");
    const trust = trusting("*", "sts:AssumeRole", { StringEquals: { "aws:username": name } });
    const role = await saveRole(lead.client, trust, held);
    expect(await outcomeOf((await become("user", name)).assumeRole({ name: role.name }))).toBe("ok");
  });

  it("in a Deny of a CA's resource policy", async () => {
    const others = { ArnNotEquals: { "aws:PrincipalArn": arnOf("user/signer") } };
    await setCaPolicy(gateway, { ...deny(ISSUE, others), Principal: "*" });
    try {
      expect(await outcomeOf(lead.client.issueCertificate({ csr }))).toBe("access_denied");
      const attempt = become("user", "signer").then((made) => made.issueCertificate({ csr }));
      await expect(attempt).rejects.toMatchObject(refusedForHolder());
    } finally {
      await setCaPolicy(gateway);
    }
  });

  it.each([
    ["policy", (condition) => ({ statement: allow(JOIN, condition) })],
    ["reply rule", (condition) => ({ statement: allow(JOIN), replies: [{ condition, vlan: 7 }] })],
  ])("in a network's %s", async (_place, settings) => {
    const [name, network] = [uniqueName("station"), uniqueName("net")];
    const { statement, replies } = settings({ ArnEquals: { "pki:IssuedTo": arnOf(`user/${name}`) } });
    await admin.putNetwork({ name: network, policies: [await savePolicy(admin, statement)], replies });

    const attempt = become("user", name)
      .then((made) => made.issueCertificate({ csr, template: "EapPeerCertificate" }))
      .then(({ serial }) => admin.admitDevice({ name: network, serial }));
    await expect(attempt).rejects.toMatchObject(refusedForHolder());
    await become("user", uniqueName("other"));
  });
});

describe("an enrolment token", () => {
  async function tokenAtNewLabel() {
    const { name } = await admin.putEstLabel({ name: uniqueName("line") });
    const { token } = await admin.createEnrolmentToken({ label: name, device });
    return { name, spend: () => gateway.est(`${name}/simpleenroll`, { csr, auth: basic(device, token) }) };
  }

  it("ends with its label, and does not work at a later one of that name", async () => {
    const [{ name, spend }, other] = [await tokenAtNewLabel(), await tokenAtNewLabel()];
    await admin.deleteEstLabel({ name });
    await admin.putEstLabel({ name });
    expect(await spend()).toMatchObject({ status: 401, code: "credentials_invalid" });
    expect((await admin.listEnrolmentTokens({ label: name })).items).toEqual([]);
    expect((await other.spend()).status).toBe(200);
  });

  it("outlives an edit of its label, and a deletion that is refused", async () => {
    const { name, spend } = await tokenAtNewLabel();
    await admin.putEstLabel({ name, validity: "1d" });
    expect(await outcomeOf(lead.client.deleteEstLabel({ name }))).toBe("boundary_exceeded");
    expect((await spend()).status).toBe(200);
  });
});
