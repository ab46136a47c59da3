import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, openSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { packagePath } from "../../src/runtime/package-files.js";
import { apiOf } from "./api.js";
import { seedDataDirectory } from "./database.js";
import { scratchFolder } from "./scratch.js";

/** The built CLI. `npm test` builds it; before running vitest directly, run `npm run build`. */
export const CLI = packagePath("dist", "src", "cli", "main.js");

/** Children get none of the developer's own settings, so a test can never reach a real gateway or database. */
export function cleanEnv(extra = {}) {
  return { PATH: process.env.PATH, HOME: process.env.HOME, LANG: "C.UTF-8", ...extra };
}

/** Runs a program to its end, without blocking this process. */
export async function run(command, args, { env, cwd, input }: Record<string, unknown> = {}) {
  const child = spawn(command, args, { env: cleanEnv(env), cwd });
  const [stdout, stderr] = [[], []];
  child.stdout.on("data", (chunk) => stdout.push(chunk));
  child.stderr.on("data", (chunk) => stderr.push(chunk));
  child.stdin.on("error", () => {}).end(input);
  const [code] = await once(child, "close");
  return { code, stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString() };
}

/** A function that runs `certgate ...` in a scratch folder (its `cwd`), as the admin of the gateway if one is given. */
export function cliFor(gateway?) {
  const cwd = scratchFolder();
  const connection = gateway && { CERTGATE_URL: gateway.url, CERTGATE_TOKEN: gateway.credentials.token };
  const certgate = (args, { env, ...options }: Record<string, unknown> = {}) =>
    run(process.execPath, [CLI, ...args], { cwd, env: { ...connection, ...env }, ...options });
  return Object.assign(certgate, { cwd });
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Ends a child that this test started, and gives its exit code. */
export async function stopChild(child, signal = "SIGTERM") {
  if (child.exitCode === null && child.signalCode === null) {
    child.kill(signal);
    await once(child, "exit");
  }
  return child.exitCode;
}

/** Starts `certgate serve` as its own process. It rejects with the server's message if the start fails. */
export async function spawnGateway({
  env = {},
  dataDir = scratchFolder(),
  credentials,
  fetch,
  wrapper = [],
  logFile,
}: Record<string, unknown> = {}) {
  if (!env.DATABASE_URL && !existsSync(join(dataDir, "db"))) await seedDataDirectory(dataDir);
  const [command, ...args] = [...wrapper, process.execPath, CLI, "serve", "--json"];
  const stdio = ["ignore", "pipe", logFile ? openSync(logFile, "w") : "pipe"];
  const child = spawn(command, args, {
    env: cleanEnv({ PORT: "0", CERTGATE_DATA_DIR: dataDir, ...env }),
    stdio,
  });
  let piped = "";
  child.stderr?.on("data", (chunk) => {
    piped = (piped + chunk).slice(-1_000_000);
  });
  const log = () => (logFile ? readFileSync(logFile, "utf8") : piped);

  const started = await new Promise((resolve, reject) => {
    const fail = (code) => reject(new Error(`certgate serve ended with ${code}: ${log()}`));
    child.on("close", fail);
    createInterface(child.stdout).on("line", (line) => {
      if (!line.startsWith('{"url"')) return;
      child.off("close", fail);
      resolve(JSON.parse(line));
    });
  });
  const saved = existsSync(started.credentials) ? JSON.parse(readFileSync(started.credentials, "utf8")) : {};
  return {
    ...apiOf({ url: started.url, credentials: credentials ?? saved, fetch }),
    publicUrl: started.publicUrl,
    child,
    dataDir,
    log,
    stop: (signal?) => stopChild(child, signal),
  };
}
