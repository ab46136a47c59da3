import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { PGlite } from "@electric-sql/pglite";
import { drizzle } from "drizzle-orm/pglite";
import { packagePath, readMigrations } from "../../src/runtime/package-files.js";
import { migrate } from "../../src/store/migrate.js";

// Making a cluster takes seconds, so an empty one is made once for each lock file and kept.
async function emptyCluster() {
  const digest = createHash("sha256").update(
    readFileSync(packagePath("node_modules/@electric-sql/pglite/package.json")),
  );
  const folder = packagePath("node_modules", ".cache", "certgate");
  const path = `${folder}/cluster-${digest.digest("hex").slice(0, 16)}.tar`;
  if (!existsSync(path)) {
    const client = await PGlite.create();
    const dump = await client.dumpDataDir("none");
    await client.close();
    mkdirSync(folder, { recursive: true });
    writeFileSync(`${path}.${process.pid}`, new Uint8Array(await dump.arrayBuffer()));
    renameSync(`${path}.${process.pid}`, path);
  }
  return new Blob([readFileSync(path)]);
}

/** Puts an empty cluster into a data directory, which spares a test the slow part of a first start. */
export async function seedDataDirectory(dataDir) {
  await (await PGlite.create(`${dataDir}/db`, { loadDataDir: await emptyCluster() })).close();
}

/** A migrated, empty database in memory. */
export async function memoryDatabase() {
  const client = await PGlite.create({ loadDataDir: await emptyCluster() });
  const queries = drizzle(client);
  await migrate(queries, readMigrations());
  return { kind: "embedded" as const, queries, close: () => client.close() };
}
