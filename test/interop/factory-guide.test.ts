import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { makeKeyAndCsr } from "../../src/cli/issuance/local-key.js";
import { batchOf, csrFor, outcomes } from "../batches/support.js";
import { runPage } from "../support/docs.js";
import { startGateway } from "../support/gateway.js";
import { certificateText } from "../support/openssl.js";

let server, guide, token;
beforeAll(async () => {
  server = await startGateway({ env: { CERTGATE_TRUSTED_PROXIES: "127.0.0.1" } });
  const pages = ["factory-line", "factory-keys", "sign-firmware"].map((name) => `docs/guides/${name}.md`);
  guide = await runPage(pages, { gateway: server });
  ({ token } = await server.admin.createAccessKey({ name: "station-7" }));
});
afterAll(() => server.close());

describe("the factory guide", () => {
  it("ends with two acknowledged lots and signed firmware", async () => {
    const { items } = await server.admin.listBatches({ acknowledged: true });
    expect(items.map(({ issuedCount }) => issuedCount)).toEqual([2, 3]);
    const certificate = readFileSync(join(guide.cwd, "lot-1", "P7-000003.crt"));
    expect(certificateText(certificate)).toMatch(/serialNumber ?= ?P7-000003/);
    expect(guide.stdout).toContain("The signature is valid");
  });

  it.each([
    ["what it may", {}, "issued"],
    ["another serial range", { id: "P8-000009" }, "access_denied"],
    ["another device's name", { cn: "P7-000001" }, "access_denied"],
    ["another device's serial", { values: { serial: "P8-000009" } }, "access_denied"],
    ["another factory", { values: { factory: 8 } }, "access_denied"],
    ["unreleased hardware", { values: { hardwareRevision: "D" } }, "access_denied"],
    ["a DNS name", { dns: ["bank.example.com"] }, "access_denied"],
    ["another network", { headers: { "x-forwarded-for": "198.51.100.9" } }, "access_denied"],
  ])("has a policy that judges a station asking for %s", async (_what, change, outcome) => {
    const { id = "P7-000009", cn = id, dns, values, headers } = change;
    const { csr } = await makeKeyAndCsr({ cn, dns });
    const item = { id, csr, values: { serial: id, factory: 7, hardwareRevision: "B", ...values } };
    const response = await server.request("/v1/batches", {
      token,
      headers,
      json: batchOf([item], { template: "Pump" }),
    });
    expect(outcomes(await response.json())).toEqual([outcome]);
  });

  it("has a policy that refuses another template", async () => {
    const items = [{ id: "P7-000009", csr: await csrFor("P7-000009") }];
    expect(outcomes(await server.as(token).createBatch(batchOf(items)))).toEqual(["access_denied"]);
  });
});
