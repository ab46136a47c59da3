import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import axe from "axe-core";
import { chromium } from "playwright-core";
import { expect } from "vitest";
import { ensureConsoleBuilt } from "../../console/support.js";

export async function launchBrowser() {
  await ensureConsoleBuilt();
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, "chromium"))
    .find(existsSync);
  if (!executablePath) throw new Error("chromium is not on the PATH");
  const offline = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
  ];
  return chromium.launch({ executablePath, args: [...offline, "--disable-gpu", "--no-first-run"] });
}

export const WIDE = { width: 1440, height: 900 };
export const NARROW = { width: 375, height: 740 };

/**
 * A browser profile of its own, signed in by link if a client is given. `faults` collects what must never
 * happen: an exception, a breach of the content security policy, a script's dialog, a request to another origin.
 */
export async function openConsole(browser, gateway, client?, options = {}) {
  const context = await browser.newContext({
    viewport: WIDE,
    locale: "en-GB",
    timezoneId: "UTC",
    ...options,
  });
  context.setDefaultTimeout(30_000);
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (message) => {
    if (message.type() === "error" && !message.text().startsWith("Failed to load resource"))
      faults.push(message.text());
  });
  page.on("dialog", (dialog) => {
    if (dialog.type() !== "beforeunload") faults.push(`dialog: ${dialog.message()}`);
    return dialog.accept();
  });
  page.on("request", (request) => {
    if (new URL(request.url()).origin !== gateway.url) faults.push(`request: ${request.url()}`);
  });

  const button = (name, scope = page) => scope.getByRole("button", { name, exact: true });
  const dialog = page.getByRole("dialog").last();
  const editor = page.locator(".cm-content");
  const settle = async () => {
    await page.locator("h1").waitFor();
    await page.waitForFunction(() => !document.querySelector('[aria-busy="true"]'));
  };
  const visit = async (path) => {
    await page.goto(`${gateway.url}/console${path}`);
    await settle();
  };
  if (client) await visit((await client.createConsoleLink()).path.replace("/console", ""));

  return {
    page,
    context,
    faults,
    dialog,
    editor,
    button,
    settle,
    visit,
    field: (label) => page.getByLabel(label, { exact: true }),
    follow: (name) => page.getByRole("link", { name, exact: true }).first().click(),
    see: (text, scope = page) => scope.getByText(text).filter({ visible: true }).first().waitFor(),
    async type(text) {
      await editor.click();
      await page.keyboard.press("ControlOrMeta+a");
      await page.keyboard.insertText(typeof text === "string" ? text : JSON.stringify(text, null, 2));
    },
    async download(name) {
      const [file] = await Promise.all([page.waitForEvent("download"), button(name).click()]);
      return Buffer.concat(await (await file.createReadStream()).toArray());
    },
    /** Holds the page to every rule of axe, whatever its impact. */
    async expectAccessible(where) {
      await page.evaluate(`window.axe || (() => { ${axe.source} })()`);
      const { violations, passes } = await page.evaluate(() => window.axe.run({ preload: false }));
      const found = violations.map(
        ({ id, nodes }) => `${id}: ${nodes[0].html.slice(0, 160)} ${nodes[0].failureSummary}`,
      );
      expect.soft(found, where).toEqual([]);
      expect(passes.length).toBeGreaterThan(0);
    },
  };
}
