import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Miniflare } from "miniflare";
import { generateMasterKey } from "../../../src/keys/keyring.js";
import { packagePath } from "../../../src/runtime/package-files.js";
import { apiOf } from "../../support/api.js";
import { cliFor, freePort, run } from "../../support/process.js";
import { scratchFolder } from "../../support/scratch.js";

let bundled;

/** The file that `wrangler deploy` would upload. */
export async function workerBundle() {
  if (bundled) return bundled;
  const folder = scratchFolder();
  const wrangler = packagePath("node_modules", "wrangler", "bin", "wrangler.js");
  const offline = {
    WRANGLER_SEND_METRICS: "false",
    WRANGLER_HIDE_BANNER: "true",
    CLOUDFLARE_CF_FETCH_ENABLED: "false",
  };
  const { code, stdout, stderr } = await run(
    process.execPath,
    [wrangler, "deploy", "--dry-run", "--outdir", folder],
    {
      cwd: packagePath(),
      env: { ...offline, HOME: folder },
    },
  );
  if (code !== 0) throw new Error(`wrangler failed: ${stdout}${stderr}`);
  bundled = readFileSync(join(folder, "worker.js"), "utf8");
  return bundled;
}

/** Prepares the database with `certgate init`, and runs the real bundle on it in workerd. */
export async function startWorker({
  databaseUrl,
  masterKey = generateMasterKey(),
  credentials,
  bindings,
  ...options
}: Record<string, unknown>) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const settings = { CERTGATE_MASTER_KEY: masterKey, CERTGATE_PUBLIC_URL: url };

  let admin = credentials;
  if (!admin) {
    const { code, stdout, stderr } = await cliFor()(["init", "--json"], {
      env: { ...settings, DATABASE_URL: databaseUrl },
    });
    if (code !== 0) throw new Error(stderr);
    admin = JSON.parse(readFileSync(JSON.parse(stdout).credentials, "utf8"));
  }

  const toml = readFileSync(packagePath("wrangler.toml"), "utf8");
  const miniflare = new Miniflare({
    host: "127.0.0.1",
    port,
    cf: false,
    modulesRoot: "/",
    modules: [{ type: "ESModule", path: "/worker.js", contents: await workerBundle() }],
    compatibilityDate: /compatibility_date = "(.*)"/.exec(toml)[1],
    compatibilityFlags: JSON.parse(/compatibility_flags = (.*)/.exec(toml)[1]),
    hyperdrives: { HYPERDRIVE: databaseUrl },
    bindings: { ...settings, CERTGATE_LOG_LEVEL: "error", ...bindings },
    ...options,
  });
  await miniflare.ready;
  return { ...apiOf({ url, credentials: admin }), miniflare, masterKey, close: () => miniflare.dispose() };
}
