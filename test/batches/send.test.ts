import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { DAY } from "../../src/common/time.js";
import { rowsOf } from "../../src/store/database.js";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { certificateText, makeCsr, verifyStrictly } from "../support/openssl.js";
import { batchOf, csrFor, itemsFor, manifestOf, outcomes } from "./support.js";

const ISSUE = "acm-pca:IssueCertificate";
let server, admin;
beforeAll(async () => {
  server = await startGateway();
  admin = server.admin;
  await admin.putTemplate({
    name: "Pump",
    base: "EndEntityClientAuthCertificate",
    subject: { serialNumber: "${serialNo}", OU: "${line}" },
  });
});
afterAll(() => server.close());

const query = (statement) => rowsOf(server.gateway.queries, statement);
const countOf = async ({ arn }) => (await admin.listCertificates({ caller: arn, limit: 1000 })).items.length;

describe("a batch", () => {
  it("needs only IssueCertificate, and judges each item alone by its id and protocol", async () => {
    const station = await server.user([
      allow(ISSUE, { StringLike: { "pki:DeviceId": "dev-*" }, StringEquals: { "pki:Protocol": "batch" } }),
    ]);
    const [first, last] = await itemsFor(2);
    const reply = await station.client.createBatch(batchOf([first, { ...first, id: "other" }, last]));
    expect(outcomes(reply)).toEqual(["issued", "access_denied", "issued"]);
    expect(reply).toMatchObject({ itemCount: 3, issuedCount: 2, failedCount: 1, caller: station.arn });
    expect(reply.items[1]).toMatchObject({ id: "other", error: { status: 403, title: "Forbidden" } });
    expect(verifyStrictly(reply.items[2].certificate, reply.chain).output).toBe("c.pem: OK\n");

    const events = await query(
      sql`SELECT outcome, serial FROM audit_events WHERE caller = ${station.arn} ORDER BY id`,
    );
    expect(events).toEqual([
      { outcome: "denied", serial: null },
      { outcome: "allowed", serial: reply.items[0].serial },
      { outcome: "allowed", serial: reply.items[2].serial },
    ]);
  });

  it.each([
    ["a damaged CSR", { csr: "MIIB" }, "csr_malformed"],
    ["a CSR that is a number", { csr: 7 }, "invalid_request"],
    ["no CSR", { csr: undefined }, "invalid_request"],
    ["a CSR and generateKey", { generateKey: {} }, "invalid_request"],
    ["an unknown member", { colour: "red" }, "unknown_field"],
    ["an id that is a number", { id: 7 }, "invalid_request"],
    ["no id", { id: undefined }, "invalid_request"],
    ["a NUL in its id", { id: "a\0b" }, "invalid_request"],
    ["half a surrogate pair in its id", { id: "a\ud800" }, "invalid_request"],
    ["a long id", { id: "x".repeat(129) }, "invalid_request"],
    ["a repeated id", { id: "dev-0" }, "item_id_repeated"],
    ["values that are a list", { values: [] }, "invalid_request"],
    ["an unknown value", { values: { a: 1 } }, "value_unknown"],
    ["an unknown template", { template: "Nothing" }, "template_unknown"],
    ["a validity past the CA's", { validity: "90y" }, "validity_exceeds_ca"],
  ])("lets an item with %s fail alone", async (_defect, change, code) => {
    const [first, bad, last] = await itemsFor(3);
    const reply = await admin.createBatch(batchOf([first, { ...bad, ...change }, last]));
    expect(outcomes(reply)).toEqual(["issued", code, "issued"]);
    expect(outcomes(await admin.getBatch({ id: reply.id }))).toEqual(["issued", code, "issued"]);
  });

  it("lets what is no object fail alone", async () => {
    const reply = await admin.createBatch(batchOf([null, "text", [], ...(await itemsFor(1))]));
    expect(outcomes(reply)).toEqual(["invalid_request", "invalid_request", "invalid_request", "issued"]);
  });

  it.each([
    ["no items", { items: [] }, "invalid_request"],
    ["1,001 items", { items: Array(1001).fill({}) }, "invalid_request"],
    ["no token", { idempotencyToken: undefined }, "invalid_request"],
    ["an unknown member", { colour: "red" }, "unknown_field"],
    ["an unknown template", { template: "Nothing" }, "template_unknown"],
    ["a malformed CA", { ca: "nothing" }, "ca_reference_invalid"],
  ])("is refused whole for %s", async (_defect, change, code) => {
    await expect(admin.createBatch({ ...batchOf([{}]), ...change })).rejects.toMatchObject({
      status: 400,
      code,
    });
  });

  it("takes 1,000 items in more than a mebibyte", async () => {
    const { csr } = makeCsr({ keyType: "rsa:3072" });
    const reply = await admin.createBatch(
      batchOf(Array.from({ length: 1000 }, (_, at) => ({ id: `d${at}`, csr }))),
    );
    expect(new Set(reply.items.map(({ serial }) => serial)).size).toBe(1000);
  });

  it("shares values, and matches their names loosely only when asked", async () => {
    const items = [{ id: "a", csr: await csrFor("a"), values: { "SERIAL NO": "007" } }];
    const options = { template: "Pump", values: { line: "east" } };
    expect(outcomes(await admin.createBatch(batchOf(items, options)))).toEqual(["value_unknown"]);
    const reply = await admin.createBatch(batchOf(items, { ...options, looseValueNames: true }));
    expect(certificateText(reply.items[0].certificate)).toMatch(/serialNumber ?= ?007, OU ?= ?east/);
  });

  it("tells a stranger nothing about the CA", async () => {
    const { client } = await server.user([allow("pki:ListBatches")]);
    const reply = await client.createBatch(batchOf(await itemsFor(1)));
    expect([outcomes(reply), reply.chain, reply.manifest]).toEqual([["access_denied"], "", undefined]);
  });
});

