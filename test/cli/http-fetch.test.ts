import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { describe, expect, it, onTestFinished } from "vitest";
import { httpFetch } from "../../src/cli/http-fetch.js";
import { createClient } from "../../src/client/index.js";
import { makeExtension, subjectAltName } from "../../src/x509/extensions.js";
import { ipName } from "../../src/x509/general-name.js";
import { startGateway } from "../support/gateway.js";
import { freePort } from "../support/process.js";
import { makeParty } from "../x509/pki.js";

async function listening(server, scheme = "http") {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return `${scheme}://127.0.0.1:${server.address().port}`;
}

// Node's own fetch is the model: the same assertions hold for both.
describe.each([
  ["node:http", httpFetch()],
  ["Node's fetch", fetch],
])("the client over %s", (_name, send) => {
  const clientOf = async (respond, fetch = send) =>
    createClient({ url: await listening(createServer(respond)), token: "secret", fetch });
  const unreachable = (reason) => ({
    status: 0,
    code: "unreachable",
    message: expect.stringContaining(reason),
  });

  it("sends the token and a body of stated length", async () => {
    const client = await clientOf(async (request, response) =>
      response.end(JSON.stringify({ ...request.headers, method: request.method, body: await text(request) })),
    );
    expect(await client.issueCertificate({ csr: "é" })).toMatchObject({
      method: "POST",
      authorization: "Bearer secret",
      "user-agent": "node",
      "content-length": "12",
      body: '{"csr":"é"}',
    });
  });

  it("reads a refusal and its headers", async () => {
    const headers = { "Content-Type": "application/problem+json", "Retry-After": "7" };
    const client = await clientOf((_, response) => response.writeHead(429, headers).end('{"code":"slow"}'));
    await expect(client.whoAmI()).rejects.toMatchObject({ code: "slow", retryAfterSeconds: 7 });
  });

  it("streams what a proxy has compressed", async () => {
    const client = await clientOf((_, response) =>
      response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync("backup")),
    );
    expect(await text((await client.send("createBackup", {})).body)).toBe("backup");
  });

  it("follows no redirect", async () => {
    const client = await clientOf((_, response) => response.writeHead(307, { location: "/other" }).end());
    await expect(client.whoAmI()).rejects.toMatchObject(unreachable("unexpected redirect"));
  });

  it("fails on a download that is cut short", async () => {
    let reply;
    const client = await clientOf((_, response) => {
      reply = response;
      response.write("half");
    });
    const { body } = await client.send("createBackup", {});
    reply.destroy();
    await expect(text(body)).rejects.toThrow(/aborted|terminated/);
  });

  it("gives up when it is told to", async () => {
    const stop = new AbortController();
    const client = await clientOf(
      () => stop.abort(),
      (url, init) => send(url, { ...init, signal: stop.signal }),
    );
    await expect(client.whoAmI()).rejects.toMatchObject(unreachable("the request could not be sent"));
  });

  it.each([
    ["http://127.0.0.1:PORT", "ECONNREFUSED"],
    ["localhost:PORT", "unknown scheme"],
    ["no address", "Invalid URL"],
  ])("says why it cannot reach %s", async (address, reason) => {
    const client = createClient({ url: address.replace("PORT", await freePort()), fetch: send });
    await expect(client.whoAmI()).rejects.toMatchObject(unreachable(reason));
  });
});

it("survives the gateway's refusal of a body that is still being sent", async () => {
  const gateway = await startGateway();
  onTestFinished(() => gateway.close());
  const client = createClient({ url: gateway.url, token: gateway.credentials.token, fetch: httpFetch() });
  for (let attempt = 0; attempt < 3; attempt++) {
    // Whether the reply or the closed connection is noticed first is a race.
    await expect(client.issueCertificate({ csr: "a".repeat(2e7) })).rejects.toMatchObject({
      code: expect.stringMatching(/^(body_too_large|unreachable)$/),
    });
  }
  expect((await client.whoAmI()).arn).toMatch(/user\/admin$/);
});

it("trusts over HTTPS only the roots it is given", async () => {
  const extensions = [makeExtension(subjectAltName, [ipName("127.0.0.1")])];
  const [own, other] = [await makeParty("own", { extensions }), await makeParty("other", { extensions })];
  const server = createSecureServer({ key: own.keyPem, cert: own.pem }, (_, response) => response.end("{}"));
  const url = await listening(server, "https");
  const ask = (ca) => createClient({ url, fetch: httpFetch(ca) }).whoAmI();
  expect(await ask(own.pem)).toEqual({});
  await expect(ask(other.pem)).rejects.toThrow(/self.signed/);
  await expect(ask(undefined)).rejects.toThrow(/self.signed/);
});
