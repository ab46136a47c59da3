import { afterAll, beforeAll, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { launchBrowser, NARROW, openConsole, WIDE } from "./console/browser.js";
import { furnish } from "./console/estate.js";

// It leaves an attribute, makes an element, and runs a script, wherever it is taken for markup.
const MARKUP = `'"><img src=x onerror=alert(1)></script><b>`;
const VISIBLE_PART = "img src=x onerror=alert(1)";
const EVERY_PAGE = 600_000;

let gateway;
let browser;
let estate;

beforeAll(async () => {
  [gateway, browser] = await Promise.all([startGateway(), launchBrowser()]);
  estate = await furnish(gateway, MARKUP);
});
afterAll(() => Promise.all([browser?.close(), gateway?.close()]));

it("keeps markup as text on every page, and passes axe in light, in dark and on a narrow screen", {
  timeout: EVERY_PAGE,
}, async () => {
  const ui = await openConsole(browser, gateway, gateway.admin);
  const { page } = ui;
  const linked = await page
    .getByRole("navigation", { name: "Main" })
    .getByRole("link")
    .evaluateAll((links) => links.map((link) => link.pathname));
  expect(estate.pages.map(({ path }) => `/console${path.split("?")[0]}`)).toEqual(
    expect.arrayContaining(linked),
  );

  for (const { path, showsText } of estate.pages) {
    await page.setViewportSize(WIDE);
    await page.emulateMedia({ colorScheme: "light" });
    await ui.visit(path);
    if (showsText) await ui.see(VISIBLE_PART);
    expect.soft(await page.locator("#app :is(img:not(.cm-widgetBuffer), b, script)").count(), path).toBe(0);
    expect.soft(await page.getByRole("alert").allTextContents(), path).toEqual([]);
    await ui.expectAccessible(path);

    await page.setViewportSize(NARROW);
    await page.emulateMedia({ colorScheme: "dark" });
    expect
      .soft(await page.evaluate(() => document.documentElement.scrollWidth), path)
      .toBeLessThanOrEqual(NARROW.width);
    await ui.expectAccessible(`${path}, dark and narrow`);
  }
  expect(ui.faults).toEqual([]);
});

it("keeps markup as text in an event, a diff and an address", async () => {
  const ui = await openConsole(browser, gateway, gateway.admin);
  const expectText = async (scope) => {
    await ui.see(VISIBLE_PART, scope);
    expect(await ui.page.locator("#app :is(img:not(.cm-widgetBuffer), b, script)").count()).toBe(0);
  };
  await ui.visit("/audit?outcome=denied&action=acm-pca:IssueCertificate");
  await ui.page.locator("tbody button").first().click();
  await expectText(ui.dialog.locator("mark"));
  await ui.visit("/policies/pumps");
  await ui.button("Compare version 1").click();
  await expectText(ui.dialog);
  await ui.visit(`/users/${encodeURIComponent(MARKUP)}`);
  await expectText();
  expect(ui.faults).toEqual([]);
});

it("has the browser refuse markup even if a script asks for it", async () => {
  const { page } = await openConsole(browser, gateway, gateway.admin);
  const parsing = page.evaluate((markup) => document.body.insertAdjacentHTML("beforeend", markup), MARKUP);
  await expect(parsing).rejects.toThrow(/TrustedHTML/);
});

it("shows an auditor every page, and lets them change nothing", { timeout: EVERY_PAGE }, async () => {
  const { revision } = await gateway.gateway.currentConfig();
  const ui = await openConsole(browser, gateway, estate.auditor);
  const changing =
    /^(New|Review|Delete|Discard|Revoke|Disable|Enable|Rotate|Make default|Install|End all|Add|Remove|Issue)/;
  // The menu leaves the request form out for them.
  for (const { path } of estate.pages.filter(({ path }) => !path.startsWith("/request"))) {
    await ui.visit(path);
    expect.soft(await ui.page.getByRole("button", { name: changing }).allTextContents(), path).toEqual([]);
    expect.soft(await ui.page.getByRole("alert").allTextContents(), path).toEqual([]);
    expect.soft(await ui.page.locator('.cm-content:not([aria-readonly="true"])').count(), path).toBe(0);
  }

  // Hiding a button is no control, so the same session also asks directly.
  const attempts = [
    [
      "PUT",
      "/v1/policies/auditor",
      { Version: "2012-10-17", Statement: { Effect: "Allow", Action: "*", Resource: "*" } },
    ],
    ["PUT", "/v1/users/auditor", { policies: ["admin"] }],
    ["POST", "/v1/users/admin/keys", {}],
    ["POST", "/v1/certificates", { csr: estate.csr }],
    ["POST", `/v1/certificates/${estate.serial}/revoke`, {}],
    ["PUT", "/v1/cas/default", { status: "DISABLED" }],
    ["DELETE", "/v1/templates/Pump"],
    ["DELETE", "/v1/networks/floor"],
  ];
  for (const attempt of attempts) {
    const code = await ui.page.evaluate(async ([method, path, body]) => {
      const headers = { "x-certgate-csrf": localStorage.getItem("certgate.csrf") };
      return (await (await fetch(path, { method, headers, body: JSON.stringify(body) })).json()).code;
    }, attempt);
    expect(code, attempt[1]).toBe("access_denied");
  }
  expect((await gateway.gateway.currentConfig()).revision).toBe(revision);
  expect((await gateway.admin.getCertificate({ serial: estate.serial })).status).toBe("valid");
  expect(ui.faults).toEqual([]);
});

it.each([
  { path: "/providers/ci.example.com%2Foidc", read: "getProvider" },
  { path: "/est-labels/pumps", read: "getEstLabel" },
  { path: "/networks/floor", read: "getNetwork" },
  { path: "/limits/daily", read: "getLimit" },
  { path: "/roles/ci", read: "getRole" },
])("saves $path again with nothing lost or added", async ({ path, read }) => {
  const name = decodeURIComponent(path.split("/")[2]);
  const before = await gateway.admin[read]({ name });
  const ui = await openConsole(browser, gateway, gateway.admin);
  await ui.visit(path);
  await ui.editor.press("ControlOrMeta+End");
  await ui.editor.press("Space");
  await ui.button("Review and save").click();
  await ui.button("Save").click();
  await ui.see("as version 2");
  expect(await gateway.admin[read]({ name })).toEqual({ ...before, version: 2, savedAt: expect.any(String) });
  await ui.context.close();
});

it("saves a new CA under the root", async () => {
  const root = (await gateway.admin.getCa({ ca: "default" })).parentId;
  const ui = await openConsole(browser, gateway, gateway.admin);
  await ui.visit("/cas");
  await ui.button("New authority").click();
  await ui.field("Common name").fill("Plant 9");
  await ui.page.getByRole("combobox", { name: "Signed by" }).selectOption(root);
  await ui.button("Create").click();
  await ui.button("Make default").click();
  await ui.button("Make default", ui.dialog).click();
  await ui.dialog.waitFor({ state: "detached" });
  expect(await gateway.admin.getCa({ ca: "default" })).toMatchObject({
    subject: "CN=Plant 9",
    parentId: root,
  });
});