describe("sending a batch again", () => {
  it("issues nothing twice, at once on two instances or 400 days later", async () => {
    const sibling = await startGateway({ sibling: server });
    const station = await server.user([allow(ISSUE)]);
    const batch = batchOf(await itemsFor(70));
    const clients = [station.client, sibling.as(station.token)];
    const replies = await Promise.all([...clients, ...clients].map((client) => client.createBatch(batch)));
    sibling.shiftClock(400 * DAY);
    replies.push(await clients[1].createBatch(batch));
    await sibling.close();

    const issued = ({ items, manifest }) => [items.map(({ certificate }) => certificate), manifest];
    for (const reply of replies) expect(issued(reply)).toEqual(issued(replies[0]));
    expect(replies.filter(({ items }) => !items[0].replayed)).toHaveLength(1);
    expect(await countOf(station)).toBe(70);
    const named = await query(
      sql`SELECT id FROM audit_events WHERE caller = ${station.arn} AND serial IS NOT NULL`,
    );
    expect(named).toHaveLength(70);
  });

  it("is a 409 with other items, also at once, but not for another caller", async () => {
    const station = await server.user([allow(ISSUE)]);
    const batch = batchOf(await itemsFor(2));
    const other = { ...batch, items: await itemsFor(2) };
    const results = await Promise.allSettled([batch, other].map((one) => station.client.createBatch(one)));
    expect(results.map(({ reason }) => reason?.code).sort()).toEqual(["idempotency_conflict", undefined]);
    await expect(station.client.createBatch({ ...batch, validity: "1d" })).rejects.toMatchObject({
      status: 409,
    });
    expect(await countOf(station)).toBe(2);
    expect((await admin.createBatch(batch)).items[0].replayed).toBeUndefined();
  });

  it("issues what failed once the policy is mended, and keeps the rest though it is now refused", async () => {
    const only = (id) => allow(ISSUE, { StringEquals: { "pki:DeviceId": id } });
    const station = await server.user([only("dev-0")]);
    const batch = batchOf(await itemsFor(2));
    const first = await station.client.createBatch(batch);
    await admin.putPolicy({ name: station.name, document: policyOf(only("dev-1")) });
    const second = await station.client.createBatch(batch);
    expect([outcomes(first), outcomes(second)]).toEqual([
      ["issued", "access_denied"],
      ["issued", "issued"],
    ]);
    expect(second.items[0]).toEqual({ ...first.items[0], replayed: true });
    expect((await manifestOf(second)).manifest).toMatchObject({
      revision: 2,
      items: [{ id: "dev-0" }, { id: "dev-1" }],
    });

    await admin.putPolicy({ name: station.name, document: policyOf(deny("*")) });
    await expect(station.client.createBatch(batch)).rejects.toMatchObject({ status: 403 });
  });

  it("marks what was since revoked, as does reading it", async () => {
    const batch = batchOf(await itemsFor(2));
    const { id, items } = await admin.createBatch(batch);
    await admin.revokeCertificate({ serial: items[1].serial, reason: "superseded" });
    for (const reply of [await admin.createBatch(batch), await admin.getBatch({ id })]) {
      expect(reply.items.map(({ unusable }) => unusable)).toEqual([undefined, true]);
      expect(reply.items[1].warnings[0]).toMatch(/was revoked at .*superseded/);
    }
  });

  it("returns what was issued after its template is retired", async () => {
    await admin.putTemplate({ name: "Brief", base: "EndEntityCertificate" });
    const batch = batchOf(await itemsFor(1), { template: "Brief" });
    const { items } = await admin.createBatch(batch);
    await admin.deleteTemplate({ name: "Brief" });
    expect((await admin.createBatch(batch)).items[0].certificate).toBe(items[0].certificate);
  });

  it("finds nothing, not even quota used, if the last write of the first sending failed", async () => {
    const station = await server.user([allow(ISSUE)]);
    await admin.putLimit({
      name: uniqueName("quota"),
      principals: [`user/${station.name}`],
      maxCertificates: 3,
    });
    const batch = batchOf(await itemsFor(3));
    await query(sql`ALTER TABLE batches ADD CONSTRAINT broken CHECK (issued_count = 0) NOT VALID`);
    await expect(station.client.createBatch(batch)).rejects.toMatchObject({ status: 500 });
    await query(sql`ALTER TABLE batches DROP CONSTRAINT broken`);
    expect(await countOf(station)).toBe(0);
    expect((await admin.listBatches({ caller: station.name })).items).toEqual([]);
    const events = await query(sql`SELECT outcome, serial FROM audit_events WHERE caller = ${station.arn}`);
    expect(events).toEqual(Array(3).fill({ outcome: "failed", serial: null }));
    expect((await station.client.createBatch(batch)).issuedCount).toBe(3);
  });

  it("uses no quota, and fills a raised one in the order of the items", async () => {
    const station = await server.user([allow(ISSUE)]);
    const limit = { name: uniqueName("quota"), principals: [`user/${station.name}`] };
    const batch = batchOf(await itemsFor(4));
    await admin.putLimit({ ...limit, maxCertificates: 2 });
    await station.client.createBatch(batch);
    expect((await station.client.createBatch(batch)).issuedCount).toBe(2);
    await admin.putLimit({ ...limit, maxCertificates: 3 });
    expect(outcomes(await station.client.createBatch(batch))).toEqual([
      "issued",
      "issued",
      "issued",
      "quota_exceeded",
    ]);
  });
});

