import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { generateMasterKey, masterKeyId } from "../../src/keys/keyring.js";
import { allow, apiOf, deny, policyOf } from "../support/api.js";
import { openssl } from "../support/openssl.js";
import { run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import {
  fleet,
  inParallel,
  report,
  requestFor,
  serialsByToken,
  settingsFor,
  settle,
  startLoad,
  tally,
} from "./support/drill.js";
import { startPostgres } from "./support/postgres.js";

const ISSUE = "acm-pca:IssueCertificate";
const gateways = fleet();
let postgres, env, started, pair;

beforeAll(async () => {
  postgres = await startPostgres();
  env = settingsFor(postgres.createDatabase());
  started = await Promise.all([gateways.start({ env }), gateways.start({ env })]);
  const { credentials } = started.find((gateway) => gateway.credentials.token);
  pair = started.map(({ url }) => apiOf({ url, credentials }));
});
afterAll(async () => {
  await gateways.stop();
  postgres?.stop();
});

const range = (length) => Array.from({ length }, (_, index) => index);
const outcomeOf = (promise) =>
  promise.then(
    () => "issued",
    ({ status, code }) => `${status} ${code}`,
  );
const casIn = (url) => postgres.sql(url, "SELECT count(DISTINCT name) FROM config_entries WHERE kind = 'ca'");

it("two instances that start at once on an empty database set it up once", async () => {
  expect(started.filter(({ credentials }) => credentials.token)).toHaveLength(1);
  expect(casIn(env.DATABASE_URL)).toBe("2");
  const issued = await Promise.all(
    pair.map(async ({ admin }, side) => admin.issueCertificate(await requestFor(`first-${side}`))),
  );
  expect(issued[0].chain).toBe(issued[1].chain);
});

it("so do two that share a data directory and have yet to make their master key", async () => {
  const options = { env: { DATABASE_URL: postgres.createDatabase() }, dataDir: scratchFolder() };
  const twins = await Promise.all([gateways.start(options), gateways.start(options)]);
  for (const twin of twins) await twin.admin.issueCertificate(await requestFor(`twin-${twin.child.pid}`));
  expect(casIn(options.env.DATABASE_URL)).toBe("2");
  await Promise.all(twins.map((twin) => twin.stop()));
});

it("two instances race on one idempotency token", async () => {
  const [TOKENS, COPIES] = [100, 8];
  for (const round of range(TOKENS)) {
    const request = await requestFor(`race-${round}`);
    const replies = await Promise.all(
      range(COPIES).map((copy) => pair[(copy + round) % 2].admin.issueCertificate(request)),
    );
    expect(new Set(replies.map(({ certificate }) => certificate)).size).toBe(1);
  }
  const certificates = [...(await serialsByToken(pair[0], "race-")).values()].flat().length;
  expect(certificates).toBe(TOKENS);
  report("token race", { requests: TOKENS * COPIES, tokens: TOKENS, certificates });
});

it("two different requests race on one idempotency token", async () => {
  const outcomes = [];
  for (const round of range(50)) {
    const requests = await Promise.all([0, 1].map((side) => requestFor(`rival-${round}-${side}`)));
    const send = ({ admin }, side) =>
      outcomeOf(admin.issueCertificate({ ...requests[side], idempotencyToken: `rival-${round}` }));
    outcomes.push(...(await Promise.all(pair.map(send))));
  }
  expect(tally(outcomes)).toEqual({ issued: 50, "409 idempotency_conflict": 50 });
  expect((await serialsByToken(pair[0], "rival-")).size).toBe(50);
  report("rival requests", tally(outcomes));
});

it("two instances race on one quota", async () => {
  const [ROUNDS, QUOTA, REQUESTS] = [10, 25, 80];
  const outcomes = [];
  for (const round of range(ROUNDS)) {
    const { name, token } = await pair[0].user([allow(ISSUE)]);
    await pair[0].admin.putLimit({ name, principals: [`user/${name}`], maxCertificates: QUOTA });
    const clients = pair.map((instance) => instance.as(token));
    await inParallel(range(REQUESTS), async (index) => {
      outcomes.push(
        await outcomeOf(clients[index % 2].issueCertificate(await requestFor(`quota-${round}-${index}`))),
      );
    });
    expect((await serialsByToken(pair[1], `quota-${round}-`)).size).toBe(QUOTA);
  }
  expect(tally(outcomes)).toEqual({
    issued: ROUNDS * QUOTA,
    "429 quota_exceeded": ROUNDS * (REQUESTS - QUOTA),
  });
  report("quota race", { quotas: ROUNDS, each: QUOTA, ...tally(outcomes) });
});

const ROUNDS = 20;
const sidesFor = (round) => (round % 2 === 0 ? pair : pair.toReversed());

it("a policy edit or a key removal on one instance binds the next request to the other", async () => {
  const { csr } = await requestFor("bound");
  for (const round of range(ROUNDS)) {
    const [editor, other] = sidesFor(round);
    const { name, token, accessKeyId } = await editor.user([allow(ISSUE)]);
    const next = () => outcomeOf(other.as(token).issueCertificate({ csr }));
    expect(await next()).toBe("issued");
    await editor.admin.putPolicy({ name, document: policyOf(deny(ISSUE)) });
    expect(await next()).toBe("403 access_denied");
    await editor.admin.putPolicy({ name, document: policyOf(allow(ISSUE)) });
    expect(await next()).toBe("issued");
    await editor.admin.deleteAccessKey({ name, accessKeyId });
    expect(await next()).toMatch(/^401 /);
  }
  report("edits", { policyEdits: 2 * ROUNDS, keyRemovals: ROUNDS });
});

it("a revocation on one instance shows in the other's next OCSP answer and CRL", async () => {
  const cwd = scratchFolder();
  for (const round of range(ROUNDS)) {
    const [editor, other] = sidesFor(round);
    const { serial, certificate, chain } = await other.admin.issueCertificate(
      await requestFor(`revoked-${round}`),
    );
    const text = openssl(["x509", "-in", "c.pem", "-noout", "-text"], { "c.pem": certificate });
    const [ocspPath, crlPath] = ["ocsp", "crl"].map(
      (kind) => RegExp(`URI:${other.url}(/${kind}\\S*)`).exec(text)[1],
    );
    writeFileSync(join(cwd, "chain.pem"), chain);
    const statuses = async () => {
      const args = ["-issuer", "chain.pem", "-CAfile", "chain.pem", "-serial", `0x${serial}`, "-no_nonce"];
      const { stdout } = await run("openssl", ["ocsp", ...args, "-url", other.url + ocspPath], { cwd });
      const crl = Buffer.from(await (await other.request(crlPath)).arrayBuffer());
      const listed = openssl(["crl", "-inform", "DER", "-in", "crl", "-noout", "-text"], { crl });
      return { ocsp: /: (\w+)/.exec(stdout)[1], isOnCrl: listed.includes(serial.toUpperCase()) };
    };
    expect(await statuses()).toEqual({ ocsp: "good", isOnCrl: false });
    await editor.admin.revokeCertificate({ serial });
    expect(await statuses()).toEqual({ ocsp: "revoked", isOnCrl: true });
  }
  report("revocations", { revocations: ROUNDS });
});

it("the master key is rotated under load, and an instance is killed half way", async () => {
  const { credentials } = pair[0];
  const newKey = generateMasterKey();
  const both = { ...env, CERTGATE_MASTER_KEY: newKey, CERTGATE_OTHER_MASTER_KEYS: env.CERTGATE_MASTER_KEY };
  await gateways.stop();
  const [doomed, survivor] = await Promise.all([0, 1].map(() => gateways.start({ env: both, credentials })));
  const load = startLoad(() => survivor);
  await load.issued(50);

  // New secrets are written on one instance while the other switches keys.
  const creations = range(20).map(() => outcomeOf(survivor.user([allow(ISSUE)])));
  const { remaining } = await doomed.admin.rotateMasterKey({ limit: 5 });
  expect(remaining).toBeGreaterThan(0);
  const cutShort = outcomeOf(doomed.admin.rotateMasterKey({ limit: 5 }));
  await doomed.stop("SIGKILL");
  await cutShort;
  for (const outcome of await Promise.all(creations))
    expect(["issued", "503 master_key_changed"]).toContain(outcome);
  expect(await survivor.admin.rotateMasterKey()).toMatchObject({ remaining: 0 });
  await load.issued(50);
  await load.stop();

  expect(postgres.sql(env.DATABASE_URL, "SELECT DISTINCT master_key_id FROM secrets")).toBe(
    masterKeyId(newKey),
  );
  const fresh = await gateways.start({ env: { ...env, CERTGATE_MASTER_KEY: newKey }, credentials });
  const figures = await settle(load, fresh);
  expect(figures.failures).toEqual({});
  report("rotation", {
    ...figures,
    secrets: Number(postgres.sql(env.DATABASE_URL, "SELECT count(*) FROM secrets")),
  });
});
