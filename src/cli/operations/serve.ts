import { resolve } from "node:path";
import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import {
  credentialsPath,
  masterKeyPath,
  readCredentials,
  replaceCredentials,
} from "../../runtime/data-directory.js";
import { type Environment, readSettings } from "../../runtime/settings.js";
import { fetchTrusting } from "../connect.js";
import { makeConsoleLink } from "../console/commands.js";
import { fields, print, wantsJson } from "../output.js";
import { writeLine } from "../terminal.js";
import { welcomeText } from "./welcome.js";

interface HostOptions {
  port?: string;
  host?: string;
  dataDir?: string;
  publicUrl?: string;
  tls?: boolean;
}

/** A flag overrides the variable that it stands for. */
function environmentWith(options: HostOptions): Environment {
  const flags = {
    PORT: options.port,
    HOST: options.host,
    CERTGATE_DATA_DIR: options.dataDir,
    CERTGATE_PUBLIC_URL: options.publicUrl,
    CERTGATE_TLS: options.tls ? "auto" : undefined,
  };
  return {
    ...process.env,
    ...Object.fromEntries(Object.entries(flags).filter(([, value]) => value !== undefined)),
  };
}

/** Only for a person at a terminal: output that is captured ends up in logs, where no secret belongs. */
async function adminConsoleLink(url: string, dataDir: string): Promise<string | undefined> {
  if (!process.stdout.isTTY) return undefined;
  try {
    const saved = await readCredentials(dataDir);
    if (saved?.token === undefined) return undefined;
    const fetch = await fetchTrusting(saved.caBundle);
    return (await makeConsoleLink({ url, token: saved.token, fetch })).url;
  } catch {
    // The saved key may have been rotated since. The gateway serves all the same.
    return undefined;
  }
}

async function serve(options: HostOptions, command: Command): Promise<void> {
  // On a machine with memory to spare, V8 lets garbage grow to four times what is live before it collects.
  setFlagsFromString("--heap-growing-percent=80");
  const env = environmentWith(options);
  // Imported here, so that `--help` need not load the gateway.
  const { startServer } = await import("../../runtime/node.js");
  const server = await startServer({ env });
  const stopped = new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, resolve);
  });

  const dataDir = readSettings(env).CERTGATE_DATA_DIR;
  const { url, publicUrl } = server;
  const summary = JSON.stringify({ url, publicUrl, credentials: resolve(credentialsPath(dataDir)) });
  if (wantsJson(command)) writeLine(summary);
  else writeLine(welcomeText({ url, dataDir, consoleLink: await adminConsoleLink(url, dataDir) }));

  await stopped;
  await server.close();
}

async function init(options: HostOptions & { recoverAdmin?: boolean }, command: Command): Promise<void> {
  const env = environmentWith(options);
  const settings = readSettings(env);
  const { openInstallation } = await import("../../runtime/installation.js");
  const { urlOf } = await import("../../runtime/listener.js");
  const { recoverAdmin } = await import("../../authority/operations/bootstrap.js");

  const dataDir = settings.CERTGATE_DATA_DIR;
  const endpoint =
    settings.CERTGATE_PUBLIC_URL ?? urlOf({ tls: false, host: settings.HOST, port: settings.PORT });
  const { gateway, isNew } = await openInstallation({ env, endpoint, publicUrl: endpoint, log: () => {} });
  try {
    if (options.recoverAdmin && !isNew)
      await replaceCredentials(dataDir, { endpoint, ...(await recoverAdmin(gateway)) });
  } finally {
    await gateway.database.close();
  }

  const result = {
    created: isNew,
    endpoint,
    credentials: isNew || options.recoverAdmin ? resolve(credentialsPath(dataDir)) : undefined,
    masterKeyFile: settings.CERTGATE_MASTER_KEY ? undefined : resolve(masterKeyPath(dataDir)),
  };
  print(command, result, () =>
    fields({
      Database: isNew ? "set up" : "already set up, and now up to date",
      "Admin credentials": result.credentials,
      "Master key": result.masterKeyFile,
    }),
  );
}

export function addServerCommands(program: Command): void {
  const withStorage = (command: Command): Command =>
    command
      .option("--data-dir <dir>", "for the embedded database, master key and credentials (CERTGATE_DATA_DIR)")
      .option("--public-url <url>", "where relying parties fetch CRLs and OCSP (CERTGATE_PUBLIC_URL)");

  withStorage(program.command("serve"))
    .description("run the gateway; the first start makes a root, an issuing CA and an admin")
    .option("--port <port>", "8080 by default (PORT)")
    .option("--host <address>", "127.0.0.1 by default (HOST)")
    .option("--tls", "serve HTTPS with a certificate that the gateway issues and renews (CERTGATE_TLS=auto)")
    .action(serve);

  withStorage(program.command("init"))
    .description("set up or migrate the database at DATABASE_URL without serving, as a Worker needs")
    .option("--recover-admin", "make a new admin and write its credentials, when every admin key is lost")
    .action(init);
}
