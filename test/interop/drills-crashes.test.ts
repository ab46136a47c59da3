import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { startKmsStandIn } from "../custody/kms-stand-in.js";
import { createOutsideCa } from "../custody/outside-ca.js";
import { scratchFolder } from "../support/scratch.js";
import {
  fleet,
  report,
  requestFor,
  settingsFor,
  settle,
  startLoad,
  startNetworkPath,
} from "./support/drill.js";
import { startPostgres } from "./support/postgres.js";
import { timeUntilItWorks } from "./support/waiting.js";

const gateways = fleet();
let postgres;
beforeAll(async () => {
  // A server default that would lose acknowledged commits in a crash, unless the gateway overrides it.
  postgres = await startPostgres({ synchronous_commit: "off", wal_writer_delay: "10s" });
});
afterEach(gateways.stop);
afterAll(() => postgres?.stop());

it.each(["Postgres", "the embedded database"])("SIGKILL under load on %s", async (database) => {
  const env = database === "Postgres" ? settingsFor(postgres.createDatabase()) : {};
  let gateway = await gateways.start({ env });
  const { dataDir } = gateway;
  const load = startLoad(() => gateway);
  const restartMs = [];
  for (let kills = 0; kills < 3; kills++) {
    await load.issued(60);
    await gateway.stop("SIGKILL");
    const staleLocks = readdirSync(dataDir).filter((name) => name.startsWith("lock-"));
    expect(staleLocks).toHaveLength(env.DATABASE_URL ? 0 : 1);
    const killedAt = performance.now();
    gateway = await gateways.start({ env, dataDir });
    restartMs.push(Math.round(performance.now() - killedAt));
  }
  await load.issued(50);
  const figures = await settle(load, gateway);
  expect(Object.keys(figures.failures)).toEqual(["no reply"]);
  report(`SIGKILL on ${database}`, { ...figures, restartMs });
});

it("Postgres crashes and restarts under load", async () => {
  const gateway = await gateways.start({ env: settingsFor(postgres.createDatabase()) });
  const load = startLoad(() => gateway);
  const recoveryMs = [];
  for (let crashes = 0; crashes < 3; crashes++) {
    await load.issued(60);
    postgres.stop("immediate");
    const downAt = performance.now();
    await load.failed(32);
    expect((await gateway.request("/readyz")).status).toBe(503);
    expect(load.attempts.filter(({ sentAt, reply }) => sentAt > downAt && reply)).toEqual([]);
    postgres.start();
    recoveryMs.push(await load.issued(1));
  }
  await load.issued(50);
  const figures = await settle(load, gateway);
  expect(Object.keys(figures.failures)).toEqual(["503 database_unavailable"]);
  report("Postgres crash", { ...figures, recoveryMs });
});

it("an edit that was acknowledged just before Postgres crashes still holds", async () => {
  const gateway = await gateways.start({ env: settingsFor(postgres.createDatabase()) });
  const { serial } = await gateway.admin.issueCertificate(await requestFor("to-be-revoked"));
  await gateway.admin.revokeCertificate({ serial });
  await gateway.admin.putUser({ name: "last-moment" });
  postgres.stop("immediate");
  postgres.start();
  await timeUntilItWorks(() => gateway.admin.whoAmI());
  expect(await gateway.admin.getCertificate({ serial })).toMatchObject({ status: "revoked" });
  expect(await gateway.admin.getUser({ name: "last-moment" })).toMatchObject({ version: 1 });
});

