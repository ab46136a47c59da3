import { afterAll, afterEach, expect } from "vitest";
import { startGateway } from "../../support/gateway.js";
import { launchBrowser, openConsole } from "./browser.js";

/** A gateway and a browser for one test file. Each console that a test opens must end without a fault. */
export async function startSuite() {
  const [gateway, browser] = await Promise.all([startGateway(), launchBrowser()]);
  const opened = [];
  afterAll(() => Promise.all([browser.close(), gateway.close()]));
  afterEach(async () => {
    gateway.shiftClock(0);
    for (const ui of opened.splice(0)) {
      await ui.context.close();
      expect(ui.faults).toEqual([]);
    }
  });
  async function open(client?) {
    const ui = await openConsole(browser, gateway, client);
    opened.push(ui);
    return ui;
  }
  return { gateway, open };
}

export async function save(ui) {
  await ui.button("Review and save").click();
  await ui.button("Save").click();
}

export async function signInByToken(ui, token) {
  await ui.field("Token").fill(token);
  await ui.button("Sign in").click();
}
