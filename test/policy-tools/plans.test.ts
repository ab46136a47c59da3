import { afterAll, describe, expect, it } from "vitest";
import { readDesiredState, scanFolder } from "../../src/cli/policy-tools/folder.js";
import { allow, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { allowNames, folderOf, trusting } from "./support.js";

const api = await startGateway();
const { admin } = api;
afterAll(() => api.close());

const { account } = await admin.whoAmI();
const document = policyOf(allowNames("a.test"));
const revision = async () => (await api.gateway.currentConfig()).revision;
const summary = ({ changes }) => changes.map(({ action, kind }) => `${action} ${kind}`);

const everything = (name) => ({
  roles: { [name]: { trustPolicy: trusting(`arn:aws:iam::${account}:user/${name}`), policies: [name] } },
  users: { [name]: { groups: [name], tags: { team: "a" } } },
  groups: { [name]: { policies: [name] } },
  templates: { [name]: { base: "EndEntityCertificate", subject: { O: "Example", OU: "Line" } } },
  policies: { [name]: document },
});

describe("plan and apply", () => {
  it("make entries that refer to each other in one revision, and then leave them alone", async () => {
    const desired = everything("Line");
    const start = await revision();
    const plan = await admin.planConfiguration(desired);
    expect(summary(plan)).toEqual(
      ["policy", "template", "group", "user", "role"].map((kind) => `create ${kind}`),
    );
    expect([plan.refusals, await revision()]).toEqual([[], start]);
    expect((await admin.listAuditEvents({ action: "pki:PutRole" })).items).toEqual([]);

    await admin.applyConfiguration({ ...desired, planId: plan.planId });
    expect(await admin.applyConfiguration(desired)).toMatchObject({ changes: [], unchanged: 5 });
    expect(await revision()).toBe(start + 1);
    expect((await admin.listAuditEvents({ action: "pki:PutRole" })).items).toHaveLength(1);
  });

  it("ignore the order of members, except where it shapes a certificate", async () => {
    const desired = everything("Order");
    await admin.applyConfiguration(desired);
    desired.policies.Order = { Statement: document.Statement, Version: document.Version };
    desired.templates.Order = { subject: { OU: "Line", O: "Example" }, base: "EndEntityCertificate" };
    expect(summary(await admin.planConfiguration(desired))).toEqual(["update template"]);
  });

  it("delete only on request", async () => {
    await admin.applyConfiguration(everything("Old"));
    expect((await admin.planConfiguration({})).changes).toEqual([]);
    await admin.applyConfiguration({ roles: everything("Old").roles, prune: ["roles"] });
    expect((await admin.listRoles()).items).toMatchObject([{ name: "Old", version: 1 }]);
    expect((await admin.getUser({ name: "Line" })).version).toBe(1);
  });

  it.each([
    ["a reference to nothing", { users: { u: { policies: ["absent"] } } }, "reference_unknown"],
    ["a bad template", { templates: { T: { base: "Absent" } } }, "template_invalid"],
    ["a guardrail that locks out", { guardrails: { policies: ["fresh"] } }, "lockout_prevented"],
    ["pruning the last admin", { prune: ["users"] }, "lockout_prevented"],
    ["pruning what is in use", { prune: ["policies"] }, "still_in_use"],
  ])("foresee %s, and change nothing", async (_, members, code) => {
    const desired = { policies: { fresh: document }, ...members };
    const start = await revision();
    expect((await admin.planConfiguration(desired)).refusals[0].code).toBe(code);
    await expect(admin.applyConfiguration(desired)).rejects.toMatchObject({ code });
    expect(await revision()).toBe(start);
  });

  it("authorize each change alone, by the rights held before", async () => {
    const { name, client } = await api.user([allow(["pki:Get*", "pki:PutPolicy"])]);
    const desired = { policies: { [name]: policyOf(allow("*")) }, users: { other: {} } };
    expect((await client.planConfiguration(desired)).refusals).toMatchObject([
      { code: "access_denied", detail: expect.stringContaining('create user "other"') },
    ]);
    await expect(client.applyConfiguration(desired)).rejects.toMatchObject({ code: "access_denied" });
    expect((await admin.getPolicy({ name })).version).toBe(1);
  });

  it("refuse a plan after the gateway or the files have changed", async () => {
    const desired = { policies: { planned: document } };
    const { planId } = await admin.planConfiguration(desired);
    await expect(
      admin.applyConfiguration({ policies: { planned: policyOf(allow("*")) }, planId }),
    ).rejects.toMatchObject({ code: "plan_stale" });
    await admin.putPolicy({ name: uniqueName("p"), document });
    await expect(admin.applyConfiguration({ ...desired, planId })).rejects.toMatchObject({
      code: "plan_stale",
    });
  });
});

describe("a folder", () => {
  const read = async (files) => readDesiredState(await scanFolder(folderOf(files)));
  const text = JSON.stringify(document, null, 2).replaceAll("\n", "\r\n");

  it("is read however its files were saved, without what is kept beside them", async () => {
    const { policies } = await read({
      "package.json": {},
      "Policies/a.b.JSON": Buffer.from(`\ufeff${text}`, "utf16le"),
      "Policies/c.json": `\ufeff${text}`,
      "Policies/c.cases.json": {},
      "Policies/._c.json": "\0",
      "Policies/README.md": "",
    });
    expect(policies).toEqual({ "a.b": document, c: document });
  });

  it.each([
    ["policies/a.yaml", "", "folder_invalid"],
    ["policies/team/a.json", document, "folder_invalid"],
    ["policies/a copy.json", document, "folder_invalid"],
    ["stray.json", document, "folder_invalid"],
    ["users/a.json", { polices: [] }, "unknown_field"],
  ])("is refused with %s in it", (path, content, code) =>
    expect(read({ "groups/g.json": { policies: [] }, [path]: content })).rejects.toMatchObject({
      code,
      message: expect.stringContaining(path.replace("team/a.json", "team")),
    }),
  );
});
