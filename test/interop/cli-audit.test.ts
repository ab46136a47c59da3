import { join } from "node:path";
import { sql } from "drizzle-orm";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { checkpointAuditLog } from "../../src/authority/audit/checkpoints.js";
import { fillLog } from "../audit/support.js";
import { startGateway } from "../support/gateway.js";
import { cliFor } from "../support/process.js";

let gateway, admin, certgate, saved;
const run = async (...statements) => {
  for (const statement of statements) await gateway.gateway.queries.execute(sql.raw(statement));
};

beforeAll(async () => {
  gateway = await startGateway();
  admin = gateway.admin;
  certgate = cliFor(gateway);
  await fillLog(gateway);
  saved = join(certgate.cwd, "checkpoint.json");
  await certgate(["audit", "checkpoint", "--out", saved]);
  await run(
    "CREATE TABLE good_events AS TABLE audit_events",
    "CREATE TABLE good_checkpoints AS TABLE audit_checkpoints",
  );
});
afterAll(() => gateway.close());

describe("certgate audit verify", () => {
  afterEach(() =>
    run(
      "TRUNCATE audit_events, audit_checkpoints",
      "INSERT INTO audit_events TABLE good_events",
      "INSERT INTO audit_checkpoints TABLE good_checkpoints",
    ),
  );
  const verify = () => certgate(["audit", "verify", "--checkpoint", saved]);

  it("passes an untouched log", async () => {
    expect(await verify()).toMatchObject({ code: 0, stdout: expect.stringContaining("is intact") });
    expect(await admin.verifyAuditLog()).toMatchObject({ intact: true, checkpoints: 3 });
  });

  const swap = [
    "UPDATE audit_events SET id = -id WHERE id IN (4, 5)",
    "UPDATE audit_events SET id = 9 + id WHERE id < 0",
  ];
  it.each([
    [
      "a changed column",
      ["UPDATE audit_events SET caller = 'someone' WHERE id = 4"],
      "Event 4 under checkpoint 1 was changed",
    ],
    [
      "a changed detail",
      ["UPDATE audit_events SET detail = '{}' WHERE id = 5"],
      "Event 5 under checkpoint 1 was changed",
    ],
    ["a removed event", ["DELETE FROM audit_events WHERE id = 4"], "were removed, before event 5"],
    ["two events swapped", swap, "Event 4 under checkpoint 1 was changed or moved"],
    [
      "a rewritten checkpoint",
      ["UPDATE audit_checkpoints SET digest = previous WHERE number = 2"],
      "Checkpoint 2 was changed",
    ],
    ["a removed checkpoint", ["DELETE FROM audit_checkpoints WHERE number = 2"], "Checkpoint 2 was removed"],
  ])("detects %s, as does the gateway's own check", async (_, tampering, message) => {
    await run(...tampering);
    expect(await verify()).toMatchObject({ code: 1, stdout: expect.stringContaining(message) });
    expect((await admin.verifyAuditLog()).problems.join()).toContain(message);
  });

  it("needs a saved checkpoint once events are signed again, which the instance logs as an error", async () => {
    const { number, digest } = await admin.createAuditCheckpoint();
    gateway.logs.length = 0;
    const losses = () => gateway.logs.filter(({ message }) => message === "audit checkpoint lost");
    await checkpointAuditLog(gateway.gateway);
    expect(losses()).toEqual([]);

    await run("DELETE FROM audit_checkpoints", "UPDATE audit_events SET caller = 'someone' WHERE id = 4");
    await admin.createAuditCheckpoint();
    expect(losses()).toMatchObject([{ level: "error", checkpoint: { number, digest } }]);
    expect(await verify()).toMatchObject({ code: 1, stdout: expect.stringContaining("cut off") });
  });

  it("detects a cut-off tail, also after the gateway has signed on", async () => {
    await run(
      "DELETE FROM audit_checkpoints WHERE number = 3",
      "DELETE FROM audit_events WHERE id > (SELECT max(last_event_id) FROM audit_checkpoints)",
    );
    expect(await verify()).toMatchObject({ code: 1, stdout: expect.stringContaining("cut off") });
    await admin.createAuditCheckpoint();
    expect(await verify()).toMatchObject({ code: 1, stdout: expect.stringContaining("written anew") });
  });
});
