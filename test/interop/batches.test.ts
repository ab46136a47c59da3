import { spawn } from "node:child_process";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { generateMasterKey } from "../../src/keys/keyring.js";
import { batchOf, identityOf, itemsFor, outcomes, receiptFor, rootOf } from "../batches/support.js";
import { allow, uniqueName } from "../support/api.js";
import { openssl, tryOpenssl } from "../support/openssl.js";
import { CLI, cleanEnv, freePort, spawnGateway, stopChild } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import { startPostgres } from "./support/postgres.js";
import { startWorker } from "./support/worker.js";

const STATION = [allow(["acm-pca:IssueCertificate", "pki:GenerateKey", "pki:AcknowledgeBatch"])];
let postgres, env, first, second, worker, run;
beforeAll(async () => {
  postgres = await startPostgres();
  env = { DATABASE_URL: postgres.createDatabase(), CERTGATE_MASTER_KEY: generateMasterKey() };
  first = await spawnGateway({ env });
  second = await spawnGateway({ env, credentials: first.credentials });
});
afterAll(async () => {
  await Promise.all([first?.stop(), second?.stop(), worker?.close(), run && stopChild(run)]);
  postgres?.stop();
});

const sql = (statement) => postgres.sql(env.DATABASE_URL, statement);
const issuedTo = ({ arn }) =>
  Number(sql(`SELECT count(*) FROM certificates WHERE caller = '${arn}' AND batch_id IS NOT NULL`));

describe("batches on Postgres", () => {
  it("are issued once when two instances get them at once", async () => {
    const station = await first.user(STATION);
    const batch = batchOf(await itemsFor(100));
    const replies = await Promise.all(
      [first, second, first, second].map((one) => one.as(station.token).createBatch(batch)),
    );
    expect(new Set(replies.map(({ manifest }) => manifest)).size).toBe(1);
    expect(new Set(replies.flatMap(({ items }) => items.map(({ certificate }) => certificate))).size).toBe(
      100,
    );
    expect(issuedTo(station)).toBe(100);
  });

  it("fill a shared quota exactly, across instances, resends and single requests", async () => {
    const stations = [await first.user(STATION), await first.user(STATION)];
    const principals = stations.map(({ name }) => `user/${name}`);
    await first.admin.putLimit({ name: uniqueName("order"), principals, maxCertificates: 137 });
    const items = await itemsFor(40);
    const batches = Array.from({ length: 6 }, (_, at) => ({
      batch: batchOf(items),
      token: stations[at % 2].token,
    }));
    const sendings = [first, second].flatMap((one) =>
      batches.map(({ batch, token }) => one.as(token).createBatch(batch)),
    );
    const singles = items
      .slice(0, 10)
      .map(({ csr }) => stations[0].client.issueCertificate({ csr }).catch(({ code }) => ({ code })));
    const replies = await Promise.all(sendings);
    const serials = [...replies.flatMap((reply) => reply.items), ...(await Promise.all(singles))].map(
      ({ serial }) => serial,
    );

    expect(new Set(replies.flatMap(outcomes))).toEqual(new Set(["issued", "quota_exceeded"]));
    expect(new Set(serials.filter(Boolean)).size).toBe(137);
    expect(
      sql(`SELECT count(*) FROM certificates WHERE caller IN ('${stations[0].arn}', '${stations[1].arn}')`),
    ).toBe("137");
  });

  it("resume a run of 10,000 devices, killed on each side, to exactly 10,000 certificates", {
    timeout: 1_200_000,
  }, async () => {
    const fixed = { env: { ...env, PORT: String(await freePort()) }, credentials: first.credentials };
    await second.stop();
    second = await spawnGateway(fixed);
    const station = await first.user(STATION);
    const own = await identityOf(station.client);
    const cwd = scratchFolder();
    const rows = (await itemsFor(10_000)).map(({ id, csr }) => `${id},"${csr}"`);
    const files = {
      "list.csv": ["id,csr", ...rows].join("\n"),
      key: own.key,
      crt: own.certificate,
      root: rootOf(own.chain),
    };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);

    const args = "batch list.csv --out out --trust root --receipt-key key --receipt-cert crt".split(" ");
    const start = (...more) =>
      spawn(process.execPath, [CLI, ...args, ...more], {
        cwd,
        env: cleanEnv({ CERTGATE_URL: second.url, CERTGATE_TOKEN: station.token }),
        stdio: ["ignore", "ignore", "inherit"],
      });
    const reach = (device) =>
      vi.waitUntil(() => existsSync(join(cwd, "out", `dev-${device}.crt`)), { timeout: 600_000 });

    run = start();
    await reach(4500);
    await second.stop("SIGKILL");
    second = await spawnGateway(fixed);
    await reach(6000);
    await stopChild(run, "SIGKILL");
    expect(issuedTo(station)).toBeLessThan(10_000);
    writeFileSync(join(cwd, "list.csv"), ["id,csr", ...rows.reverse()].join("\n"));
    run = start("--chunk-size", "170");
    expect(await once(run, "exit")).toEqual([0, null]);

    const onDisk = readdirSync(join(cwd, "out"))
      .filter((name) => name.endsWith(".crt"))
      .map((name) => {
        const { subject, serialNumber } = new X509Certificate(readFileSync(join(cwd, "out", name)));
        return `${name} ${subject} ${serialNumber.toLowerCase()}`;
      });
    const recorded = sql(`SELECT substr(subject, 4) || '.crt ' || subject || ' ' || serial FROM certificates
      WHERE caller = '${station.arn}' AND batch_id IS NOT NULL`);
    expect(onDisk).toHaveLength(10_000);
    expect(onDisk.sort()).toEqual(recorded.split("\n").sort());
    expect(
      sql(
        `SELECT sum(issued_count), every(acknowledged_at IS NOT NULL) FROM batches WHERE caller = '${station.arn}'`,
      ),
    ).toBe("10000|t");
  });
});

