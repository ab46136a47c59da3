import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { checkReply } from "../../src/cli/batches/check-reply.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";
import { batchOf, identityOf, itemsFor } from "./support.js";

let server;
beforeAll(async () => {
  server = await startGateway();
});
afterAll(() => server.close());

describe("a reply", () => {
  let request, reply, other;
  beforeAll(async () => {
    const { certificate: encryptTo } = await identityOf(server.admin);
    const withCsr = (await itemsFor(2)).map(({ id, csr }) => ({ id, csr: csr.replace(/-----.*|\n/g, "") }));
    request = batchOf([...withCsr, { id: "keyless", generateKey: {} }], { encryptTo });
    reply = await server.admin.createBatch(request);
    other = await server.admin.createBatch({ ...request, idempotencyToken: "other" });
  });
  const stranger = makeCsr({ args: ["-x509"] }).csr;

  it("is accepted as it came, from the trusted CA only", async () => {
    const trusting = (pem) => checkReply(request, reply, { anchors: readCertificates(pem, "trust") });
    expect((await trusting(reply.chain)).manifest.batchId).toBe(reply.id);
    await expect(trusting(stranger)).rejects.toMatchObject({ code: "chain_invalid" });
  });

  it.each([
    ["another certificate", (got) => Object.assign(got.items[0], other.items[0])],
    ["another key", (got) => Object.assign(got.items[2], { encryptedKey: other.items[2].encryptedKey })],
    ["no key", (got) => delete got.items[2].encryptedKey],
    ["a certificate passed off as failed", (got) => got.items.splice(2, 1, { id: "keyless", error: {} })],
    ["an item missing", (got) => got.items.pop()],
    ["no manifest", (got) => delete got.manifest],
    ["all of another batch", (got) => Object.assign(got, other)],
    ["a stranger in its chain", (got) => Object.assign(got, { chain: got.chain + stranger })],
    [
      "a certificate for a key that was not sent",
      (_got, sent) => Object.assign(sent.items[0], { csr: sent.items[1].csr }),
    ],
  ])("is refused with %s", async (_defect, change) => {
    const [got, sent] = structuredClone([reply, request]);
    change(got, sent);
    const anchors = readCertificates(reply.chain, "trust");
    await expect(checkReply(sent, got, { anchors })).rejects.toMatchObject({ code: "manifest_mismatch" });
  });
});