it("the database goes silent under load", async ({ onTestFinished }) => {
  const path = await startNetworkPath(postgres.port);
  onTestFinished(path.close);
  const url = postgres.createDatabase().replace(`:${postgres.port}/`, `:${path.port}/`);
  const gateway = await gateways.start({ env: settingsFor(url) });
  const load = startLoad(() => gateway);
  await load.issued(60);

  path.isSilent = true;
  const silentAt = performance.now();
  const readiness = gateway.request("/readyz");
  expect((await gateway.request("/livez")).status).toBe(200);
  await load.failed(1);
  expect((await readiness).status).toBe(503);
  expect(load.attempts.filter(({ sentAt, reply }) => sentAt > silentAt && reply)).toEqual([]);
  path.isSilent = false;
  const recoveryMs = await load.issued(1);
  await load.issued(50);

  const figures = await settle(load, gateway);
  expect(Object.keys(figures.failures)).toEqual(["503 database_unavailable"]);
  const longestWaitMs = Math.round(Math.max(...load.attempts.map(({ sentAt, endedAt }) => endedAt - sentAt)));
  report("silent database", { ...figures, longestWaitMs, recoveryMs });
});

it("the signer (a KMS stand-in) fails under load", async ({ onTestFinished }) => {
  const kms = await startKmsStandIn();
  onTestFinished(kms.close);
  const env = { ...settingsFor(postgres.createDatabase()), ...kms.env, CERTGATE_KMS_TIMEOUT_SECONDS: "4" };
  const gateway = await gateways.start({ env });
  const load = startLoad(() => gateway, { ca: (await createOutsideCa(gateway, "kms")).id });
  for (const fault of ["KMSInternalException", "reset", "corrupt", "hang"]) {
    await load.issued(16);
    kms.fault = () => fault;
    const faultyAt = performance.now();
    await load.failed(16);
    expect(load.attempts.filter(({ sentAt, reply }) => sentAt > faultyAt && reply)).toEqual([]);
    kms.fault = undefined;
  }
  await load.issued(16);

  const figures = await settle(load, gateway);
  expect(Object.keys(figures.failures).sort()).toEqual(["503 signature_invalid", "503 signer_unavailable"]);
  expect(figures.committedButUnacknowledged).toBe(0);
  const failedEvents = Number(
    postgres.sql(env.DATABASE_URL, "SELECT count(*) FROM audit_events WHERE outcome = 'failed'"),
  );
  expect(failedEvents).toBe(figures.sent - figures.acknowledged + figures.resentAfter503);
  report("failing signer", { ...figures, failedEvents });
});

it("every commit of the embedded database reaches fsync before its reply", async () => {
  const trace = join(scratchFolder(), "trace");
  // -D keeps the gateway our own child. The database and the sockets are both on its main thread.
  const wrapper = [
    "strace",
    "-D",
    "-y",
    "-o",
    trace,
    "-e",
    "trace=fsync,fdatasync,write,writev,pwrite64,pwritev",
  ];
  const gateway = await gateways.start({ wrapper });
  const ROUNDS = 20;
  for (let round = 0; round < ROUNDS; round++) {
    const { serial } = await gateway.admin.issueCertificate(await requestFor(`traced-${round}`));
    await gateway.admin.revokeCertificate({ serial });
    await gateway.admin.putUser({ name: `user-${round}` });
  }
  await gateway.stop();
  await timeUntilItWorks(() => expect(readFileSync(trace, "utf8")).toContain("+++ exited"));

  const replies = [];
  const unsynced = new Set();
  let syncs = 0;
  for (const line of readFileSync(trace, "utf8").split("\n")) {
    const [, call, logFile] = /^(\w+)\(\d+<(\S*\/pg_wal\/[0-9A-F]{24})>/.exec(line) ?? [];
    if (call?.includes("write")) unsynced.add(logFile);
    else if (call && line.endsWith("= 0") && unsynced.delete(logFile)) syncs++;
    else if (line.includes('"HTTP/1.1 20')) {
      replies.push(syncs > 0 && unsynced.size === 0);
      syncs = 0;
    }
  }
  expect(replies).toEqual(Array(3 * ROUNDS).fill(true));
  report("fsync", { replies: replies.length, afterTheirOwnFsync: replies.filter(Boolean).length });
});