describe("a batch in workerd", () => {
  it("issues, makes keys, signs its manifest and takes the receipt", async () => {
    worker = await startWorker({ databaseUrl: postgres.createDatabase() });
    const { client } = await worker.user(STATION);
    const own = await identityOf(client);
    const keyless = ["EC_prime256v1", "RSA_2048", "ED25519"].map((keySpec) => ({
      id: keySpec,
      generateKey: { keySpec },
    }));
    const batch = batchOf([...keyless, { id: "bad", csr: 1 }, ...(await itemsFor(200))], {
      encryptTo: own.certificate,
    });
    const reply = await client.createBatch(batch);
    expect([reply.issuedCount, outcomes(reply)[3]]).toEqual([203, "invalid_request"]);
    expect((await client.createBatch(batch)).items.slice(0, 3)).toMatchObject(reply.items.slice(0, 3));
    const receipt = await receiptFor(reply, own);
    expect(await client.acknowledgeBatch({ id: reply.id, receipt })).toMatchObject({
      signerSerial: own.serial,
    });

    // Last: these block this process, and an idle connection could close unnoticed meanwhile.
    const cms = ["cms", "-binary", "-inform", "PEM", "-in", "m"];
    const manifest = openssl([...cms, "-verify", "-CAfile", "root"], {
      m: reply.manifest,
      root: rootOf(reply.chain),
    });
    expect(JSON.parse(manifest).items).toHaveLength(203);
    for (const { certificate, encryptedKey } of reply.items.slice(0, 3)) {
      const { bytes } = tryOpenssl([...cms, "-decrypt", "-recip", "c", "-inkey", "k"], {
        m: encryptedKey,
        c: own.certificate,
        k: own.key,
      });
      expect(
        new X509Certificate(certificate).checkPrivateKey(
          createPrivateKey({ key: bytes, format: "der", type: "pkcs8" }),
        ),
      ).toBe(true);
    }
  });
});
