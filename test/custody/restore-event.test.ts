import { Readable } from "node:stream";
import { sql } from "drizzle-orm";
import { expect, it, onTestFinished } from "vitest";
import { restoreBackup } from "../../src/authority/custody/backup.js";
import { readMigrations } from "../../src/runtime/package-files.js";
import { bytesOf } from "../revocation/support.js";
import { memoryDatabase } from "../support/database.js";
import { startGateway } from "../support/gateway.js";

it("a restore is the first new event of the restored log, which still verifies", async () => {
  const [source, database] = await Promise.all([startGateway(), memoryDatabase()]);
  onTestFinished(() => Promise.all([source.close(), database.close()]));
  await source.admin.createAuditCheckpoint();
  const file = Readable.from([await bytesOf(await source.admin.send("createBackup", {}))]);
  const { keyring } = source.gateway.secrets;

  await database.queries.execute(sql`DROP SCHEMA public CASCADE`);
  await database.queries.execute(sql`CREATE SCHEMA public`);
  const { createdAt } = await restoreBackup(database.queries, {
    file,
    keyring,
    migrations: readMigrations(),
  });

  const restored = await startGateway({ database, keyring });
  onTestFinished(() => restored.close());
  const admin = restored.as(source.credentials.token);
  expect((await admin.listAuditEvents({ limit: 2 })).items).toMatchObject([
    {
      action: "pki:RestoreBackup",
      caller: "certgate",
      outcome: "allowed",
      detail: { backup: { createdAt } },
    },
    { action: "pki:CreateBackup" },
  ]);
  await admin.createAuditCheckpoint();
  expect(await admin.verifyAuditLog()).toMatchObject({ intact: true });
});
