import { describe, expect, it } from "vitest";
import { HOUR } from "../../src/common/time.js";
import { allow, policyOf } from "../support/api.js";
import { save, signInByToken, startSuite } from "./console/suite.js";

const { gateway, open } = await startSuite();

describe("the policy editor", () => {
  const first = policyOf(allow("pki:ListUsers"));
  const mine = policyOf(allow("pki:ListGroups"));

  async function editing(name) {
    await gateway.admin.putPolicy({ name, document: first });
    const ui = await open(gateway.admin);
    await ui.visit(`/policies/${name}`);
    return ui;
  }
  const saved = async (name) => (await gateway.admin.getPolicy({ name })).document;

  it("completes actions, keys and template ARNs, and marks a mistake", async () => {
    const ui = await editing("completed");
    for (const [before, typed, offered] of [
      ['"Action": "', "acm-pca:Iss", "acm-pca:IssueCertificate"],
      ['"Condition": {"StringLike": {"', "pki:Comm", "pki:CommonName"],
      [
        '"Condition": {"ArnLike": {"acm-pca:TemplateArn": "',
        "CodeSigningCertificate/",
        "arn:aws:acm-pca:::template/CodeSigningCertificate/V1",
      ],
    ]) {
      await ui.type(`{"Statement": [{${before}`);
      await ui.page.keyboard.type(typed);
      await ui.page.getByRole("option", { name: offered }).first().click();
      expect(await ui.editor.textContent()).toBe(`{"Statement": [{${before}${offered}`);
    }
    await ui.type(policyOf(allow("acm-pca:IsueCertificate")));
    await ui.see(/acm-pca:IssueCertificate/, ui.page.locator(".finding"));
    expect(await ui.page.locator(".cm-lintRange-error").allTextContents()).toEqual([
      '"acm-pca:IsueCertificate"',
    ]);
  });

  it("offers only the keys of the statement's actions", async () => {
    const ui = await editing("narrowed");
    await ui.type('{"Statement": [{"Action": "pki:Put?roup", "Condition": {"StringLike": {"');
    await ui.page.keyboard.type("pki:");
    await ui.page.getByRole("option", { name: "pki:AttachedPolicies" }).waitFor();
    expect(await ui.page.getByRole("option").count()).toBe(2);
  });

  it("keeps an edit through a failed save and a reload", async () => {
    const ui = await editing("interrupted");
    await ui.type(mine);
    await ui.page.route(/policies\/interrupted\?/, (route) => route.abort(), { times: 1 });
    await save(ui);
    await ui.see("The gateway cannot be reached", ui.dialog);
    await ui.page.reload();
    await save(ui);
    await ui.see("as version 2");
    expect(await saved("interrupted")).toEqual(mine);
  });

  it("keeps an edit through a conflict, and overwrites only when told to", async () => {
    const ui = await editing("contested");
    await ui.type(mine);
    const theirs = policyOf(allow("pki:ListRoles"));
    await gateway.admin.putPolicy({ name: "contested", document: theirs });
    await save(ui);
    await ui.see("Someone saved version 2 while you were editing");
    expect(await ui.page.locator("del").textContent()).toContain("pki:ListRoles");
    expect(await saved("contested")).toEqual(theirs);
    await ui.button("Continue with my edit").click();
    await save(ui);
    await ui.see("as version 3");
    expect(await saved("contested")).toEqual(mine);
  });

  it("keeps an edit through the end of the session", async () => {
    const ui = await editing("overnight");
    await ui.type(mine);
    await ui.button("Review and save").click();
    await ui.see("There is nothing to replay");
    await ui.page.waitForTimeout(1000);
    await ui.settle();
    gateway.shiftClock(13 * HOUR);
    await ui.button("Save").click();
    await ui.see("Your session has ended");
    await signInByToken(ui, gateway.credentials.token);
    await ui.field("Token").waitFor({ state: "detached" });
    await ui.button("Save").click();
    await ui.see("as version 2");
    expect(await saved("overnight")).toEqual(mine);
  });

  it("refuses a repeated member, which the browser's JSON would drop", async () => {
    const ui = await editing("repeated");
    await ui.type('{"Statement": {"Effect": "Deny", "Effect": "Allow", "Action": "*", "Resource": "*"}}');
    await ui.button("Review and save").click();
    await ui.see(/Effect/, ui.page.getByRole("alert"));
    expect(await ui.dialog.count()).toBe(0);
  });

  it("shows a direction character as an escape in a diff, and as a mark in the text", async () => {
    const planted = policyOf(allow("pki:ListUsers", { StringEquals: { "aws:PrincipalTag/a": "a\u202eb" } }));
    const ui = await editing("planted");
    await gateway.admin.putPolicy({ name: "planted", document: planted });
    await ui.visit("/policies/planted");
    await ui.page.locator(".cm-specialChar").waitFor();
    await ui.button("Compare version 1").click();
    await ui.see("a\\u202eb", ui.dialog);
    expect(await ui.page.locator("body").textContent()).not.toContain("\u202e");
  });

  it("rolls back", async () => {
    const ui = await editing("regretted");
    await gateway.admin.putPolicy({ name: "regretted", document: mine });
    await ui.page.reload();
    await ui.button("Compare version 1").click();
    await ui.button("Roll back in the editor").click();
    await save(ui);
    await ui.see("as version 3");
    expect(await saved("regretted")).toEqual(first);
  });
});
