import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, it } from "vitest";
import { shellQuote } from "../../src/cli/output.js";
import { createClient } from "../../src/client/index.js";
import { seedDataDirectory } from "../support/database.js";
import { CLI, cleanEnv } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";

const SERVE = [process.execPath, CLI, "serve"];

/** Starts a server, and gives what it printed up to the end of its welcome. */
async function welcomeOf([command, ...args]) {
  const dataDir = scratchFolder();
  await seedDataDirectory(dataDir);
  const child = spawn(command, args, { env: cleanEnv({ PORT: "0", CERTGATE_DATA_DIR: dataDir }) });
  const closed = once(child, "close");
  let text = "";
  await new Promise((resolve, reject) => {
    child.stdout.on("data", (chunk) => {
      text += chunk;
      if (text.includes("In another terminal")) resolve();
    });
    closed.then(() => reject(new Error(`The server ended: ${text}`)));
  });
  return { text, child, closed };
}

it("prints a sign-in link at a terminal", async () => {
  // script(1) gives it one.
  const { text, child, closed } = await welcomeOf([
    "script",
    "-qefc",
    SERVE.map(shellQuote).join(" "),
    "/dev/null",
  ]);
  try {
    const [, url, link] = /Console: (\S+)\/console#link=(\w+)/.exec(text);
    expect((await createClient({ url }).createConsoleSession({ link })).arn).toMatch(/user\/admin$/);
  } finally {
    child.stdin.write("\x03");
    await closed;
  }
});

it("prints none into a pipe", async () => {
  const { text, child, closed } = await welcomeOf(SERVE);
  child.kill();
  await closed;
  expect(text).toMatch(/Console: \S+\/console\n/);
  expect(text).not.toContain("#link=");
});
