import { writeFileSync } from "node:fs";
import { Command } from "commander";
import { afterEach, describe, expect, it, vi } from "vitest";
import { connectionOptions } from "../../src/cli/connect.js";
import { Keyring } from "../../src/keys/keyring.js";
import { portableCustodians } from "../../src/runtime/custodians.js";
import { masterKeyPath } from "../../src/runtime/data-directory.js";
import { readSettings } from "../../src/runtime/settings.js";
import { existingKeyring } from "../../src/runtime/stored-database.js";
import { scratchFolder } from "../support/scratch.js";

const folder = scratchFolder();
afterEach(() => vi.unstubAllEnvs());

describe("a setting from an env file", () => {
  const names = [];
  readSettings(new Proxy({}, { get: (_, name) => void names.push(name) }));

  it.each(names.filter((name) => !name.includes("MASTER_KEY")))(
    "such as %s is refused with its quotes",
    (name) => {
      for (const value of ['"secret"', "'secret'\r"]) {
        expect(() => readSettings({ [name]: value })).toThrow(new RegExp(`^${name}: its quotes(?!.*secret)`));
      }
    },
  );

  it("for a key store is refused with its quotes", () => {
    expect(() => portableCustodians({ CERTGATE_KMS_SECRET_ACCESS_KEY: '"a"' })).toThrow(/_KEY: its quotes/);
  });

  it.each(['"/data', '/data"', "/data # the volume", "~/ca", "$HOME/ca", "/srv/${NAME}", "%APPDATA%\\ca"])(
    "never makes a data directory of %s",
    (value) => expect(() => readSettings({ CERTGATE_DATA_DIR: value })).toThrow(/^CERTGATE_DATA_DIR: /),
  );

  it("loses its carriage return, also in the CLI", async () => {
    expect(readSettings({ CERTGATE_DATA_DIR: "/data\r" }).CERTGATE_DATA_DIR).toBe("/data");
    writeFileSync(`${folder}/credentials.json`, '{"endpoint": "http://127.0.0.1:1", "token": "saved"}');
    vi.stubEnv("CERTGATE_DATA_DIR", `${folder}\r`);
    vi.stubEnv("CERTGATE_URL", "http://127.0.0.1:1\r");
    vi.stubEnv("CERTGATE_CA_BUNDLE", "\r");
    expect(await connectionOptions(new Command())).toMatchObject({
      url: "http://127.0.0.1:1",
      token: "saved",
    });
    vi.stubEnv("CERTGATE_TOKEN", "given\r");
    expect((await connectionOptions(new Command())).token).toBe("given");
  });

  it.each(["CERTGATE_URL", "CERTGATE_TOKEN", "CERTGATE_CA_BUNDLE", "CERTGATE_DATA_DIR"])(
    "such as %s is refused by the CLI with its quotes",
    async (name) => {
      vi.stubEnv("CERTGATE_URL", "http://127.0.0.1:1");
      vi.stubEnv(name, '"a"');
      await expect(connectionOptions(new Command())).rejects.toThrow(`${name}: its quotes`);
    },
  );
});

describe("the master key", () => {
  it("with quotes opens what it sealed, and is named when they make it the wrong one", async () => {
    const key = "k".repeat(44);
    const quoted = await existingKeyring(readSettings({ CERTGATE_MASTER_KEY: `"${key}"` }));
    expect(quoted.open(new Keyring(`"${key}"`).seal("a", Buffer.from("x"))).toString()).toBe("x");
    expect(() => quoted.require(new Keyring(key).currentId)).toThrow(/has quotes around it/);
  });

  it.each([
    ["", "is empty"],
    ["\r\n", "is empty"],
    ["\0".repeat(45), "is empty"],
    ["cut off", "is too short to hold a master key"],
  ])("in a file that holds %j is to be restored", async (content, state) => {
    writeFileSync(masterKeyPath(folder), content);
    await expect(existingKeyring(readSettings({ CERTGATE_DATA_DIR: folder }))).rejects.toThrow(
      `${masterKeyPath(folder)} ${state}. Restore it`,
    );
  });
});
