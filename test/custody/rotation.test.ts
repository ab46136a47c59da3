import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { generateMasterKey, joinKeyFile, Keyring, masterKeyId } from "../../src/keys/keyring.js";
import { rotateToTheEnd } from "../../src/keys/rotation.js";
import { insertSecrets } from "../../src/store/secrets.js";
import { allow } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";
import { cliFor } from "../support/process.js";

const [oldKey, newKey, thirdKey] = Array.from({ length: 3 }, generateMasterKey);
const [oldId, newId] = [oldKey, newKey].map(masterKeyId);
const { csr } = makeCsr();
const started = [];
let first, updated;

async function instance(current, ...others) {
  const made = await startGateway({ sibling: first, keyring: new Keyring(current, others) });
  started.push(made);
  await made.gateway.secrets.checkMasterKey();
  return made;
}
const states = ({ keys }) => Object.fromEntries(keys.map(({ id, state }) => [id, state]));

beforeAll(async () => {
  first = await instance(oldKey);
  for (let count = 0; count < 4; count++) await first.user([allow("*")]);
  updated = await instance(newKey, oldKey);
});
afterAll(async () => {
  for (const made of started.reverse()) await made.close();
});

describe("a rotation across instances, step by step", () => {
  it("seals nothing with a new key while it is being rolled out", async () => {
    await updated.user([allow("*")]);
    const status = await updated.admin.getMasterKeyStatus();
    expect(states(status)).toEqual({ [oldId]: "active", [newId]: "standby" });
    expect(status.remaining).toBe(0);
    await first.gateway.secrets.checkMasterKey();
  });

  it("needs the permission, and the key", async () => {
    const { client } = await first.user([allow("pki:GetSettings")]);
    await expect(client.rotateMasterKey()).rejects.toMatchObject({ status: 403 });
    await expect(first.admin.rotateMasterKey({ to: newId })).rejects.toMatchObject({
      code: "master_key_not_held",
    });
    await expect(updated.admin.rotateMasterKey({ to: newKey })).rejects.toMatchObject({
      code: "invalid_request",
      message: expect.not.stringContaining(newKey),
    });
    expect((await client.getMasterKeyStatus()).activeKeyId).toBe(oldId);
  });

  it("can stop half way, and an instance that starts then can issue", async () => {
    const step = await updated.admin.rotateMasterKey({ limit: 3 });
    expect(step.resealed).toBe(3);
    expect(states(step)).toEqual({ [oldId]: "draining", [newId]: "active" });
    await (await instance(newKey, oldKey)).admin.issueCertificate({ csr });
    await expect(instance(newKey)).rejects.toMatchObject({ code: "master_key_wrong" });
  });

  it("lets no instance write under the old key again", async () => {
    const { remaining } = await updated.admin.getMasterKeyStatus();
    await expect(first.user([allow("*")])).rejects.toMatchObject({ code: "master_key_wrong" });
    const swapped = await instance(oldKey, newKey);
    await swapped.user([allow("*")]);
    await expect(swapped.admin.rotateMasterKey()).rejects.toMatchObject({ code: "master_key_outdated" });
    const sealedEarlier = new Keyring(oldKey).seal("late", Buffer.from("secret"));
    await expect(
      first.gateway.queries.transaction((transaction) => insertSecrets(transaction, [sealedEarlier])),
    ).rejects.toMatchObject({ code: "master_key_changed" });
    expect((await updated.admin.getMasterKeyStatus()).remaining).toBe(remaining);
  });

  it("finishes from the CLI, after which the new key alone opens everything", async () => {
    const { code, stdout } = await cliFor(updated)(["master-key", "rotate"]);
    expect(code).toBe(0);
    expect(stdout).toMatch(RegExp(`${oldId} +retired +0 +yes +can be removed`));
    await (await instance(newKey)).admin.issueCertificate({ csr });
    await expect(instance(oldKey)).rejects.toMatchObject({ code: "master_key_wrong" });
  });

  it("names a damaged secret, reseals the rest, and keeps its key needed", async () => {
    await first.gateway.queries.execute(sql`INSERT INTO secrets VALUES ('0-damaged', ${newId}, 'x')`);
    const next = await instance(thirdKey, newKey);
    const result = await rotateToTheEnd((to) => next.admin.rotateMasterKey({ to, limit: 2 }));
    expect(result).toMatchObject({ remaining: 1, damaged: ["0-damaged"] });
    expect(states(result)[newId]).toBe("draining");
  });
});

it.each([
  ["as written", (text) => text],
  ["with CRLF and a byte-order mark", (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
])("reads both keys from a key file %s", (_, save) => {
  expect(new Keyring(save(joinKeyFile([newKey, oldKey]))).ids).toEqual([newId, oldId]);
});
