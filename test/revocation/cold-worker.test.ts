import { once } from "node:events";
import { createServer } from "node:net";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { generateMasterKey } from "../../src/keys/keyring.js";
// The query gives this file its own copy of the module, which no other test can have warmed.
import worker from "../../src/runtime/worker.js?cold";
import { offlineCa } from "../cas/support.js";
import { bytesOf, ocspRequest, readAnswer } from "./support.js";

const ca = offlineCa();
const request = ocspRequest(ca.certificate, ["-serial", "1"]);
let database;

/** Answers each connection as Postgres does while it starts. */
function refuse(socket) {
  const fields = "SFATAL\0C57P03\0Mthe database system is starting up\0\0";
  const header = Buffer.from([0x45, 0, 0, 0, fields.length + 4]);
  socket.on("error", () => {}).once("data", () => socket.end(Buffer.concat([header, Buffer.from(fields)])));
}

beforeAll(async () => {
  vi.spyOn(console, "log").mockImplementation(() => {});
  database = createServer(refuse).listen(0, "127.0.0.1");
  await once(database, "listening");
});
afterAll(() => database.close());

const context = { waitUntil() {} };
const environment = () => ({
  CERTGATE_MASTER_KEY: generateMasterKey(),
  CERTGATE_PUBLIC_URL: "http://127.0.0.1",
  HYPERDRIVE: { connectionString: `postgres://test@127.0.0.1:${database.address().port}/test` },
});
const send = (path, init?) =>
  worker.fetch(new Request(`http://127.0.0.1${path}`, init), environment(), context);

describe("a Worker that starts during an outage", () => {
  it.each([
    { method: "POST", path: "/ocsp", body: request },
    { method: "GET", path: `/ocsp/${encodeURIComponent(request.toString("base64"))}` },
  ])("answers OCSP by $method with tryLater", async ({ path, ...init }) => {
    const reply = await send(path, init);
    expect(reply.status).toBe(200);
    expect(reply.headers.get("cache-control")).toBe("no-store");
    expect(readAnswer({ request, response: await bytesOf(reply), ca }).failure).toBe("trylater");
  });

  it.each([
    { path: "/healthz", type: "application/problem+json" },
    { path: "/v1/whoami", type: "application/problem+json" },
    { path: "/.well-known/est/cacerts", type: "text/plain" },
  ])("answers $path with a 503 in that protocol's form", async ({ path, type }) => {
    const reply = await send(path, { headers: { authorization: "Bearer any" } });
    expect(reply.status).toBe(503);
    expect(reply.headers.get("content-type")).toContain(type);
    expect(await reply.text()).toContain("database_unavailable");
  });

  it("fails its cron trigger", async () => {
    await expect(worker.scheduled({}, environment(), context)).rejects.toMatchObject({
      cause: { code: "57P03" },
    });
  });
});
