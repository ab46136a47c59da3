import { once } from "node:events";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { parse } from "csv-parse/sync";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { itemsFor } from "../batches/support.js";
import { allow, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";
import { cliFor } from "../support/process.js";

let server, link;
/** What the link does to the next replies to a batch, after the gateway has committed it. */
let mishaps = [];
beforeAll(async () => {
  server = await startGateway();
  link = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const sent = {
      method,
      headers: { authorization: headers.authorization },
      body: (await text(request)) || undefined,
    };
    const reply = await fetch(server.url + url, sent);
    const body = await reply.text();
    const mishap = url === "/v1/batches" ? mishaps.shift() : undefined;
    if (mishap === "drop") return response.destroy();
    response.writeHead(mishap === "502" ? 502 : reply.status, {
      "content-type": mishap ? "text/html" : reply.headers.get("content-type"),
    });
    if (mishap === "stall") return response.write(body.slice(0, 99));
    response.end(body);
  });
  await once(link.listen(0, "127.0.0.1"), "listening");
});
afterAll(async () => {
  link.close().closeAllConnections();
  await server.close();
});

async function newStation() {
  const user = await server.user([allow(["acm-pca:IssueCertificate", "pki:GenerateKey"])]);
  const certgate = cliFor({ url: `http://127.0.0.1:${link.address().port}`, credentials: user });
  const path = (...names) => join(certgate.cwd, ...names);
  return {
    ...user,
    path,
    async run(items, args = [], options = {}) {
      writeFileSync(
        path("list.csv"),
        ["id,csr", ...items.map(({ id, csr }) => `"${id}","${csr}"`)].join("\n"),
      );
      return certgate(["batch", "list.csv", "--out", "out", "--chunk-size", "2", ...args], options);
    },
    report: () => parse(readFileSync(path("out", "report.csv")), { bom: true, columns: true }),
    issued: async () =>
      (await server.admin.listCertificates({ caller: user.arn })).items.map(({ subject }) => subject).sort(),
  };
}

describe("certgate batch", () => {
  it("gets through lost, stalled and refused replies, and writes awkward ids safely", async () => {
    const station = await newStation();
    const ids = ["../up", "=1+1", "ab", "AB"];
    const items = (await itemsFor(4)).map((item, at) => ({ ...item, id: ids[at] }));
    mishaps = ["drop", "stall", undefined, "502"];
    expect(await station.run(items, ["--timeout", "3s"])).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("Trying again"),
    });
    expect(await station.issued()).toHaveLength(4);
    expect(station.report().map(({ id, certificate }) => [id, certificate])).toEqual([
      ["../up", "%2E.%2Fup.crt"],
      ["'=1+1", "%3D1%2B1.crt"],
      ["ab", expect.stringMatching(/^ab~\w{16}\.crt$/)],
      ["AB", "AB.crt"],
    ]);
    expect(readdirSync(station.path()).sort()).toEqual(["list.csv", "out"]);

    const certificate = readFileSync(station.path("out", "AB.crt"), "utf8");
    rmSync(station.path("out"), { recursive: true });
    expect((await station.run(items)).stderr).toContain("4 certificates are from an earlier run");
    expect(readFileSync(station.path("out", "AB.crt"), "utf8")).toBe(certificate);
  });

  it("resumes after a lost reply though the list was reordered and edited, but only as the same caller", async () => {
    const station = await newStation();
    const [a, b, c, d, e, added] = await itemsFor(6);
    mishaps = [undefined, "drop"];
    expect((await station.run([a, b, c, d, e], ["--retry-for", "0s"])).code).toBe(6);
    expect(station.report().map(({ status }) => status)).toEqual([
      "issued",
      "issued",
      "pending",
      "pending",
      "pending",
    ]);
    expect((await station.run([c, d], [], { env: { CERTGATE_TOKEN: server.credentials.token } })).code).toBe(
      5,
    );

    rmSync(station.path("out", "dev-0.crt"));
    const edited = [added, e, { ...d, csr: makeCsr().csr }, c, { ...b, id: "renamed" }, a];
    expect((await station.run(edited, ["--chunk-size", "3"])).code).toBe(1);
    expect(station.report().map(({ id, status, code }) => `${id} ${status} ${code}`.trim())).toEqual([
      "dev-5 issued",
      "dev-4 issued",
      "dev-3 changed changed_after_issue",
      "dev-2 issued",
      "renamed failed id_changed_after_issue",
      "dev-0 issued",
      "dev-1 unlisted",
    ]);
    expect(await station.issued()).toEqual([0, 1, 2, 3, 4, 5].map((at) => `CN=dev-${at}`));
    expect(readFileSync(station.path("out", "dev-0.crt"), "utf8")).toContain("BEGIN CERTIFICATE");
  });

  it("stops at a mistyped template or a spent quota, and goes on when they are mended", async () => {
    const station = await newStation();
    const limit = { name: uniqueName("quota"), principals: [`user/${station.name}`] };
    await server.admin.putLimit({ ...limit, maxCertificates: 3 });
    const items = await itemsFor(5);
    expect((await station.run(items, ["--template", "Nothing"])).code).toBe(2);
    expect((await station.run(items)).code).toBe(6);
    expect(station.report().map(({ status }) => status)).toEqual([
      "issued",
      "issued",
      "issued",
      "failed",
      "pending",
    ]);
    await server.admin.putLimit({ ...limit, maxCertificates: 5 });
    expect((await station.run(items)).code).toBe(0);
    expect(await station.issued()).toHaveLength(5);
  });
});
