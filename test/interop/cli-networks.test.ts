import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { allow, policyOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { verifyStrictly } from "../support/openssl.js";
import { cliFor } from "../support/process.js";

let gateway;
let certgate;
const setup = (...args) =>
  certgate(["network", "setup", "plant", "--server-name", "radius.example.com", ...args]);

beforeAll(async () => {
  gateway = await startGateway();
  certgate = cliFor(gateway);
  await gateway.admin.putPolicy({ name: "join", document: policyOf(allow("pki:JoinNetwork")) });
  await gateway.admin.putNetwork({ name: "plant", policies: ["join"] });
  writeFileSync(join(certgate.cwd, "backslash"), "0123456789\\abcdef");
});
afterAll(() => gateway.close());

describe("network setup", () => {
  it("writes private files, with a token that can only ask for admission, and does not overwrite them", async () => {
    expect((await setup()).code).toBe(0);
    const path = (name) => join(certgate.cwd, "plant", name);
    const read = (name) => readFileSync(path(name), "utf8");
    for (const name of [
      "radius.secret",
      "freeradius/radiusd.conf",
      "freeradius/server.key",
      "swanctl/private/server.key",
      "swanctl/eap-radius.conf",
    ]) {
      expect(statSync(path(name)).mode & 0o777, name).toBe(0o600);
    }
    expect(
      verifyStrictly(read("freeradius/server.pem"), read("device/ca.pem"), [
        "-verify_hostname",
        "radius.example.com",
      ]).ok,
    ).toBe(true);

    const radius = gateway.as(/Bearer (\w+)/.exec(read("freeradius/radiusd.conf"))[1]);
    await expect(radius.admitDevice({ name: "plant", serial: "01" })).rejects.toMatchObject({
      code: "certificate_unknown",
    });
    await expect(radius.getNetwork({ name: "plant" })).rejects.toMatchObject({ code: "access_denied" });
    expect((await setup()).stderr).toContain("--force");
  });

  it("asks for a copy of the devices' files only if they belong elsewhere", async () => {
    expect((await setup("--out", "far")).stdout).toContain("copy the files in far/device to /etc/certgate");
    const { stdout } = await setup("--out", "near", "--device-dir", join(certgate.cwd, "near", "device"));
    expect(stdout).toMatch(/Devices: +put device.crt and device.key into near\/device\n/);
  });

  it.each([
    { defect: "a line break in an address", args: ["--client", "10.0.0.1\n}"], message: "IP address" },
    { defect: "a secret that cannot be quoted", args: ["--secret-file", "backslash"], message: "backslash" },
    {
      defect: "plain HTTP to a distant gateway",
      args: ["--gateway-url", "http://ca.example.com"],
      message: "https",
    },
  ])("refuses $defect before it writes anything", async ({ args, message }) => {
    expect(await setup("--out", "refused", ...args)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
    expect(existsSync(join(certgate.cwd, "refused"))).toBe(false);
  });
});
