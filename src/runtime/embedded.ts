import { closeSync, existsSync, fsyncSync, openSync } from "node:fs";
import { readdir, rename, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { drizzle } from "drizzle-orm/pglite";
import type { Database } from "../store/database.js";
import { lockDirectory } from "./directory-lock.js";
import { syncPath } from "./files.js";

/** The parts of PGlite's Emscripten file system that we reach into. The version is pinned, and a test counts the syncs. */
interface NodeFileSystem {
  realPath(node: unknown): string;
  stream_ops: { fsync?: (stream: { nfd?: number; node: unknown }) => number };
}

// PGlite passes -F, which turns fsync off, and its fdatasync does nothing.
const DURABLE_START_PARAMS = [
  ...PGlite.defaultStartParams.filter((flag) => flag !== "-F"),
  "-c",
  "wal_sync_method=fsync",
];

/** Postgres inside this process, in `<dataDir>/db`: locked against other processes, and synced on every commit. */
export async function openEmbeddedDatabase(dataDir: string): Promise<Database> {
  const unlock = await lockDirectory(dataDir);
  try {
    const path = resolve(dataDir, "db");
    if (!existsSync(path)) await createCluster(path);
    const client = await PGlite.create(path, { startParams: DURABLE_START_PARAMS });
    addFsync(client);
    // Recovery after a crash ran before fsync was there, so what it wrote is not yet safe.
    await syncTree(path);
    return {
      kind: "embedded",
      queries: drizzle(client),
      async close(): Promise<void> {
        await client.close();
        await unlock();
      },
    };
  } catch (error) {
    await unlock();
    throw error;
  }
}

/** Beside its final place, so that an interrupted first start leaves nothing half made. */
async function createCluster(path: string): Promise<void> {
  const draft = `${path}.new`;
  await rm(draft, { recursive: true, force: true });
  await (await PGlite.create(draft)).close();
  await syncTree(draft);
  await rename(draft, path);
  await syncPath(join(path, ".."));
}

async function syncTree(root: string): Promise<void> {
  const paths = ["", ...(await readdir(root, { recursive: true }))].map((path) => join(root, path));
  const worker = async (): Promise<void> => {
    for (let path = paths.pop(); path !== undefined; path = paths.pop()) await syncPath(path);
  };
  await Promise.all(Array.from({ length: 8 }, worker));
}

function addFsync(client: PGlite): void {
  const fileSystem = (client.Module as unknown as { NODEFS: NodeFileSystem }).NODEFS;
  fileSystem.stream_ops.fsync = ({ nfd, node }) => {
    // Directories are opened without a descriptor of the host.
    const descriptor = nfd ?? openSync(fileSystem.realPath(node), "r");
    try {
      fsyncSync(descriptor);
    } finally {
      if (nfd === undefined) closeSync(descriptor);
    }
    return 0;
  };
}
