import { afterAll, beforeAll, expect, it } from "vitest";
import { allow, deny } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { batchOf, itemsFor } from "./support.js";

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.close());

it("pki:IssuedTo on pki:ListBatches decides which batches are listed", async () => {
  const others = { ArnNotEquals: { "pki:IssuedTo": "${aws:PrincipalArn}" } };
  const { client } = await gateway.user([allow("*"), deny("pki:ListBatches", others)]);
  const { id } = await client.createBatch(batchOf(await itemsFor(1)));
  await gateway.admin.createBatch(batchOf(await itemsFor(1)));
  expect((await client.listBatches()).items).toMatchObject([{ id }]);
});
