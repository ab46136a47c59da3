import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { everyItem } from "../../../src/client/index.js";
import { generateMasterKey } from "../../../src/keys/keyring.js";
import { createCsr } from "../../../src/keys/signer.js";
import { generatePrivateKey, softwareSigner } from "../../../src/keys/software-signer.js";
import { buildName } from "../../../src/x509/name.js";
import { AttributeOid } from "../../../src/x509/oids.js";
import { toPem } from "../../../src/x509/pem.js";
import { uniqueName } from "../../support/api.js";
import { spawnGateway } from "../../support/process.js";
import { timeUntilItWorks } from "./waiting.js";

const CLIENTS = 16;
const MAX_REQUESTS = 6000;
const MAX_SECONDS = 120;
const signer = softwareSigner(await generatePrivateKey("EC_prime256v1"));

export function report(drill, figures) {
  process.stdout.write(`DRILL ${drill}: ${JSON.stringify(figures)}\n`);
}

/** Starts gateways, and stops them all at the end. */
export function fleet() {
  const started = [];
  return {
    async start(options) {
      const gateway = await spawnGateway(options);
      started.push(gateway);
      return gateway;
    },
    stop: () => Promise.all(started.splice(0).map((gateway) => gateway.stop("SIGKILL"))),
  };
}

export function settingsFor(databaseUrl) {
  return { DATABASE_URL: databaseUrl, CERTGATE_MASTER_KEY: generateMasterKey() };
}

/** The token is also the common name, so the ledger shows which token each certificate was issued for. */
export async function requestFor(token) {
  const subject = buildName([{ oid: AttributeOid.CN, value: token }]);
  const csr = toPem("CERTIFICATE REQUEST", await createCsr(signer, { subject, extensions: [] }));
  return { csr, idempotencyToken: token };
}

export async function inParallel(items, work) {
  const queue = [...items];
  const client = async () => {
    while (queue.length > 0) await work(queue.shift());
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
}

export function tally(values) {
  const counts = {};
  for (const value of values) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}

/** Each token's serials, from the gateway's list of certificates. */
export async function serialsByToken({ admin }, prefix) {
  const found = new Map();
  for await (const { subject, serial } of everyItem((cursor) => admin.listCertificates({ cursor }))) {
    const token = subject.replace("CN=", "");
    if (token.startsWith(prefix)) found.set(token, [...(found.get(token) ?? []), serial]);
  }
  return found;
}

/** Clients that issue without pause, each request with a new token, and note what they were told. */
export function startLoad(currentGateway, extra = {}) {
  const prefix = uniqueName("load");
  const attempts = [];
  const deadline = performance.now() + MAX_SECONDS * 1000;
  let isStopped = false;

  const client = async () => {
    while (!isStopped && attempts.length < MAX_REQUESTS && performance.now() < deadline) {
      const attempt = { token: `${prefix}-${attempts.length}` };
      attempts.push(attempt);
      attempt.request = { ...(await requestFor(attempt.token)), ...extra };
      attempt.sentAt = performance.now();
      try {
        attempt.reply = await currentGateway().admin.issueCertificate(attempt.request);
      } catch (error) {
        // Without a status, the connection broke while the reply was being read.
        attempt.failure = error.status ? `${error.status} ${error.code}` : "no reply";
      }
      attempt.endedAt = performance.now();
      if (attempt.failure) await sleep(250);
    }
  };
  const running = Promise.all(Array.from({ length: CLIENTS }, client));

  /** Waits for this many replies of a kind, to requests sent from now on. */
  const waitFor = (count, kind) => {
    const since = performance.now();
    const seen = () => attempts.filter((attempt) => attempt.sentAt >= since && attempt[kind]).length;
    return timeUntilItWorks(() => expect(seen()).toBeGreaterThanOrEqual(count), 90);
  };
  return {
    prefix,
    attempts,
    issued: (count) => waitFor(count, "reply"),
    failed: (count) => waitFor(count, "failure"),
    stop() {
      isStopped = true;
      return running;
    },
  };
}

/** Stops the load, holds the ledger to what the clients were told, sends every request again, and checks once more. */
export async function settle(load, gateway) {
  await load.stop();
  const { attempts, prefix } = load;
  const acknowledged = attempts.filter(({ reply }) => reply);
  const recorded = await serialsByToken(gateway, prefix);
  const lost = acknowledged.filter(({ token, reply }) => !recorded.get(token)?.includes(reply.serial));
  expect(lost).toEqual([]);

  // As a client should: on a busy machine a time limit can pass once with no fault injected.
  let resentAfter503 = 0;
  const resend = (request) =>
    gateway.admin.issueCertificate(request).catch((error) => {
      if (error.status !== 503) throw error;
      resentAfter503++;
      return gateway.admin.issueCertificate(request);
    });
  await inParallel(attempts, async (attempt) => {
    attempt.again = await resend(attempt.request);
    if (attempt.reply) expect(attempt.again.certificate).toBe(attempt.reply.certificate);
  });
  const final = await serialsByToken(gateway, prefix);
  const issuedTwice = attempts.filter(({ token }) => final.get(token).length > 1);
  expect(issuedTwice).toEqual([]);
  expect(new Set(attempts.map(({ again }) => again.serial)).size).toBe(attempts.length);

  const audited = new Set();
  const events = everyItem((cursor) =>
    gateway.admin.listAuditEvents({ cursor, action: "acm-pca:IssueCertificate" }),
  );
  for await (const { serial } of events) audited.add(serial);
  expect(attempts.filter(({ again }) => !audited.has(again.serial))).toEqual([]);
  await expectIntactLog(gateway);

  return {
    sent: attempts.length,
    resentAfter503,
    acknowledged: acknowledged.length,
    failures: tally(attempts.flatMap(({ failure }) => failure ?? [])),
    committedButUnacknowledged: recorded.size - acknowledged.length,
    lost: lost.length,
    issuedTwice: issuedTwice.length,
  };
}

export async function expectIntactLog({ admin }) {
  await admin.createAuditCheckpoint();
  let cursor;
  do {
    const stretch = await admin.verifyAuditLog({ cursor });
    expect(stretch).toMatchObject({ intact: true });
    cursor = stretch.nextCursor;
  } while (cursor);
}

/** A network path to a loopback port. While `isSilent`, bytes vanish, and a connection that lost any stays dead. */
export async function startNetworkPath(port) {
  const sockets = new Set();
  const server = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    let isDead = false;
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay());
      from.on("data", (bytes) => {
        isDead ||= path.isSilent;
        if (!isDead) to.write(bytes);
      });
      from.on("error", () => {}).on("close", () => to.destroy());
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const path = {
    port: server.address().port,
    isSilent: false,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  return path;
}
