import { afterAll, describe, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { cliFor } from "../support/process.js";
import { example, examplePath } from "../templates/support.js";

const server = await startGateway();
afterAll(() => server.close());

describe("certgate template", () => {
  it("previews, saves, prints, lists and retires", async () => {
    const certgate = cliFor(server);
    const output = async (...args) => {
      const { code, stdout, stderr } = await certgate(["template", ...args]);
      expect(code, stderr).toBe(0);
      return stdout;
    };
    const file = examplePath("Ieee8021arDevice");
    const values = ["--values", examplePath("Ieee8021arDevice.values"), "--value", "serial=X1"];
    expect(await output("preview", "Pump", file, ...values)).toContain(
      "subject: O=Example Devices, serialNumber=X1",
    );
    expect(await output("put", "Pump", file)).toContain("template/Pump/V1");
    expect(JSON.parse(await output("get", "Pump/V1"))).toEqual(example("Ieee8021arDevice"));
    expect(JSON.parse(await output("schema", "Pump")).required).toContain("serial");
    expect(await output("list", "--custom")).toContain("Pump/V1");
    await output("delete", "Pump");
    expect((await certgate(["template", "get", "Pump"])).stderr).toContain("There is no template");
  });
});
