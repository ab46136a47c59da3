import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { sql } from "drizzle-orm";
import fc from "fast-check";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { generateMasterKey, Keyring } from "../../src/keys/keyring.js";
import { readMigrations } from "../../src/runtime/package-files.js";
import { decodeBackup, encodeBackup } from "../../src/store/backup/format.js";
import { checkBackup, restore } from "../../src/store/backup/restore.js";
import { rowsOf } from "../../src/store/database.js";
import { migrate } from "../../src/store/migrate.js";
import { allow } from "../support/api.js";
import { memoryDatabase } from "../support/database.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";
import { contentsOf } from "./contents.js";

// What a later version might add: a backup must cover it without having heard of it.
const FUTURE = {
  name: "9000_future",
  sql: [
    `CREATE TABLE "z parent" (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, "select" text, doc json, bytes bytea,
       at timestamptz, list text[], ratio float8, twice bigint GENERATED ALWAYS AS (id * 2) STORED)`,
    `CREATE TABLE a_child (parent bigint REFERENCES "z parent")`,
    "CREATE SEQUENCE never_used",
    `CREATE FUNCTION add_child() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO a_child VALUES (NEW.id); RETURN NEW; END $$`,
    `CREATE TRIGGER add_child AFTER INSERT ON "z parent" FOR EACH ROW EXECUTE FUNCTION add_child()`,
  ].join("--> statement-breakpoint"),
};
const AWKWARD_ROWS = String.raw`INSERT INTO "z parent" ("select", doc, bytes, at, list, ratio) VALUES
  (E'\uFEFFtab\t line\r\n \\N "é𝄞\u2028', E'{ "b":1.50,\n "a":"\\u0000\\ud800", "b":1e2 }', '\x00ff0a5c', '2026-03-29 01:02:03.456789+05:45', '{a,NULL,"",",}"}', 0.1::float8 + 0.2),
  ('', 'null', '', 'infinity', '{}', 'NaN'),
  (NULL, NULL, NULL, NULL, NULL, NULL),
  ('large', '[]', decode(repeat('ab', 700000), 'hex'), '0044-03-15 BC', NULL, '-0')`;

const migrations = [...readMigrations(), FUTURE];
const { csr } = makeCsr();
let source, target, keyring, file, issued, contents;

const restoreFrom = (bytes, options) =>
  restore(target.queries, { file: Readable.from([bytes]), keyring, migrations, ...options });

beforeAll(async () => {
  source = await startGateway();
  target = await memoryDatabase();
  keyring = source.gateway.secrets.keyring;
  await migrate(source.gateway.queries, migrations);
  await source.gateway.queries.execute(sql.raw(AWKWARD_ROWS));
  await source.gateway.queries.execute(sql`INSERT INTO a_child SELECT 1 FROM generate_series(1, 1200)`);
  issued = await source.admin.issueCertificate({ csr, idempotencyToken: "before-the-backup" });
  await source.admin.createAuditCheckpoint();
  await source.gateway.queries.execute(sql`SET extra_float_digits = 0`);
  file = Buffer.from(await (await source.admin.send("createBackup", {})).arrayBuffer());
  contents = await contentsOf(source.gateway.queries);
});
beforeEach(async () => {
  await target.queries.execute(sql`DROP SCHEMA public CASCADE`);
  await target.queries.execute(sql`CREATE SCHEMA public`);
});
afterAll(async () => {
  await source.close();
  await target.close();
});

it("brings back every table and sequence byte for byte, as a working gateway", async () => {
  const summary = await restoreFrom(file);
  expect(summary).toMatchObject({ migrated: [], tables: { "z parent": 4, a_child: 1204 } });
  expect(await contentsOf(target.queries)).toEqual(contents);

  const sibling = { ...source, gateway: { database: target, secrets: { keyring } } };
  const restored = await startGateway({ sibling });
  const { admin } = restored;
  expect((await admin.issueCertificate({ csr, idempotencyToken: "before-the-backup" })).serial).toBe(
    issued.serial,
  );
  expect((await admin.issueCertificate({ csr })).chain).toBe(issued.chain);
  expect(await admin.verifyAuditLog()).toMatchObject({ intact: true });
  await restored.close();

  await expect(target.queries.execute(sql`INSERT INTO a_child VALUES (99)`)).rejects.toThrow();
  await target.queries.execute(sql`INSERT INTO "z parent" DEFAULT VALUES`);
  expect(await rowsOf(target.queries, sql`SELECT 1 FROM a_child WHERE parent = 5`)).toHaveLength(1);
});

