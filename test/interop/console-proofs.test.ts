import { describe, expect, it } from "vitest";
import { allow, outcomeOf, policyOf } from "../support/api.js";
import { NARROW } from "./console/browser.js";
import { csrFor } from "./console/estate.js";
import { save, startSuite } from "./console/suite.js";

const { gateway, open } = await startSuite();
const { admin } = gateway;

const ISSUE = "acm-pca:IssueCertificate";
const issuing = (...hosts) =>
  policyOf({
    Sid: "OwnHosts",
    ...allow(ISSUE, { "ForAllValues:StringLike": { "pki:Names": hosts.map((host) => `dns:${host}`) } }),
  });
const trusting = (arn) => policyOf({ Effect: "Allow", Principal: { AWS: arn }, Action: "sts:AssumeRole" });
const choose = (ui, name, option) => ui.page.getByRole("combobox", { name }).selectOption(option);

await admin.putPolicy({ name: "shop", document: issuing("*.shop.example.com") });
await admin.putGroup({ name: "sellers", policies: [] });
const seller = await admin.putUser({ name: "seller", groups: ["sellers"] });
await admin.putRole({ name: "deploy", policies: ["shop"], trustPolicy: trusting(seller.arn) });

async function expectFitting(ui, where) {
  await ui.settle();
  await ui.expectAccessible(where);
  const wide = ui.page.viewportSize();
  await ui.page.setViewportSize(NARROW);
  await ui.page.emulateMedia({ colorScheme: "dark" });
  expect(await ui.page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(
    NARROW.width,
  );
  await ui.expectAccessible(`${where}, dark and narrow`);
  await ui.page.setViewportSize(wide);
  await ui.page.emulateMedia({ colorScheme: "light" });
}

describe("the review", () => {
  /** Its verdict and examples, as text. */
  async function reviewOf(ui) {
    await ui.button("Review and save").click();
    await ui.see(/grants|refused/, ui.dialog);
    const text = await ui.dialog.textContent();
    await ui.button("Cancel").click();
    return text;
  }

  it("tells a narrower policy from a wider one, though no request changes", async () => {
    const ui = await open(admin);
    await ui.visit("/policies/shop");
    await ui.type(issuing("a.shop.example.com"));
    expect(await reviewOf(ui)).toMatch(/grants nothing new.*nothing to replay/);
    await ui.type(issuing("*.shop.example.com", "db.example.com"));
    await ui.button("Review and save").click();
    const examples = ui.dialog.getByRole("table", { name: "New access" });
    expect(await examples.textContent()).toMatch(/role\/deploy.*IssueCertificate.*dns:db\.example\.com/);
    await expectFitting(ui, "new access");
  });

  it("covers groups, users, tags, roles, templates and guardrails", async () => {
    const isOps = { StringEquals: { "aws:PrincipalTag/team": "ops" } };
    await admin.putPolicy({ name: "ops", document: policyOf(allow("pki:ListUsers", isOps)) });
    await admin.putUser({ name: "tagged", policies: ["ops"], tags: { team: "web" } });
    const ui = await open(admin);

    for (const path of ["/groups/sellers", "/users/seller"]) {
      await ui.visit(path);
      await choose(ui, "Policies", "shop");
      expect(await reviewOf(ui)).toMatch(/grants new access.*user\/seller.*IssueCertificate/);
    }
    await ui.visit("/users/tagged");
    await ui.field("Value of tag 1").fill("ops");
    expect(await reviewOf(ui)).toMatch(/grants new access.*user\/tagged.*pki:ListUsers/);
    await ui.visit("/roles/deploy");
    await ui.type(trusting(seller.arn.replace("seller", "tagged")));
    expect(await reviewOf(ui)).toMatch(/grants new access.*user\/tagged.*sts:AssumeRole/);
    await ui.visit("/templates/Valve?new=1");
    await ui.type({ base: "EndEntityCertificate" });
    expect(await reviewOf(ui)).toMatch(/grants new access.*template\/Valve/);
    await ui.visit("/guardrails");
    await choose(ui, "Policies", "admin");
    expect(await reviewOf(ui)).toContain("grants nothing new");
    await ui.button("Remove admin").click();
    await choose(ui, "Policies", "shop");
    expect(await reviewOf(ui)).toContain("Saving would be refused");
  });

  it.each([
    { more: [], says: "needs pki:ComparePolicies" },
    { more: ["pki:ComparePolicies"], says: /is unknown.*may not read/ },
  ])("lets someone save who learns only: $says", async ({ more, says }) => {
    const editor = await gateway.user([allow(["pki:GetGroup", "pki:PutGroup", ...more])]);
    await admin.putGroup({ name: editor.name, policies: ["shop"] });
    await admin.putUser({ name: `${editor.name}-member`, groups: [editor.name] });
    const ui = await open(editor.client);
    await ui.visit(`/groups/${editor.name}`);
    await ui.button("Remove shop").click();
    expect(await reviewOf(ui)).toMatch(says);
    await save(ui);
    await ui.see("as version 2");
  });
});

describe("who can", () => {
  it("lists a role with its example, its statement and who may assume it; and editors apart", async () => {
    const editor = await gateway.user([allow("pki:PutUser")]);
    const ui = await open(admin);
    await ui.follow("Who can");
    await ui.field("Name").fill("pay.shop.example.com");
    await ui.button("Find out").click();
    const role = ui.page.getByRole("row", { name: /^role\/deploy/ });
    expect(await role.textContent()).toMatch(/assumed by.*user\/seller.*pay\.shop\.example\.com.*OwnHosts/);
    await ui.see(editor.name, ui.page.getByRole("table", { name: "Who might after an edit" }));
    await expectFitting(ui, "an answer");
    await role.getByRole("button").click();
    expect(await ui.dialog.locator("mark").textContent()).toContain("OwnHosts");
    await expectFitting(ui, "an example");

    await ui.visit("/who-can?host=db.example.com");
    await ui.see("user/admin", ui.page.getByRole("table", { name: "Who can get one" }));
    expect(await role.count()).toBe(0);
    await choose(ui, "A certificate for", "isCa");
    await ui.button("Find out").click();
    await ui.see(/CACertificate/);
    await ui.visit("/who-can?ip=nonsense");
    await ui.see("not an IP address");
  });

  it("claims no proof to someone who may not read everyone", async () => {
    const ui = await open((await gateway.user([allow("pki:WhoCan")])).client);
    await ui.visit("/who-can?host=pay.shop.example.com");
    await ui.see("This answer is incomplete");
    await ui.see("Nobody was found");
  });
});

it("writes a policy from the form, which then allows just that", async () => {
  const ui = await open(admin);
  await ui.follow("Policies");
  await ui.follow("New from a form");
  await ui.field("Policy name").fill("shop");
  await ui.field("Names").fill("web-*.example.com");
  await ui.see("a wildcard must be the whole left-most label");
  await ui.field("Names").fill("*.web.example.com\n10.0.0.5");
  await ui.field("Longest validity").fill("30");
  await ui.see("Any host under web.example.com");
  await expectFitting(ui, "the form");
  await ui.button("Open in the editor").click();
  await ui.see("The name shop is taken");
  await ui.field("Policy name").fill("web");
  await ui.button("Open in the editor").click();
  await ui.see("No problems found");
  await ui.button("Review and save").click();
  await ui.see("Whoever is given this policy");
  await ui.button("Save").click();
  await ui.see("as version 1");

  await admin.putUser({ name: "webmaster", policies: ["web"] });
  const client = gateway.as((await admin.createAccessKey({ name: "webmaster" })).token);
  const ask = (host, validity) => outcomeOf(client.issueCertificate({ csr: csrFor(host), validity }));
  expect(await ask("a.web.example.com", "30d")).toBe("ok");
  expect(await ask("a.web.example.com", "31d")).toBe("access_denied");
  expect(await ask("db.example.com", "30d")).toBe("access_denied");
});

it("shows who holds a user, a key and a role, names the holder in a denial, and releases them", async () => {
  const ownName = { StringEquals: { "aws:PrincipalType": "AssumedRole" } };
  const managing = allow(["pki:*User*", "pki:*Role*", "pki:*AccessKey*", "sts:AssumeRole"]);
  await admin.putPolicy({ name: "team", document: policyOf(managing, allow(ISSUE, ownName)) });
  const { arn } = await admin.putUser({ name: "lead", policies: ["team"], boundary: "team" });
  const lead = gateway.as((await admin.createAccessKey({ name: "lead" })).token);
  const member = { policies: ["team"], boundary: "team" };
  await lead.putUser({ name: "member", ...member });
  await lead.createAccessKey({ name: "member" });
  await lead.putRole({ name: "job", ...member, trustPolicy: trusting(arn) });
  const job = gateway.as((await lead.assumeRole({ name: "job", sessionName: "test" })).token);
  expect(await outcomeOf(job.issueCertificate({ csr: csrFor("held.example.com") }))).toBe("access_denied");

  const ui = await open(admin);
  await ui.visit("/audit?outcome=denied");
  await ui.page.locator("tbody button").first().click();
  await ui.see(/limits of its holder, user\/lead/, ui.dialog);
  await ui.visit("/users");
  await ui.see("Held by user/lead", ui.page.getByRole("row", { name: /^member/ }));

  for (const [path, read, name] of [
    ["users", "getUser", "member"],
    ["roles", "getRole", "job"],
  ]) {
    const { heldBy, savedAt, savedBy, version, ...settings } = await admin[read]({ name });
    await ui.visit(`/${path}/${name}`);
    const holds = ui.page.getByText("Held by user/lead");
    await expect.poll(() => holds.count()).toBe(path === "users" ? 2 : 1);
    await expectFitting(ui, `a held ${name}`);
    await ui.button("Release").first().click();
    await ui.button("End the hold").click();
    await ui.see(`Released ${name}`);
    await expect.poll(() => holds.count()).toBe(0);
    expect(await admin[read]({ name })).toMatchObject(settings);
  }
});
