import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { readMigrations } from "../../src/runtime/package-files.js";
import { migrate } from "../../src/store/migrate.js";
import { allow, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { batchOf, csrFor } from "./support.js";

const ISSUE = "acm-pca:IssueCertificate";
const csr = await csrFor("pump");
let server;
beforeAll(async () => {
  server = await startGateway();
});
afterAll(() => server.close());

const send = async (client, ...ids) =>
  (await client.createBatch(batchOf(ids.map((id) => ({ id, csr }))))).items;
const repeats = ({ warnings = [] }) => warnings.filter((warning) => warning.includes("Another lot"));

describe("a device id that another lot certified", () => {
  it("gives a warning that names the certificate, also on a resend", async () => {
    const { client } = await server.user([allow(ISSUE)]);
    const [first] = await send(client, "P-1");
    expect(repeats(first)).toEqual([]);
    const request = batchOf(["P-1", "P-2"].map((id) => ({ id, csr })));
    for (const { items } of [await client.createBatch(request), await client.createBatch(request)]) {
      expect(items.map(repeats)).toEqual([[expect.stringContaining(first.serial)], []]);
    }
  });

  it("gives none once that certificate is revoked", async () => {
    const id = uniqueName("P");
    const [{ serial }] = await send(server.admin, id);
    await server.admin.revokeCertificate({ serial, reason: "superseded" });
    expect((await send(server.admin, id)).flatMap(repeats)).toEqual([]);
  });

  it("is told only to a caller who may read that batch", async () => {
    const id = uniqueName("P");
    await send(server.admin, id);
    const stranger = await server.user([allow(ISSUE)]);
    const reader = await server.user([allow([ISSUE, "pki:GetBatch"])]);
    expect((await send(stranger.client, id)).flatMap(repeats)).toEqual([]);
    expect((await send(reader.client, id)).flatMap(repeats)).toHaveLength(1);
  });

  it("is known from batches that were sent before devices were recorded", async () => {
    const id = 'Köln "1" \\u0000 😀';
    const [first] = await send(server.admin, id, "refused\0", "refused\ud800");
    const { queries } = server.gateway;
    await queries.execute(sql`DROP TABLE batch_devices`);
    await queries.execute(sql`DELETE FROM schema_migrations WHERE name LIKE '%_batch_devices'`);
    await migrate(queries, readMigrations());
    expect((await send(server.admin, id)).flatMap(repeats)).toEqual([expect.stringContaining(first.serial)]);
  });
});