it("migrates an older schema after the rows are in", async () => {
  const newer = { name: "9001_newer", sql: "CREATE TABLE copied AS SELECT serial FROM certificates" };
  const summary = await restoreFrom(file, { migrations: [...migrations, newer] });
  expect(summary.migrated).toEqual(["9001_newer"]);
  expect(await rowsOf(target.queries, sql`SELECT serial FROM copied`)).toContainEqual({
    serial: issued.serial,
  });
});

it("gives a backup only to those with the permission", async () => {
  const { client } = await source.user([allow(["pki:Get*", "pki:List*"])]);
  await expect(client.send("createBackup", {})).rejects.toMatchObject({ status: 403 });
});

describe("a restore changes nothing", () => {
  const edited = (change) => gzipSync(change(gunzipSync(file).toString()));
  const withoutTrailer = (text) => text.slice(0, text.lastIndexOf('{"sha256"'));
  const forged = (text) => {
    const body = withoutTrailer(text).replace('"large"', '"small"');
    const trailer = JSON.parse(text.slice(body.length));
    return `${body}${JSON.stringify({ ...trailer, sha256: createHash("sha256").update(body).digest("hex") })}\n`;
  };
  const flipped = (at) => file.map((byte, index) => (index === at ? byte ^ 1 : byte));

  it.each([
    ["an empty file", () => Buffer.alloc(0), "backup_unrecognized"],
    ["an unpacked backup", () => gunzipSync(file), "backup_unrecognized"],
    ["another gzip file", () => gzipSync("hello\n"), "backup_unrecognized"],
    ["half of the file", () => file.subarray(0, file.length >> 1), "backup_damaged"],
    ["a missing last byte", () => file.subarray(0, -1), "backup_damaged"],
    ["a flipped bit", () => flipped(file.length >> 1), "backup_damaged"],
    ["two backups in one", () => Buffer.concat([file, file]), "backup_damaged"],
    ["no trailer", () => edited(withoutTrailer), "backup_damaged"],
    ["a changed row", () => edited((text) => text.replace('"large"', '"small"')), "backup_damaged"],
    [
      "a value of the wrong type",
      () => edited((text) => text.replace('"infinity"', '"soon"')),
      "backup_damaged",
    ],
    ["a changed row with a new checksum", () => edited(forged), "backup_damaged"],
    ["a later format", () => edited((text) => text.replace('"version":1', '"version":2')), "backup_too_new"],
    ["a later schema", () => file, "backup_too_new", { migrations: readMigrations() }],
    ["an unknown table", () => edited((text) => text.replace('"a_child"', '"b"')), "backup_schema_mismatch"],
    ["the wrong master key", () => file, "master_key_wrong", { keyring: new Keyring(generateMasterKey()) }],
  ])("given %s", async (_, bytes, code, options?) => {
    await expect(restoreFrom(bytes(), options)).rejects.toMatchObject({ code });
    expect(await contentsOf(target.queries)).toEqual({});
    await expect(
      checkBackup({ file: Readable.from([bytes()]), keyring, migrations, ...options }),
    ).rejects.toThrow();
  });

  it("when a later migration fails", async () => {
    const failing = { name: "9001_failing", sql: "SELECT 1 / 0" };
    await expect(restoreFrom(file, { migrations: [...migrations, failing] })).rejects.toThrow(/1 \/ 0/);
    expect(await contentsOf(target.queries)).toEqual({});
  });

  it("in a database that is not empty", async () => {
    await target.queries.execute(sql`CREATE TABLE theirs AS SELECT 1 AS one`);
    const before = await contentsOf(target.queries);
    await expect(restoreFrom(file)).rejects.toMatchObject({ code: "database_not_empty" });
    expect(await contentsOf(target.queries)).toEqual(before);
  });
});

it("reads back any rows however the file is cut into pieces, and no part of a file", async () => {
  const row = fc.array(fc.option(fc.string({ unit: "binary" }))).map((values) => JSON.stringify(values));
  const header = JSON.parse(gunzipSync(file).toString().split("\n", 1)[0]);
  const rowsIn = async (pieces) => {
    const rows = [];
    for await (const part of decodeBackup(Readable.from(pieces), keyring)) rows.push(...(part.rows ?? []));
    return rows;
  };
  await fc.assert(
    fc.asyncProperty(fc.array(row, { minLength: 1 }), fc.nat(), async (rows, cut) => {
      const bytes = await buffer(
        encodeBackup(Readable.from([{ header }, { table: "t", columns: [] }, { rows }]), keyring),
      );
      const pieces = [bytes.subarray(0, cut % bytes.length), bytes.subarray(cut % bytes.length)];
      expect(await rowsIn(pieces)).toEqual(rows);
      await expect(rowsIn(pieces.slice(0, 1))).rejects.toMatchObject({ status: 400 });
    }),
    { numRuns: 50 },
  );
});
