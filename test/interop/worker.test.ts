import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { generateMasterKey } from "../../src/keys/keyring.js";
import { allow } from "../support/api.js";
import { makeCsr, openssl, verifyStrictly } from "../support/openssl.js";
import { startPostgres } from "./support/postgres.js";
import { countRoundTrips } from "./support/round-trips.js";
import { startWorker } from "./support/worker.js";

let postgres, databaseUrl, worker;
beforeAll(async () => {
  postgres = await startPostgres();
  databaseUrl = postgres.createDatabase();
  worker = await startWorker({ databaseUrl });
});
afterAll(async () => {
  await worker?.close();
  postgres?.stop();
});

const csrFor = (name) => makeCsr({ subject: `/CN=${name}`, extensions: [`subjectAltName=DNS:${name}`] }).csr;

describe("the bundle in workerd, on Postgres", () => {
  it.each([
    ["P-256", []],
    ["P-384", ["-sha384"]],
    ["P-521", ["-sha512"]],
    ["ed25519", []],
    ["rsa:2048", []],
    ["rsa:2048", ["-sha1"]],
    ["rsa:2048", ["-sigopt", "rsa_padding_mode:pss"]],
  ])("issues for a %s key signed with %j", async (keyType, args) => {
    const { certificate, chain, serial } = await worker.admin.issueCertificate({
      csr: makeCsr({ keyType, args }).csr,
    });
    expect(verifyStrictly(certificate, chain).output).toBe("c.pem: OK\n");
    expect(await worker.admin.getCertificate({ serial })).toMatchObject({ certificate, status: "valid" });
  });

  it("allows a user's own names, denies the others, and records both", async () => {
    const ownNames = { "ForAllValues:StringLike": { "pki:DnsNames": "*.web.example.com" } };
    const { client, arn } = await worker.user([allow("acm-pca:IssueCertificate", ownNames)]);
    await client.issueCertificate({ csr: csrFor("a.web.example.com") });
    await expect(client.issueCertificate({ csr: csrFor("a.bank.example.com") })).rejects.toMatchObject({
      status: 403,
      message: expect.stringContaining("a.bank.example.com"),
    });
    const outcomes = postgres.sql(
      databaseUrl,
      `SELECT outcome FROM audit_events WHERE caller = '${arn}' ORDER BY id`,
    );
    expect(outcomes).toBe("allowed\ndenied");
  });

  it("serves concurrent requests, each on its own connection", async () => {
    const csr = csrFor("many.example.com");
    const issued = await Promise.all(
      Array.from({ length: 20 }, () => worker.admin.issueCertificate({ csr })),
    );
    expect(new Set(issued.map(({ serial }) => serial)).size).toBe(20);
  });

  it("shows a certificate that only the libraries can read", async () => {
    const certificate = openssl(
      "req -x509 -newkey ed448 -nodes -keyout k -subj /CN=foreign".split(" "),
    ).toString();
    expect(await worker.admin.inspectCertificate({ certificate })).toMatchObject({
      subject: "CN=foreign",
      key: { description: "Ed448" },
    });
  });

  it.each([
    ["rsa-pss", "ok"],
    ["ed448", "This runtime cannot verify Ed448 keys"],
    ["brainpoolP256r1", "This runtime cannot verify EC brainpoolP256r1 keys"],
    ["secp256k1", "This runtime cannot verify EC secp256k1 keys"],
  ])("certifies a key of %s, or names it", async (keyType, outcome) => {
    const issuing = worker.admin.issueCertificate({ csr: makeCsr({ keyType }).csr });
    expect(
      await issuing.then(
        () => "ok",
        ({ message }) => message,
      ),
    ).toContain(outcome);
  });

  it("reads a policy saved as UTF-16", async () => {
    const body = Buffer.from(
      `\ufeff${JSON.stringify({ Version: "2012-10-17", Statement: allow("*") })}`,
      "utf16le",
    );
    expect((await worker.request("/v1/policies/wide", { method: "PUT", body })).status).toBe(201);
  });

  it("needs two database round trips for a warm issuance", async () => {
    const relay = await countRoundTrips(databaseUrl);
    const { credentials, masterKey } = worker;
    const counted = await startWorker({ credentials, masterKey, databaseUrl: relay.url });
    const issue = () => counted.admin.issueCertificate({ csr: csrFor("warm.example.com") });
    await issue();
    const trips = await relay.during(issue);
    await counted.close();
    relay.close();
    expect(trips).toBe(2);
  });

  it("refuses to serve with the wrong master key", async () => {
    const wrong = await startWorker({
      databaseUrl,
      credentials: worker.credentials,
      masterKey: generateMasterKey(),
    });
    const reply = await (await wrong.request("/healthz")).json();
    await wrong.close();
    expect(reply).toMatchObject({ status: 503, code: "master_key_wrong" });
  });

  it("answers 503 while the database cannot write, and recovers", async () => {
    const csr = csrFor("outage.example.com");
    // Not by stopping Postgres: Miniflare's stand-in for Hyperdrive crashes on a refused connection.
    postgres.sql(databaseUrl, "ALTER SYSTEM SET default_transaction_read_only = on");
    postgres.stop();
    postgres.start();
    await expect(worker.admin.issueCertificate({ csr })).rejects.toMatchObject({
      code: "database_unavailable",
    });
    postgres.sql(`${databaseUrl}?options=-cdefault_transaction_read_only%3Doff`, "ALTER SYSTEM RESET ALL");
    postgres.stop();
    postgres.start();
    expect((await worker.admin.issueCertificate({ csr })).serial).toMatch(/^[0-9a-f]{32}$/);
  });
});
