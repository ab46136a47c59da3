import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { proveFolder } from "../../src/cli/policy-tools/assertions.js";
import { scanFolder } from "../../src/cli/policy-tools/folder.js";
import { setCaPolicy, trusting } from "../iam/support.js";
import { allow, deny, policyOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { scratchFolder } from "../support/scratch.js";

const ISSUE = "acm-pca:IssueCertificate";
const hosts = (...patterns) => ({
  "ForAllValues:StringLike": { "pki:Names": patterns.map((each) => `dns:${each}`) },
});
const OWN = "*.${aws:PrincipalTag/team}.example.com";
const TEAM = policyOf(allow(ISSUE, hosts(OWN)));
const WIDER = policyOf(allow(ISSUE, hosts(OWN, "*.payments.example.com")));
const NARROWER = policyOf(allow(ISSUE, hosts(`*.ci${OWN.slice(1)}`)));
const ALICE = { policies: ["team"], tags: { team: "web" } };
let gateway, admin, arnOf, deployer;

beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
  const { account } = await admin.whoAmI();
  arnOf = (path) => `arn:aws:iam::${account}:${path}`;
  deployer = {
    policies: ["team"],
    tags: { team: "payments" },
    trustPolicy: policyOf(trusting({ AWS: arnOf("user/admin") })),
  };
  await admin.applyConfiguration({
    policies: {
      team: TEAM,
      reader: policyOf(allow("pki:GetUser", { StringEquals: { "aws:ResourceTag/public": "yes" } })),
      rail: policyOf(allow("*"), deny(ISSUE, { NumericGreaterThan: { "pki:ValidityDays": 90 } })),
      wifi: policyOf(allow("pki:JoinNetwork", { StringEquals: { "pki:Network/Ssid": "plant" } })),
    },
    groups: { staff: { policies: [] } },
    users: { alice: ALICE, bob: { groups: ["staff"] }, carol: { policies: ["reader"] } },
    roles: { payments: deployer },
    guardrails: { policies: ["rail"] },
  });
  await admin.putNetwork({ name: "plant", policies: ["wifi"] });
});
afterAll(() => gateway.close());

const gainsOf = ({ result, gains }) =>
  result === "newAccess" ? gains.map(({ principal }) => principal.split(":").at(-1)) : result;

