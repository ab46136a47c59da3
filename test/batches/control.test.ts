import { afterAll, beforeAll, expect, it } from "vitest";
import { allow, deny } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { batchOf, itemsFor, outcomes } from "./support.js";

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.close());

it("a batch can be revoked without touching another", async () => {
  const { admin } = gateway;
  const send = async () => admin.createBatch(batchOf(await itemsFor(2)));
  const [bad, good] = [await send(), await send()];
  const { items } = await admin.previewRevocation({ batchId: bad.id });
  await admin.revokeCertificates({ serials: items.map(({ serial }) => serial) });

  const now = await Promise.all(
    [...bad.items, ...good.items].map(({ serial }) => admin.getCertificate({ serial })),
  );
  expect(now.map(({ status }) => status)).toEqual(["revoked", "revoked", "valid", "valid"]);
});

it.each([
  { range: "127.0.0.0/8", expected: "issued" },
  { range: "192.0.2.0/24", expected: "access_denied" },
])("a batch from loopback by a station held to $range: $expected", async ({ range, expected }) => {
  const { client } = await gateway.user([allow("*"), deny("*", { NotIpAddress: { "aws:SourceIp": range } })]);
  expect(outcomes(await client.createBatch(batchOf(await itemsFor(1))))).toEqual([expected]);
});