describe("a batch that takes several statements", () => {
  it("is recorded whole or not at all, and stops at the quota to the item", async () => {
    const station = await server.user([allow(ISSUE)]);
    await admin.putLimit({
      name: uniqueName("quota"),
      principals: [`user/${station.name}`],
      maxCertificates: 70,
    });
    const batch = batchOf(await itemsFor(75));
    const late = sql.raw(`'%${batch.items[68].id}"%'`);
    await query(
      sql`ALTER TABLE audit_events ADD CONSTRAINT broken CHECK (serial IS NULL OR detail::text NOT LIKE ${late}) NOT VALID`,
    );
    await expect(station.client.createBatch(batch)).rejects.toMatchObject({ status: 500 });
    await query(sql`ALTER TABLE audit_events DROP CONSTRAINT broken`);
    expect(await countOf(station)).toBe(0);

    expect(outcomes(await station.client.createBatch(batch))).toEqual([
      ...Array(70).fill("issued"),
      ...Array(5).fill("quota_exceeded"),
    ]);
    expect(await countOf(station)).toBe(70);
  });
});

describe("reading batches", () => {
  it("shows a station its own, and of another's not even that it exists", async () => {
    const own = allow("pki:GetBatch", { ArnEquals: { "pki:IssuedTo": "${aws:PrincipalArn}" } });
    const { client, name } = await server.user([allow([ISSUE, "pki:ListBatches"]), own]);
    const ids = [];
    let foreign;
    for (let round = 0; round < 3; round++) {
      ids.unshift((await client.createBatch(batchOf(await itemsFor(1)))).id);
      foreign = (await admin.createBatch(batchOf(await itemsFor(1)))).id;
    }
    const first = await client.listBatches({ limit: 2 });
    const second = await client.listBatches({ limit: 2, cursor: first.nextCursor });
    expect([...first.items, ...second.items].map(({ id }) => id)).toEqual(ids);
    expect(second.nextCursor).toBeUndefined();
    expect((await admin.listBatches({ caller: name })).items).toHaveLength(3);
    expect((await client.getBatch({ id: ids[0] })).issuedCount).toBe(1);

    const stranger = await server.user([allow(ISSUE)]);
    for (const [reader, status] of [
      [client, 404],
      [stranger.client, 403],
    ]) {
      const refusal = (id) =>
        reader.getBatch({ id }).catch((error) => [error.status, error.message.replaceAll(id, "")]);
      expect(await refusal(foreign)).toEqual(await refusal("0".repeat(32)));
      expect((await refusal(foreign))[0]).toBe(status);
    }
  });
});