describe("a plan", () => {
  const trustingToo = (principal, action?) => ({
    ...deployer,
    trustPolicy: policyOf(...deployer.trustPolicy.Statement, trusting(principal, action)),
  });
  it.each([
    ["a narrower policy", () => ({ policies: { team: NARROWER } }), "noNewAccess"],
    ["a wider one", () => ({ policies: { team: WIDER } }), ["user/alice"]],
    ["a policy that binds nobody", () => ({ policies: { spare: WIDER } }), "noNewAccess"],
    [
      "an attachment",
      () => ({ users: { alice: { ...ALICE, policies: ["team", "reader"] } } }),
      ["user/alice"],
    ],
    [
      "an attachment that needs a missing tag",
      () => ({ groups: { staff: { policies: ["team"] } } }),
      "noNewAccess",
    ],
    ["a group's policy", () => ({ groups: { staff: { policies: ["reader"] } } }), ["user/bob"]],
    ["a tag", () => ({ users: { alice: { ...ALICE, tags: { team: "payments" } } } }), ["user/alice"]],
    [
      "a tag that nothing reads",
      () => ({ users: { alice: { ...ALICE, tags: { team: "web", site: "a" } } } }),
      "noNewAccess",
    ],
    [
      "a tag that opens its user to another",
      () => ({ users: { bob: { groups: ["staff"], tags: { public: "yes" } } } }),
      ["user/carol"],
    ],
    ["a new user", () => ({ users: { dave: ALICE } }), ["user/dave"]],
    [
      "a guardrail's removal",
      () => ({ guardrails: { policies: [] } }),
      ["role/payments", "user/admin", "user/alice"],
    ],
    [
      "a trust policy",
      () => ({ roles: { payments: trustingToo({ AWS: arnOf("user/bob") }) } }),
      ["user/bob"],
    ],
    [
      "sessions that may choose tags",
      () => ({ roles: { payments: trustingToo({ AWS: arnOf("user/admin") }, "sts:TagSession") } }),
      ["role/payments", "user/admin"],
    ],
    [
      "trust in a CA",
      () => ({
        roles: {
          payments: trustingToo({ Federated: arnOf("trust-anchor/maker") }, "pki:AssumeRoleWithCertificate"),
        },
      }),
      ["trust-anchor/maker"],
    ],
    [
      "a network's policy",
      () => ({ policies: { wifi: policyOf(allow("pki:JoinNetwork")) } }),
      ["network/plant"],
    ],
    [
      "a template",
      () => ({ templates: { Web: { base: "EndEntityCertificate" } } }),
      ["role/payments", "user/admin", "user/alice"],
    ],
  ])("says what %s grants", async (_change, desired, expected) => {
    expect(gainsOf((await admin.planConfiguration(desired())).newAccess)).toEqual(expected);
  });

  it("sees a tag that only a CA's policy reads", async () => {
    await setCaPolicy(gateway, {
      ...deny(ISSUE, { Null: { "aws:PrincipalTag/vetted": "true" } }),
      Principal: "*",
    });
    const { newAccess } = await admin.planConfiguration({
      users: { alice: { ...ALICE, tags: { team: "web", vetted: "y" } } },
    });
    await setCaPolicy(gateway);
    expect(newAccess.gains).toMatchObject([
      { principal: arnOf("user/alice"), example: { resource: gateway.credentials.caArn } },
    ]);
  });

  it("proves assertions of the result", async () => {
    const assertions = [{ host: "*.payments.example.com", only: ["role/payments", "user/admin"] }];
    expect((await admin.planConfiguration({ assertions })).assertions).toMatchObject([{ result: "holds" }]);
    const {
      assertions: [broken],
    } = await admin.planConfiguration({ policies: { team: WIDER }, assertions });
    expect(broken).toMatchObject({ result: "broken", principals: [{ arn: arnOf("user/alice") }] });
  });

  it("claims nothing about those whom the caller may not read", async () => {
    const { client, name } = await gateway.user([
      allow("*"),
      deny("pki:GetUser", undefined, arnOf("user/alice")),
    ]);
    const assertions = [
      { host: "*.payments.example.com", only: ["role/payments", "user/admin", `user/${name}`] },
    ];
    const plan = await client.planConfiguration({ policies: { team: WIDER }, assertions });
    await admin.deleteUser({ name });
    expect(plan).toMatchObject({ newAccess: { result: "unknown" }, assertions: [{ result: "unknown" }] });
    expect(JSON.stringify(plan)).not.toContain("alice");
  });
});

describe("a preview", () => {
  it("shows a hole that no recorded request would, and the example replays", async () => {
    const { newlyAllowedTotal, newAccess } = await admin.previewPolicy({ name: "team", document: WIDER });
    const [{ example }] = newAccess.gains;
    expect(example.resource).toBe(gateway.credentials.caArn);
    const decisionUnder = async (policy) =>
      (await admin.simulate({ ...example, policies: [policy] })).decision;
    expect([newlyAllowedTotal, await decisionUnder(TEAM), await decisionUnder(WIDER)]).toEqual([
      0,
      "implicitDeny",
      "allowed",
    ]);
  });

  it("compares a new policy alone, or for those it would be attached to", async () => {
    const preview = async (attachTo) =>
      gainsOf((await admin.previewPolicy({ name: "new", document: NARROWER, attachTo })).newAccess);
    expect([await preview([]), await preview(["user/alice"])]).toEqual([["policy/new"], "noNewAccess"]);
  });
});

describe("a folder's assertions, without a gateway", () => {
  async function prove(overrides) {
    const folder = scratchFolder();
    const files = {
      "policies/team.json": TEAM,
      "users/alice.json": ALICE,
      "roles/payments.json": deployer,
      "assertions.json": { assertions: [{ host: "*.payments.example.com", only: ["role/payments"] }] },
      ...overrides,
    };
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), JSON.stringify(content));
    }
    return proveFolder(await scanFolder(folder));
  }

  it("hold, until an edit breaks them", async () => {
    expect(await prove({})).toMatchObject([
      { name: "only role/payments can get *.payments.example.com", result: "holds" },
    ]);
    const onOneCa = policyOf(
      allow(ISSUE, { StringEquals: { "aws:ResourceTag/env": "prod" } }, gateway.credentials.caArn),
    );
    for (const policy of [WIDER, onOneCa])
      expect(await prove({ "policies/team.json": policy })).toMatchObject([
        { result: "broken", principals: [{ arn: arnOf("user/alice") }] },
      ]);
  });

  it("are not proved of a folder that lacks a policy", async () => {
    await expect(prove({ "users/bob.json": { policies: ["admin"] } })).rejects.toThrow(
      /lacks the policy "admin"/,
    );
  });
});
