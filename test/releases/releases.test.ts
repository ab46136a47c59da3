// What a release stored must open, whole, in every later one. If a test here fails, mend the code or add a
// migration: a published release's folder never changes. record.ts makes the folders.

import { createReadStream, readdirSync, readFileSync } from "node:fs";
import { GetCallerIdentityCommand } from "@aws-sdk/client-sts";
import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { restoreBackup } from "../../src/authority/custody/backup.js";
import { runScheduledJobs } from "../../src/authority/operations/jobs.js";
import { MINUTE } from "../../src/common/time.js";
import { VERSION } from "../../src/common/version.js";
import { Keyring } from "../../src/keys/keyring.js";
import { readMigrations } from "../../src/runtime/package-files.js";
import { sdkFor } from "../aws/support.js";
import { batchOf, itemsFor, manifestOf } from "../batches/support.js";
import { csrFor, VERIFIED } from "../cas/support.js";
import { BEHIND_PROXY, basic, startEst } from "../enrolment/support.js";
import { stsClient } from "../iam/support.js";
import { askOcsp, crlUrlOf, fetchCrl, readCrl, serialArgs } from "../revocation/support.js";
import { outcomeOf } from "../support/api.js";
import { memoryDatabase } from "../support/database.js";
import { makeCsr, tryOpenssl, verifyStrictly } from "../support/openssl.js";
import {
  BACKUP_FILE,
  contentOf,
  countRows,
  definedKinds,
  FACTS_FILE,
  migrationDigests,
  postgresMajor,
  releasePath,
} from "./support.js";

const releases = readdirSync(releasePath()).filter((name) => /^\d+\.\d+\.\d+/.test(name));
const csr = csrFor("new.example.com");

/** OpenSSL would otherwise go by the real clock. */
const atTestTime = () => ["-attime", String(Math.ceil(Date.now() / 1000))];

it("this version is recorded", () => {
  expect(releases, "Before you publish, run: npx tsx test/releases/record.ts").toContain(VERSION);
});

