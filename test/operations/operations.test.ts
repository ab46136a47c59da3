import { once } from "node:events";
import { connect } from "node:net";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { MAX_REQUESTS_IN_FLIGHT } from "../../src/http/capacity.js";
import { allow, outcomeOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";

let gateway, admin;
beforeAll(async () => {
  gateway = await startGateway({ env: { CERTGATE_TRUSTED_PROXIES: "127.0.0.1, 10.0.0.0/8" } });
  admin = gateway.admin;
});
afterEach(() => gateway.shiftClock(0));
afterAll(() => gateway.close());

const ISSUE = "acm-pca:IssueCertificate";
const { csr } = makeCsr();
const tally = (outcomes) =>
  Object.fromEntries(
    [...new Set(outcomes)].map((code) => [code, outcomes.filter((other) => other === code).length]),
  );

describe("a quota", () => {
  it("is exact for a group under concurrency, and a replay does not count", async () => {
    await admin.putGroup({ name: "maker", policies: [] });
    const stations = [
      await gateway.user([allow(ISSUE)], { groups: ["maker"] }),
      await gateway.user([allow(ISSUE)], { groups: ["maker"] }),
    ];
    await admin.putLimit({ name: "maker", principals: ["group/maker"], maxCertificates: 5 });
    const first = () => outcomeOf(stations[0].client.issueCertificate({ csr, idempotencyToken: "first" }));
    expect([await first(), await first()]).toEqual(["ok", "ok"]);

    const burst = Array.from({ length: 20 }, (_, index) =>
      outcomeOf(stations[index % 2].client.issueCertificate({ csr })),
    );
    expect(tally(await Promise.all(burst))).toEqual({ ok: 4, quota_exceeded: 16 });
    expect(await first()).toBe("ok");
    expect((await admin.getLimit({ name: "maker" })).used).toEqual({ "*": 5 });

    const late = () => outcomeOf(stations[0].client.issueCertificate({ csr, idempotencyToken: "late" }));
    expect(await late()).toBe("quota_exceeded");
    await admin.putLimit({ name: "maker", principals: ["group/maker"], maxCertificates: 6 });
    expect(await late()).toBe("ok");
  });

  it("starts again with each period, and says when", async () => {
    const { name, client } = await gateway.user([allow(ISSUE)]);
    await admin.putLimit({ name, principals: [`user/${name}`], maxCertificates: 1, period: "day" });
    const noonTomorrow = (Math.floor(Date.now() / 86_400_000) + 1.5) * 86_400_000;
    gateway.shiftClock(noonTomorrow - Date.now());
    await client.issueCertificate({ csr });
    const error = await client.issueCertificate({ csr }).catch((thrown) => thrown);
    expect([error.status, Math.round(error.retryAfterSeconds / 3600)]).toEqual([429, 12]);
    gateway.shiftClock(noonTomorrow - Date.now() + error.retryAfterSeconds * 1000 + 1000);
    expect(await outcomeOf(client.issueCertificate({ csr }))).toBe("ok");
  });
});

describe("a rate limit", () => {
  it("allows a burst, then answers 429 until it has refilled, and binds nobody else", async () => {
    const { name, client } = await gateway.user([allow(ISSUE)]);
    await admin.putLimit({ name, principals: [`user/${name}`], requestsPerSecond: 0.01, burst: 3 });
    const outcomes = [];
    for (let count = 0; count < 5; count++) outcomes.push(await outcomeOf(client.issueCertificate({ csr })));
    expect(outcomes).toEqual(["ok", "ok", "ok", "rate_limited", "rate_limited"]);
    expect(await outcomeOf(admin.issueCertificate({ csr }))).toBe("ok");
    gateway.shiftClock(101_000);
    expect(await outcomeOf(client.issueCertificate({ csr }))).toBe("ok");
  });
});

describe("overload", () => {
  it("answers 503 beyond the requests it takes at once, and issues all that it took", async () => {
    let resume;
    const stall = new Promise((resolve) => {
      resume = resolve;
    });
    const append = (entries) => stall.then(() => gateway.gateway.ledger.append(entries));
    const stalled = await startGateway({ sibling: gateway, ledger: { append } });
    const replies = [];
    const requests = Array.from({ length: MAX_REQUESTS_IN_FLIGHT + 20 }, async () => {
      const response = await stalled.request("/v1/certificates", { method: "POST", body: csr });
      const { code = "issued" } = await response.json();
      replies.push(`${response.status} ${code} ${response.headers.get("retry-after")}`);
    });
    await expect.poll(() => replies.length).toBe(20);
    resume();
    await Promise.all(requests);
    await stalled.close();
    expect(replies).toEqual([
      ...Array(20).fill("503 overloaded 1"),
      ...Array(MAX_REQUESTS_IN_FLIGHT).fill("201 issued null"),
    ]);
  });

  it("turns large uploads away once they fill their share of memory, and still issues", async () => {
    const uploads = Array.from({ length: 60 }, () => {
      const socket = connect(new URL(gateway.url).port, "127.0.0.1").on("error", () => {});
      socket.write(
        `POST /v1/certificates HTTP/1.1\r\nhost: x\r\nauthorization: Bearer x\r\ncontent-length: 1048576\r\n\r\n`,
      );
      socket.write(Buffer.alloc(1_000_000));
      return socket;
    });
    const [firstReply] = await Promise.any(uploads.map((socket) => once(socket, "data")));
    const meanwhile = await outcomeOf(admin.issueCertificate({ csr }));
    for (const socket of uploads) socket.destroy();
    expect([String(firstReply).slice(0, 12), meanwhile]).toEqual(["HTTP/1.1 503", "ok"]);
    const large = () => outcomeOf(admin.issueCertificate({ csr: csr + " ".repeat(200_000) }));
    await expect.poll(large).toBe("ok");
  });
});

describe("the source address", () => {
  const seenBy = async (instance, headers) => {
    const response = await instance.request("/v1/users", { headers });
    const [event] = (await admin.listAuditEvents({ requestId: response.headers.get("x-request-id") })).items;
    return [event.sourceIp, event.detail.context["aws:SecureTransport"]];
  };

  it.each([
    ["the proxy's own, without a header", {}, ["127.0.0.1", "false"]],
    ["the client's", { "x-forwarded-for": "192.0.2.7", "x-forwarded-proto": "https" }, ["192.0.2.7", "true"]],
    [
      "not one that the client claims",
      { "x-forwarded-for": "198.51.100.1, 192.0.2.7, 10.1.1.1" },
      ["192.0.2.7", "false"],
    ],
    ["plain IPv4 for a mapped one", { "x-forwarded-for": "::ffff:192.0.2.7" }, ["192.0.2.7", "false"]],
    ["absent if it is no address", { "x-forwarded-for": "192.0.2.7, unknown" }, [null, "false"]],
  ])("behind a trusted proxy is %s", async (_, headers, expected) => {
    expect(await seenBy(gateway, headers)).toEqual(expected);
  });

  it("ignores forwarding headers from anyone else", async () => {
    const direct = await startGateway({ sibling: gateway });
    const headers = {
      "x-forwarded-for": "192.0.2.7",
      "x-forwarded-proto": "https",
      "cf-connecting-ip": "192.0.2.7",
    };
    expect(await seenBy(direct, headers)).toEqual(["127.0.0.1", "false"]);
    await direct.close();
  });
});

describe("monitoring", () => {
  it("lists what expires soon, soonest first", async () => {
    const [later, sooner] = [
      await admin.issueCertificate({ csr, validity: "20h" }),
      await admin.issueCertificate({ csr, validity: "1h" }),
    ];
    const { items, cas } = await admin.listExpiring({ days: 1 });
    expect([items.map(({ serial }) => serial), cas]).toEqual([[sooner.serial, later.serial], []]);
    expect((await admin.listExpiring({ caDays: 55 * 365 })).cas).toMatchObject([
      { arn: gateway.credentials.caArn },
    ]);
  });

  it("counts issued and denied, in statistics and metrics alike", async () => {
    const totals = async () => {
      const { buckets } = await admin.getStatistics({ count: 2 });
      const metric = Number(/^certgate_certificates_issued_total (\d+)$/m.exec(await admin.getMetrics())[1]);
      return [buckets[0].issued + buckets[1].issued, buckets[0].denied + buckets[1].denied, metric];
    };
    const { client } = await gateway.user([allow("pki:GetUser")]);
    const before = await totals();
    await admin.issueCertificate({ csr });
    await admin.issueCertificate({ csr, dryRun: true });
    await outcomeOf(client.issueCertificate({ csr }));
    await client.issueCertificate({ csr, dryRun: true });
    expect(await totals()).toEqual(before.map((count) => count + 1));
  });
});
