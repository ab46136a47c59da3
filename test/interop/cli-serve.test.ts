import { once } from "node:events";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import tls from "node:tls";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { generateMasterKey } from "../../src/keys/keyring.js";
import { makeCsr, verifyStrictly } from "../support/openssl.js";
import { cliFor, spawnGateway } from "../support/process.js";

let server, certgate;
const { csr } = makeCsr();
const read = (name) => readFileSync(join(certgate.cwd, name), "utf8");
const restart = async (env = {}) => {
  await server.stop();
  server = await spawnGateway({ dataDir: server.dataDir, env });
};

beforeAll(async () => {
  server = await spawnGateway();
  const cli = cliFor();
  certgate = Object.assign(
    (args, { env, ...options } = {}) =>
      cli(args, { env: { CERTGATE_DATA_DIR: server.dataDir, ...env }, ...options }),
    { cwd: cli.cwd },
  );
});
afterAll(() => server.stop());

describe("the CLI", () => {
  const issue = (name, ...args) => certgate(["issue", "--cn", name, "--dns", name, ...args]);

  it("makes a key and gets its certificate, and will not overwrite that key", async () => {
    expect((await issue("localhost")).code).toBe(0);
    expect(verifyStrictly(read("localhost.crt"), read("localhost.chain.pem")).ok).toBe(true);
    expect(statSync(join(certgate.cwd, "localhost.key")).mode & 0o777).toBe(0o600);
    expect(await issue("localhost")).toMatchObject({ code: 2, stderr: expect.stringContaining("--force") });
  });

  it("gives certificates that do mutual TLS, and a client's cannot serve", async () => {
    await issue("localhost", "--template", "EndEntityClientAuthCertificate", "--out", "client");
    const chain = read("client.chain.pem");
    const identity = (name) => ({
      key: read(`${name}.key`),
      cert: read(`${name}.crt`) + chain,
      ca: chain.slice(chain.lastIndexOf("-----BEGIN")),
    });
    const handshake = async (serverName) => {
      const listener = tls.createServer({ ...identity(serverName), requestCert: true }, (socket) =>
        socket.end(socket.getPeerCertificate().subject.CN),
      );
      await once(listener.listen(0, "127.0.0.1"), "listening");
      const socket = tls.connect({
        ...identity("client"),
        host: "127.0.0.1",
        port: listener.address().port,
        servername: "localhost",
      });
      return once(socket, "data")
        .then(String, ({ code }) => code)
        .finally(() => listener.close());
    };
    expect([await handshake("localhost"), await handshake("client")]).toEqual([
      "localhost",
      "INVALID_PURPOSE",
    ]);
  });

  it("issues from a CSR on standard input, and inspects the result", async () => {
    const { stdout } = await certgate(["issue", "-"], { input: csr });
    const inspected = await certgate(["inspect", "-", "--json"], { input: stdout });
    expect(JSON.parse(inspected.stdout)).toMatchObject({
      subject: "CN=test.example.com",
      chain: [{ isCa: true }, { isCa: true }],
    });
  });

  it("exits with a code for each kind of failure", async () => {
    writeFileSync(join(certgate.cwd, "request.csr"), csr);
    await server.admin.putUser({ name: "nobody" });
    const { token } = await server.admin.createAccessKey({ name: "nobody" });
    const results = await Promise.all([
      certgate(["issue", "--bogus"]),
      certgate(["issue", "localhost.key"]),
      certgate(["issue", "request.csr"], { env: { CERTGATE_TOKEN: "" } }),
      certgate(["issue", "request.csr", "--json"], { env: { CERTGATE_TOKEN: token } }),
      certgate(["user", "get", "ghost"]),
      certgate(["user", "delete", "admin"]),
    ]);
    expect(results.map(({ code }) => code)).toEqual([2, 2, 2, 3, 4, 5]);
    expect(JSON.parse(results[3].stdout)).toMatchObject({ code: "access_denied", decision: "implicitDeny" });
  });

  it("does not send the saved token to another address", async () => {
    const { code, stderr } = await certgate([
      "whoami",
      "--url",
      server.url.replace("127.0.0.1", "127.000.000.001"),
    ]);
    expect([code, stderr]).toEqual([3, expect.stringContaining("Authorization: Bearer")]);
  });
});

describe("stopping and starting", () => {
  function isListening() {
    const probe = connect(new URL(server.url).port, "127.0.0.1");
    return once(probe, "connect")
      .then(
        () => true,
        () => false,
      )
      .finally(() => probe.destroy());
  }

  it("finishes a request that is under way when told to stop", async () => {
    const socket = connect(new URL(server.url).port, "127.0.0.1");
    const headers = `authorization: Bearer ${server.credentials.token}\r\ncontent-length: ${csr.length}\r\nexpect: 100-continue`;
    socket.write(`POST /v1/certificates HTTP/1.1\r\nhost: x\r\n${headers}\r\n\r\n`);
    await once(socket, "data");
    const stopped = server.stop();
    await expect.poll(isListening).toBe(false);
    socket.write(csr);
    expect(String(await once(socket, "data"))).toMatch(/^HTTP\/1.1 201/);
    expect(await stopped).toBe(0);
    expect((await certgate(["whoami"])).code).toBe(6);
  });

  it("refuses a wrong master key", async () => {
    await expect(restart({ CERTGATE_MASTER_KEY: generateMasterKey() })).rejects.toThrow("Wrong master key");
  });

  it("recovers an admin from the database and the master key", async () => {
    const { token } = server.credentials;
    expect((await certgate(["init", "--recover-admin"])).code).toBe(0);
    await restart();
    expect(server.credentials.token).not.toBe(token);
    expect((await server.admin.whoAmI()).arn).toMatch(/user\/recovery-\d+$/);
  });

  it("keeps what it acknowledged across SIGKILL, and can then serve HTTPS with its own certificate", async () => {
    const { serial } = await server.admin.issueCertificate({ csr });
    await server.stop("SIGKILL");
    await restart({ CERTGATE_TLS: "auto", CERTGATE_HTTP_PORT: "0" });
    expect(server.url).toMatch(/^https:/);
    expect(JSON.parse((await certgate(["cert", "get", serial, "--json"])).stdout).status).toBe("valid");
    const plain = async (path) => (await fetch(server.publicUrl + path)).status;
    expect([await plain("/healthz"), await plain("/v1/whoami")]).toEqual([200, 404]);
  });

  it("serves HTTPS from given files", async () => {
    writeFileSync(join(certgate.cwd, "full.pem"), read("localhost.crt") + read("localhost.chain.pem"));
    await restart({
      CERTGATE_TLS_CERT: join(certgate.cwd, "full.pem"),
      CERTGATE_TLS_KEY: join(certgate.cwd, "localhost.key"),
    });
    const socket = tls.connect({
      host: "127.0.0.1",
      port: new URL(server.url).port,
      servername: "localhost",
      ca: read("localhost.chain.pem"),
    });
    await once(socket, "secureConnect");
    expect(socket.getPeerCertificate().subject.CN).toBe("localhost");
    socket.destroy();
  });
});
