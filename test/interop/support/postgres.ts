import { execFileSync } from "node:child_process";
import { chownSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { freePort } from "../../support/process.js";
import { scratchFolder } from "../../support/scratch.js";

const DEBIAN_FOLDER = "/usr/lib/postgresql";

/** Debian keeps the server's programs off the PATH. */
export function postgresProgram(name) {
  const newest = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER).sort((a, b) => b - a)[0] : undefined;
  return newest ? join(DEBIAN_FOLDER, newest, "bin", name) : name;
}

// Postgres refuses to run as root.
function serverAccount() {
  if (process.getuid() !== 0) return {};
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  return { uid: id("-u"), gid: id("-g") };
}

/** A real Postgres of the test's own, on loopback, with fsync on. */
export async function startPostgres(settings = {}) {
  const folder = scratchFolder();
  const account = serverAccount();
  if (account.uid !== undefined) chownSync(folder, account.uid, account.gid);
  const run = (name, args) =>
    execFileSync(postgresProgram(name), args, { ...account, cwd: folder, stdio: "pipe" });

  const port = await freePort();
  const data = join(folder, "data");
  run("initdb", [
    "-D",
    data,
    "-U",
    "postgres",
    "--auth=trust",
    "--no-sync",
    "--encoding=UTF8",
    "--locale=C.UTF-8",
  ]);
  const all = { port, listen_addresses: "127.0.0.1", unix_socket_directories: folder, ...settings };
  const options = Object.entries(all).map(([name, value]) => `-c ${name}=${value}`);

  let databases = 0;
  // Any password is accepted, but Hyperdrive's stand-in insists on having one.
  const urlOf = (name) => `postgres://postgres:unused@127.0.0.1:${port}/${name}`;
  const server = {
    port,
    logFile: join(folder, "log"),
    start() {
      run("pg_ctl", ["start", "-w", "-D", data, "-l", server.logFile, "-o", options.join(" ")]);
    },
    /** `immediate` is a crash: nothing is flushed, and the next start replays the log. */
    stop(mode = "immediate") {
      if (existsSync(join(data, "postmaster.pid"))) run("pg_ctl", ["stop", "-w", "-D", data, "-m", mode]);
    },
    /** Runs SQL with psql, and gives the bare result. */
    sql: (url, statement) =>
      run("psql", ["-XAtq", "-v", "ON_ERROR_STOP=1", "-c", statement, url]).toString().trim(),
    /** The URL of a new, empty database. */
    createDatabase() {
      const name = `test${++databases}`;
      server.sql(urlOf("postgres"), `CREATE DATABASE ${name}`);
      return urlOf(name);
    },
  };
  server.start();
  return server;
}
