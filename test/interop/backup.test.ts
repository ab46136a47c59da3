import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { generateMasterKey } from "../../src/keys/keyring.js";
import { openEmbeddedDatabase } from "../../src/runtime/embedded.js";
import { connectPostgres } from "../../src/store/postgres.js";
import { contentsOf } from "../custody/contents.js";
import { seedDataDirectory } from "../support/database.js";
import { CLI, cliFor, run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import { expectIntactLog, fleet, report, requestFor, serialsByToken, startLoad } from "./support/drill.js";
import { startPostgres } from "./support/postgres.js";

const gateways = fleet();
const certgate = cliFor();
const inCwd = (name) => join(certgate.cwd, name);
let postgres, embedded, dataDir, credentials, masterKey, revoked;

async function succeed(args, env = {}, options = {}) {
  const { code, stdout, stderr } = await certgate([...args, "--json"], { env, ...options });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}
const refusal = async (args, env = {}, options = {}) =>
  JSON.parse((await certgate([...args, "--json"], { env, ...options })).stdout).code;
const closingContents = (database) => contentsOf(database.queries).finally(database.close);
/** Without what a restore adds: its own audit event. */
const beforeRestores = async (database) => {
  await database.queries.execute(sql`
    WITH added AS (DELETE FROM audit_events WHERE action = 'pki:RestoreBackup' RETURNING id)
    SELECT setval(pg_get_serial_sequence('audit_events', 'id'), min(id) - 1) FROM added`);
  return closingContents(database);
};
const onPostgres = () => ({ DATABASE_URL: postgres.createDatabase(), CERTGATE_MASTER_KEY: masterKey });

beforeAll(async () => {
  postgres = await startPostgres({ timezone: "Asia/Kathmandu", bytea_output: "escape" });
  embedded = await gateways.start();
  ({ dataDir, credentials } = embedded);
  masterKey = readFileSync(join(dataDir, "master.key"), "utf8");
  revoked = await embedded.admin.issueCertificate(await requestFor("revoked"));
  await embedded.admin.revokeCertificate({ serial: revoked.serial });
  await expectIntactLog(embedded);
});
afterAll(async () => {
  await gateways.stop();
  postgres?.stop();
});

async function expectWorking(options) {
  const gateway = await gateways.start({ ...options, credentials });
  expect(await gateway.admin.getCertificate({ serial: revoked.serial })).toMatchObject({ status: "revoked" });
  expect((await gateway.admin.issueCertificate({ csr: (await requestFor("after")).csr })).chain).toBe(
    revoked.chain,
  );
  await expectIntactLog(gateway);
  return gateway;
}

/** Takes a backup under load and restores it: all that was acknowledged before is there, and every row has its kin. */
async function expectConsistentBackup(gateway, args, env) {
  const load = startLoad(() => gateway);
  await load.issued(100);
  const before = load.attempts.filter(({ reply }) => reply);
  await succeed(["backup", "busy.gz", "--force", ...args], env);
  await load.stop();
  expect(load.attempts.filter(({ failure }) => failure)).toEqual([]);

  const target = onPostgres();
  await succeed(["restore", "busy.gz"], target);
  const orphans = `SELECT (SELECT count(*) FROM certificates WHERE id NOT IN (SELECT id FROM audit_events))
    + (SELECT count(*) FROM idempotency_tokens WHERE serial NOT IN (SELECT serial FROM certificates))`;
  expect(postgres.sql(target.DATABASE_URL, orphans)).toBe("0");
  const restored = await expectWorking({ env: target });
  const serials = await serialsByToken(restored, load.prefix);
  expect(before.filter(({ token }) => !serials.has(token))).toEqual([]);
  return { restored, target };
}

describe("backups", () => {
  it("are consistent under load, on both databases", async () => {
    expect(await refusal(["backup", "locked.gz", "--data-dir", dataDir])).toBe("database_locked");
    const { restored, target } = await expectConsistentBackup(embedded, ["--online"], {
      CERTGATE_DATA_DIR: dataDir,
    });
    await expect(restored.admin.send("createBackup", {})).rejects.toMatchObject({
      code: "online_backup_unsupported",
    });
    await expectConsistentBackup(restored, [], target);
    await embedded.stop();
    await gateways.stop();
  });

  it("move the embedded database to Postgres and back, byte for byte", async () => {
    const original = await closingContents(await openEmbeddedDatabase(dataDir));
    await succeed(["backup", "move.gz", "--data-dir", dataDir]);
    expect(statSync(inCwd("move.gz")).mode & 0o777).toBe(0o600);
    const target = onPostgres();
    await succeed(["restore", "move.gz", "--data-dir", dataDir], { DATABASE_URL: target.DATABASE_URL });
    expect(await beforeRestores(connectPostgres(target.DATABASE_URL))).toEqual(original);
    expect(await refusal(["restore", "move.gz"], target)).toBe("database_not_empty");

    const home = scratchFolder();
    await seedDataDirectory(home);
    const pipe = '"$0" "$1" backup - | DATABASE_URL= "$0" "$1" restore - --data-dir "$2"';
    const { code, stderr } = await run("bash", ["-o", "pipefail", "-c", pipe, process.execPath, CLI, home], {
      env: target,
    });
    expect(code, stderr).toBe(0);
    expect(await beforeRestores(await openEmbeddedDatabase(home))).toEqual(original);
    await (await expectWorking({ dataDir: home, env: { CERTGATE_MASTER_KEY: masterKey } })).stop();
  });

  it("are refused without leaving anything behind", async () => {
    const target = onPostgres();
    const cut = readFileSync(inCwd("move.gz")).subarray(0, -200);
    expect(await refusal(["restore", "-"], target, { input: cut })).toBe("backup_damaged");
    expect(await closingContents(connectPostgres(target.DATABASE_URL))).toEqual({});
    expect(await refusal(["restore", "move.gz"])).toBe("master_key_missing");
    expect(await refusal(["restore", "move.gz"], { CERTGATE_MASTER_KEY: generateMasterKey() })).toBe(
      "master_key_wrong",
    );
    expect(await refusal(["backup", "move.gz"], target)).toBe("file_exists");
    expect(await refusal(["backup", "empty.gz"], target)).toBe("not_initialised");
    expect(await refusal(["backup", "none.gz"])).toBe("database_missing");
    expect(readdirSync(certgate.cwd).sort()).toEqual(["busy.gz", "move.gz"]);
  });

  it("fit a heap far smaller than the database", async () => {
    const small = { NODE_OPTIONS: "--max-old-space-size=96" };
    const source = onPostgres();
    await succeed(["restore", "move.gz"], source);
    postgres.sql(
      source.DATABASE_URL,
      `INSERT INTO tickets SELECT n, 'filler', to_json(repeat(md5(n::text), CASE WHEN n % 1000 = 0 THEN 32768 ELSE 40 END)), now()
       FROM generate_series(1, 120000) n`,
    );
    const started = performance.now();
    await succeed(["backup", "large.gz"], { ...source, ...small });
    const backupMs = Math.round(performance.now() - started);
    const { tables } = await succeed(["restore", "large.gz"], { ...onPostgres(), ...small });
    expect(tables.tickets).toBeGreaterThanOrEqual(120_000);
    report("backup of 280 MB", { backupMs, restoreMs: Math.round(performance.now() - started) - backupMs });
  });
});

describe("rotating master.key", () => {
  const rotate = ["master-key", "rotate", "--offline"];
  // Each step ends with the rename of a key file, so a death just before each one covers every state of the files.
  const dyingBeforeRename = (count) => {
    const path = join(scratchFolder(), "die.mjs");
    writeFileSync(
      path,
      `import files from "node:fs/promises";
       import { syncBuiltinESMExports } from "node:module";
       const { rename } = files;
       let left = ${count};
       files.rename = (from, to) => (to.endsWith(".key") && --left === 0 ? process.kill(process.pid, "SIGKILL") : rename(from, to));
       syncBuiltinESMExports();`,
    );
    return { NODE_OPTIONS: `--import ${path}` };
  };

  it("survives a kill at each step, and keeps the old key for old backups", async () => {
    const env = { CERTGATE_DATA_DIR: dataDir };
    for (const step of [1, 2, 3]) {
      expect((await certgate(rotate, { env: { ...env, ...dyingBeforeRename(step) } })).code).toBe(null);
      await (await expectWorking({ dataDir })).stop();
    }
    const { retiredKeyFiles, remaining } = await succeed(rotate, env);
    expect(remaining).toBe(0);
    expect(retiredKeyFiles.map((path) => readFileSync(path, "utf8"))).toEqual([masterKey]);
    expect(readFileSync(join(dataDir, "master.key"), "utf8")).toMatch(/^\S{44}\n$/);
    expect(readdirSync(dataDir).filter((name) => name.includes(".key."))).toEqual([]);

    await expect(gateways.start({ dataDir, env: { CERTGATE_MASTER_KEY: masterKey } })).rejects.toThrow(
      "Wrong master key",
    );
    await expectWorking({ dataDir });
    expect(await refusal(rotate, env)).toBe("database_locked");
    expect(await refusal(rotate, onPostgres())).toBe("offline_rotation_unsupported");
  });
});
