import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { generateMasterKey } from "../../src/keys/keyring.js";
import { seedDataDirectory } from "../support/database.js";
import { cliFor } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";

it("init keeps the credentials that it replaces, and takes a wrong master key for bad input", async () => {
  const dataDir = scratchFolder();
  await seedDataDirectory(dataDir);
  const init = (args, env?) => cliFor()(["init", "--data-dir", dataDir, ...args], { env });
  const current = join(dataDir, "credentials.json");
  writeFileSync(current, '{"token": "of another gateway"}');
  const replaced = [];
  for (const args of [[], ["--recover-admin"]]) {
    replaced.push(readFileSync(current, "utf8"));
    expect((await init(args)).code).toBe(0);
  }

  const kept = readdirSync(dataDir)
    .filter((name) => name.startsWith("credentials-"))
    .map((name) => join(dataDir, name));
  expect(kept.map((path) => readFileSync(path, "utf8")).sort()).toEqual(replaced.sort());
  expect(kept.map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o600]);

  expect(await init([], { CERTGATE_MASTER_KEY: generateMasterKey() })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Wrong master key"),
  });
});
