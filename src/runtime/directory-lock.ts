import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, readdir, rm, symlink } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { hasCode } from "./files.js";

const LOCK_NAME = /^lock-[0-9a-f]{12}$/;

/**
 * Keeps other processes out of a directory. The lock is a listening socket, which the kernel closes
 * however the process ends, so a stale one is told from a live one without trusting process ids.
 * Each contender listens first and looks for others second, so two can never both win.
 */
export async function lockDirectory(directory: string): Promise<() => Promise<void>> {
  const ownName = `lock-${randomBytes(6).toString("hex")}`;
  const server = createServer((socket) => socket.destroy()).unref();
  const release = async (): Promise<void> => {
    server.close();
    await rm(join(directory, ownName), { force: true });
  };

  await withShortPath(directory, async (path) => {
    await once(server.listen(join(path, ownName)), "listening");
    for (const name of await readdir(path)) {
      if (name === ownName || !LOCK_NAME.test(name)) continue;
      if (await isListening(join(path, name))) {
        await release();
        throw new Error(
          `Another certgate is using the embedded database in ${resolve(directory)}. ` +
            "Stop it, or set DATABASE_URL to run several instances",
        );
      }
      await rm(join(path, name), { force: true });
    }
  });
  return release;
}

// A socket's path may have only about 100 bytes, so a deep directory is reached through a link.
async function withShortPath(directory: string, work: (path: string) => Promise<void>): Promise<void> {
  if (Buffer.byteLength(directory) < 80) return work(directory);
  const folder = await mkdtemp(join(tmpdir(), "certgate-"));
  try {
    await symlink(resolve(directory), join(folder, "d"));
    await work(join(folder, "d"));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    // Any other failure leaves it in doubt, and doubt counts as held.
    return !hasCode(error, "ECONNREFUSED", "ENOENT", "ENOTSOCK");
  } finally {
    socket.destroy();
  }
}
