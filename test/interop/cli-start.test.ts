import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ROUTES } from "../../src/client/routes.js";
import { packagePath } from "../../src/runtime/package-files.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";
import { cliFor, run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import { makeParty } from "../x509/pki.js";

const HEAVY = /node_modules\/(zod|drizzle-orm|@peculiar|asn1js|hono|jose|postgres|@electric-sql)\/|undici/;

let gateway, certgate;
beforeAll(async () => {
  gateway = await startGateway();
  certgate = cliFor(gateway);
  writeFileSync(join(certgate.cwd, "a.csr"), makeCsr().csr);
  writeFileSync(join(certgate.cwd, "a.pem"), (await makeParty("a")).pem);
});
afterAll(() => gateway.close());

async function recording(start) {
  const MODULE_LOG = join(scratchFolder(), "modules");
  const NODE_OPTIONS = `--import ${new URL("record-modules.mjs", import.meta.url)}`;
  const { code } = await start({ env: { MODULE_LOG, NODE_OPTIONS } });
  const modules = readFileSync(MODULE_LOG, "utf8").split("\n");
  return { code, matching: (pattern) => modules.filter((url) => pattern.test(url)) };
}

const modulesOf = (line) => recording((options) => certgate(line.split(" "), options));

describe("what a command loads", () => {
  it("is, for whoami, no library for schemas, databases or certificates, and no other command", async () => {
    const { code, matching } = await modulesOf("--json whoami");
    expect(code).toBe(0);
    expect(matching(/cli\/iam\/users/)).toHaveLength(1);
    expect(matching(HEAVY)).toEqual([]);
    expect(matching(/x509\/certificate|dist\/src\/(store|authority|policy)\/|\/commands\.js/)).toEqual([]);
  });

  it.each([
    ["issue a.csr", 0],
    ["inspect a.pem", 0],
    ["policy list", 0],
    ["ca list", 0],
    ["role list", 0],
    ["template list", 0],
    ["audit list", 0],
    ["revoke 01", 4],
  ])("is nothing heavy for: %s", async (line, exitCode) => {
    const { code, matching } = await modulesOf(line);
    expect({ code, heavy: matching(HEAVY) }).toEqual({ code: exitCode, heavy: [] });
  });

  it("is @peculiar/x509 once a CSR is to be made", async () => {
    const { code, matching } = await modulesOf("issue --cn a.example.com");
    expect(code).toBe(0);
    expect(matching(HEAVY)).toContainEqual(expect.stringContaining("@peculiar/x509/"));
  });
});

it("leaves @peculiar/x509 out of the gateway's start", async () => {
  const entry = packagePath("dist", "src", "runtime", "node.js");
  const { matching } = await recording((options) => run(process.execPath, [entry], options));
  expect(matching(/certificates\/lookup/)).toHaveLength(1);
  expect(matching(/@peculiar\/x509\/|reflect-metadata/)).toEqual([]);
});

it("builds the client with the routes of the source", async () => {
  const built = await import(packagePath("dist", "src", "client", "routes.js"));
  expect(built.ROUTES).toEqual(ROUTES);
});
