// Records what this version stores, for releases.test.ts to open with every later one. Run it once for each
// release, after the version is set and the last migration is written, and commit the new folder:
//
//   npx tsx test/releases/record.ts
//
// Once a version is published, its folder never changes.

import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { runScheduledJobs } from "../../src/authority/operations/jobs.js";
import { VERSION } from "../../src/common/version.js";
import { generateMasterKey, Keyring, masterKeyId } from "../../src/keys/keyring.js";
import { packagePath } from "../../src/runtime/package-files.js";
import { withLease } from "../../src/store/leases.js";
import { BEHIND_PROXY, startEst } from "../enrolment/support.js";
import { bytesOf } from "../revocation/support.js";
import { useAccess } from "./sample-access.js";
import { useAuthorities } from "./sample-authorities.js";
import { useDevices } from "./sample-devices.js";
import {
  BACKUP_FILE,
  countRows,
  definedKinds,
  FACTS_FILE,
  migrationDigests,
  postgresMajor,
  releasePath,
} from "./support.js";

/** Worked out for each reply rather than stored, and a later version may put them better. */
const NOT_PROMISED = ["warnings", "valuesSchema", "chain"];

/** What the samples add to, beside the facts that they return. */
function newSample(gate) {
  const reads = [];
  const decisions = [];
  return {
    gate,
    reads,
    decisions,
    /** The admin must get today's reply again; it may gain members. */
    read: (operation, input = {}) => reads.push({ operation, input }),
    /** This call must have this outcome: "ok", or an error's code. It is not made before the backup. */
    decide: (outcome, what, call) =>
      decisions.push({ what, outcome, operation: "issueCertificate", input: {}, ...call }),
  };
}

async function withReplies(admin, reads) {
  const answered = [];
  for (const { operation, input } of reads) {
    const members = Object.entries(await admin[operation](input));
    const reply = Object.fromEntries(members.filter(([name]) => !NOT_PROMISED.includes(name)));
    answered.push({ operation, input, reply });
  }
  return answered;
}

function requireNoneEmpty({ tables, kinds }) {
  const empty = [
    ...Object.keys(tables).filter((table) => tables[table] === 0),
    ...definedKinds().filter((kind) => !kinds[kind]),
  ];
  if (empty.length > 0)
    throw new Error(`Nothing was stored in ${empty.join(", ")}. Use it in a sample-*.ts, and test it`);
}

async function record(gate, masterKey) {
  const { admin, gateway } = gate;
  await admin.rotateMasterKey({ to: masterKeyId(masterKey) });
  await admin.createAuditCheckpoint();

  const sample = newSample(gate);
  const used = {
    ...(await useAuthorities(sample)),
    ...(await useAccess(sample)),
    ...(await useDevices(sample)),
  };
  await runScheduledJobs(gateway);
  // A lease outlasts its work only if that fails, which no request can bring about.
  await withLease(gateway.queries, "failed-work", () => Promise.reject(new Error("failed"))).catch(() => {});

  const reads = await withReplies(admin, sample.reads);
  const checkpoint = await admin.createAuditCheckpoint();
  const backup = await bytesOf(await admin.send("createBackup", {}));
  const rows = await countRows(gateway.queries);
  requireNoneEmpty(rows);

  const facts = {
    note: "Written by record.ts; never edit it. Every key, token and secret here and in the backup was made for this test, and protects nothing.",
    recordedAt: gateway.now(),
    publicUrl: gate.url,
    masterKey,
    credentials: gate.credentials,
    postgresMajor: await postgresMajor(gateway.queries),
    migrations: migrationDigests(),
    rows,
    checkpoint,
    ...used,
    decisions: sample.decisions,
    reads,
  };
  return { backup, facts };
}

if (existsSync(releasePath(VERSION)))
  throw new Error(`${VERSION} is recorded already. Only if it was never published, delete its folder first`);

const masterKey = generateMasterKey();
const gate = await startEst({ env: BEHIND_PROXY, keyring: new Keyring(generateMasterKey(), [masterKey]) });
const { backup, facts } = await record(gate, masterKey).finally(() => gate.close());

mkdirSync(releasePath(VERSION));
writeFileSync(releasePath(VERSION, BACKUP_FILE), backup);
writeFileSync(releasePath(VERSION, FACTS_FILE), JSON.stringify(facts, null, 2));
execFileSync("npx", ["biome", "format", "--write", releasePath(VERSION, FACTS_FILE)], { cwd: packagePath() });
console.log(`Recorded ${releasePath(VERSION)}`);
