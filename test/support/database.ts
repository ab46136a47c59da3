import { createHash, randomUUID } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { drizzle } from "drizzle-orm/pglite";
import { packagePath, readMigrations } from "../../src/runtime/package-files.js";
import { migrate } from "../../src/store/migrate.js";

/**
 * Making a cluster takes seconds, so `make` runs once and its file or folder is kept. It holds nothing of ours:
 * only PGlite's version and this file decide what it is, and both are in its name.
 */
async function kept(name, make) {
  const digest = createHash("sha256")
    .update(readFileSync(packagePath("node_modules/@electric-sql/pglite/package.json")))
    .update(readFileSync(new URL(import.meta.url)))
    .digest("hex");
  const path = packagePath("node_modules", ".cache", "certgate", `${digest.slice(0, 16)}-${name}`);
  if (existsSync(path)) return path;

  const draft = `${path}.${randomUUID()}`;
  mkdirSync(dirname(path), { recursive: true });
  try {
    await make(draft);
    renameSync(draft, path);
  } catch (error) {
    // Another worker may have finished first.
    if (!existsSync(path)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return path;
}

/** Puts an empty cluster, as a first start makes it, into a data directory. That is the slow part of the start. */
export async function seedDataDirectory(dataDir) {
  const cluster = await kept("cluster", async (path) => (await PGlite.create(path)).close());
  cpSync(cluster, join(dataDir, "db"), { recursive: true });
}

/** Opening a cluster costs by the byte, and its log and the two template databases are most of them. */
async function dumpSmallCluster(path) {
  const client = await PGlite.create({ initDbStartParams: ["--wal-segsize=1"] });
  for (const template of ["template0", "template1"]) {
    await client.exec(`ALTER DATABASE ${template} IS_TEMPLATE false`);
    await client.exec(`DROP DATABASE ${template}`);
  }
  await client.exec("CHECKPOINT");
  writeFileSync(path, new Uint8Array(await (await client.dumpDataDir("none")).arrayBuffer()));
  await client.close();
}

let smallCluster;

/** A migrated, empty database in memory, which is the caller's alone. */
export async function memoryDatabase() {
  smallCluster ??= kept("small.tar", dumpSmallCluster).then((path) => new Blob([readFileSync(path)]));
  const client = await PGlite.create({
    loadDataDir: await smallCluster,
    // The files are in memory already, and the default 128 MB would be zeroed at each start.
    startParams: [...PGlite.defaultStartParams, "-c", "shared_buffers=8MB"],
  });
  const queries = drizzle(client);
  await migrate(queries, readMigrations());
  return { kind: "embedded" as const, queries, close: () => client.close() };
}