describe.each(releases)("what %s stored", (release) => {
  const facts = JSON.parse(readFileSync(releasePath(release, FACTS_FILE), "utf8"));
  let database, restoredRows, gate, admin;

  it("was made by migrations that are unchanged, and still run first", () => {
    const first = migrationDigests().slice(0, facts.migrations.length);
    expect(first, "Never edit a released migration; add a new one").toEqual(facts.migrations);
  });

  beforeAll(async () => {
    // Every clock in the process, the AWS clients' too. The shortest-lived token lasts five minutes.
    const now = Date.parse(facts.recordedAt) + MINUTE;
    vi.useFakeTimers({ toFake: ["Date"], now, shouldAdvanceTime: true });
    database = await memoryDatabase();
  });
  afterAll(async () => {
    vi.useRealTimers();
    await database.close();
  });

  it("is of the embedded database's Postgres major version", async () => {
    const message = "A data directory of another major version does not open";
    expect(await postgresMajor(database.queries), message).toBe(facts.postgresMajor);
  });

  describe("once restored", () => {
    beforeAll(async () => {
      const { queries } = database;
      await queries.execute(sql`DROP SCHEMA public CASCADE`);
      await queries.execute(sql`CREATE SCHEMA public`);
      const keyring = new Keyring(facts.masterKey);
      const file = createReadStream(releasePath(release, BACKUP_FILE));
      await restoreBackup(queries, { file, keyring, migrations: readMigrations() });
      restoredRows = await countRows(queries);

      gate = await startEst({ env: BEHIND_PROXY, database, keyring });
      admin = gate.as(facts.credentials.token);
      await runScheduledJobs(gate.gateway);
    });
    afterAll(() => gate?.close());

    /** Certificates name the address that the gateway had then. */
    const fetchCrlOf = (issued) => fetchCrl(gate.url + new URL(crlUrlOf(issued)).pathname);

    it.each(["tables", "kinds"])("has lost no row of its %s", (group) => {
      for (const [name, count] of Object.entries(facts.rows[group]))
        expect(restoredRows[group][name] ?? 0, name).toBeGreaterThanOrEqual(count);
    });

    it("has no entry of an unknown kind, and none that upkeep finds unreadable", () => {
      expect(definedKinds()).toEqual(expect.arrayContaining(Object.keys(restoredRows.kinds)));
      expect(gate.logs.filter(({ level }) => level === "error")).toEqual([]);
    });

    // Before the tests that change what these read.
    it.for(facts.reads)("answers $operation $input as before", async ({ operation, input, reply }) => {
      expect(await admin[operation](input)).toMatchObject(reply);
    });

    it.for(facts.decisions)("gives $outcome for $what", async ({ token, operation, input, outcome }) => {
      expect(await outcomeOf(gate.as(token)[operation](input))).toBe(outcome);
    });

    it("takes a user's and a role session's bearer tokens and SigV4 signatures", async () => {
      const { arn } = await admin.whoAmI();
      expect(arn).toMatch(/:user\/admin$/);
      expect((await gate.as(facts.session.token).whoAmI()).sessionArn).toBe(facts.session.arn);

      const signedArn = async (key) => (await stsClient(gate, key).send(new GetCallerIdentityCommand())).Arn;
      expect(await signedArn(facts.credentials)).toBe(arn);
      expect(await signedArn(facts.session)).toBe(facts.session.arn);
    });

    it("takes a console's session and sign-in link", async () => {
      const { cookie, csrfToken, link } = facts.console;
      const headers = {
        cookie: `certgate-${new URL(gate.url).port}=${cookie}`,
        "x-certgate-csrf": csrfToken,
      };
      expect((await gate.request("/v1/whoami", { token: null, headers })).status).toBe(200);
      expect((await gate.as(undefined).createConsoleSession({ link })).arn).toMatch(/:user\/admin$/);
    });

    it.for(facts.cas)("signs with the $what CA's key, under the old root", async ({ id, root }) => {
      const { certificate, chain } = await admin.issueCertificate({ ca: id, csr, validity: "1d" });
      expect(verifyStrictly(certificate, chain + root, atTestTime()).output).toBe(VERIFIED);
    });

    it.for(facts.templates)("renders $request.template the same", async ({ request, content }) => {
      const issued = await admin.issueCertificate({ ...request, idempotencyToken: undefined });
      expect(contentOf(issued, Object.keys(content.extensions))).toEqual(content);
    });

    it.for(facts.revocations)("publishes a revocation for $reason", async ({ ca: id, good, revoked }) => {
      const ca = await admin.getCa({ ca: id });
      const answer = await askOcsp(gate, ca, serialArgs(good, revoked));
      expect(answer).toMatchObject({ isVerified: true, statuses: ["good", "revoked"] });

      const old = await admin.getCertificate({ serial: revoked.serial });
      const verdict = async () => {
        const check = [
          "verify",
          "-crl_check",
          "-CRLfile",
          "crl",
          "-trusted",
          "chain",
          ...atTestTime(),
          "old",
        ];
        return tryOpenssl(check, { crl: await fetchCrlOf(old), chain: old.chain, old: old.certificate })
          .output;
      };
      const stored = readCrl(await fetchCrlOf(old));
      expect(await verdict()).toContain("certificate revoked");

      // An edit of the CA has its CRLs made anew.
      await admin.updateCa({
        ca: id,
        revocation: { ...ca.revocation, crl: { ...ca.revocation.crl, validityDays: 3 } },
      });
      expect(readCrl(await fetchCrlOf(old)).number).toBeGreaterThan(stored.number);
      expect(await verdict()).toContain("certificate revoked");
    });

    it("publishes the revocations that came with an imported CA", async () => {
      const { ca, serial } = facts.importedRevocation;
      expect(readCrl(await fetchCrl(`${gate.url}/crl/${ca}.crl`)).serials).toEqual([serial]);
    });

    it("downloads a CA's report", async () => {
      const report = await (await admin.send("downloadCaReport", facts.report.request)).text();
      expect(report).toContain(`/certificate/${facts.report.serial}`);
    });

    it("replays a request for a certificate or a CA by its idempotency token", async () => {
      for (const { request, serial } of facts.templates)
        expect((await admin.issueCertificate(request)).serial).toBe(serial);
      const { request, id } = facts.caCreation;
      expect(await admin.createCa(request)).toMatchObject({ id, created: false });
    });

    it("describes a CA and replays a request through the AWS API", async () => {
      const { request, CertificateArn, configuration } = facts.aws;
      // A client for each request: the SDK sets its clock by a reply's Date header, which has the real time.
      const sdk = () => sdkFor({ url: gate.url, credentials: facts.credentials });
      const { CertificateAuthority } = await sdk().describeCertificateAuthority(request);
      expect(CertificateAuthority.CertificateAuthorityConfiguration).toEqual(configuration);
      const again = await sdk().issueCertificate({ ...request, Csr: Buffer.from(request.Csr) });
      expect(again.CertificateArn).toBe(CertificateArn);
    });

    it("replays its batches, and signs new manifests with the old signer", async () => {
      const signerOf = async (reply) => (await manifestOf(reply)).message.signers[0].certificate.serial;
      const signer = await signerOf(await admin.createBatch(batchOf(await itemsFor(1))));
      for (const { request, id, item } of facts.batches) {
        const reply = await admin.createBatch(request);
        expect(reply).toMatchObject({ id, issuedCount: 1 });
        expect(reply.items[0]).toMatchObject({ ...item, replayed: true });
        expect(await signerOf(reply)).toBe(signer);
      }
    });

    it("counts a quota on from where it stood", async () => {
      const issue = () => outcomeOf(gate.as(facts.quota.token).issueCertificate({ csr }));
      expect([await issue(), await issue()]).toEqual(["ok", "quota_exceeded"]);
    });

    it("enrols with an open token, and gives a spent one only its own certificate", async () => {
      const { label, device, open, spent } = facts.enrolment;
      const enrol = (token, csr) => gate.est(`${label}/simpleenroll`, { csr, auth: basic(device, token) });
      expect((await enrol(open, csrFor(device))).status).toBe(200);
      expect((await enrol(spent.token, csrFor(device))).code).toBe("enrolment_token_used");
      expect(await enrol(spent.token, spent.csr)).toMatchObject({ status: 200, serial: spent.serial });
    });

    it("enrols a manufacturer's device, unless the uploaded CRL lists it", async () => {
      const { label, good, revoked } = facts.manufacturer;
      const enrol = (client) => gate.est(`${label}/simpleenroll`, { csr: makeCsr().csr, client });
      expect((await enrol(good)).status).toBe(200);
      expect((await enrol(revoked)).text).toContain("was revoked");
    });

    it("carries on an audit log that verifies, and holds the saved checkpoint", async () => {
      const { publicKey, ...saved } = facts.checkpoint;
      const next = await admin.createAuditCheckpoint();
      expect(await admin.verifyAuditLog()).toMatchObject({ intact: true, lastEventId: next.lastEventId });
      expect(await admin.listAuditCheckpoints()).toMatchObject({
        publicKey,
        items: expect.arrayContaining([expect.objectContaining(saved)]),
      });
    });
  });
});
