import { statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { spawnGateway } from "../support/process.js";

let server;
beforeAll(async () => {
  server = await spawnGateway();
});
afterAll(() => server.stop());

describe("the first start", () => {
  it("keeps its secrets to its owner", () => {
    const mode = (name) => statSync(join(server.dataDir, name)).mode & 0o777;
    expect([mode(""), mode("credentials.json"), mode("master.key")]).toEqual([0o700, 0o600, 0o600]);
    expect(Object.keys(server.credentials).sort()).toEqual([
      "accessKeyId",
      "caArn",
      "endpoint",
      "region",
      "secretAccessKey",
      "token",
    ]);
  });

  it("keeps a second server out of its directory", async () => {
    await expect(spawnGateway({ dataDir: server.dataDir })).rejects.toThrow("Another certgate is using");
  });
});
