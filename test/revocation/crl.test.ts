import { sql } from "drizzle-orm";
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from "vitest";
import { CAS } from "../../src/authority/cas/record.js";
import { buildCrl } from "../../src/authority/revocation/crl-build.js";
import { findCrlProfile } from "../../src/authority/revocation/crl-profile.js";
import { refreshRevocationServices } from "../../src/authority/revocation/refresh.js";
import { DAY, HOUR } from "../../src/common/time.js";
import { generatePrivateKey, softwareSigner } from "../../src/keys/software-signer.js";
import { COMPLETE, readCrlState } from "../../src/store/crls.js";
import { rowsOf } from "../../src/store/database.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr, tryOpenssl } from "../support/openssl.js";
import { crlUrlOf, fetchCrl, newCa, readCrl, seedRevocations, verifyWithCrl } from "./support.js";

let gate, signer, beforeSigning;
beforeAll(async () => {
  signer = softwareSigner(await generatePrivateKey("EC_prime256v1"));
  const sign = async (data, algorithm) => {
    await beforeSigning?.();
    return signer.sign(data, algorithm);
  };
  const watched = { create: async () => "key", open: async () => ({ publicKey: signer.publicKey, sign }) };
  gate = await startGateway({ custodians: { watched } });
});
afterEach(() => {
  gate.shiftClock(0);
  beforeSigning = undefined;
  vi.restoreAllMocks();
});
afterAll(() => gate.close());

/** A CA whose every signature first waits for `beforeSigning`. */
async function watchedCa() {
  signer = softwareSigner(await generatePrivateKey("EC_prime256v1"));
  return newCa(gate, { custody: "watched" });
}

const listOf = async (ca) => readCrl(await fetchCrl(ca.crlUrl));
const stateOf = (ca, crlPartition = COMPLETE) =>
  readCrlState(gate.gateway.queries, { caId: ca.id, crlPartition });

describe("a complete CRL", () => {
  it("lists a revocation at once, with its reason and a higher number", async () => {
    const ca = await newCa(gate);
    const [kept, lost] = [await ca.issue(), await ca.issue({ csr: makeCsr().csr })];
    const empty = await fetchCrl(crlUrlOf(lost));
    expect(verifyWithCrl(lost, empty)).toBe("c.pem: OK\n");

    await ca.revoke(lost, "unspecified");
    const crl = await fetchCrl(ca.crlUrl);
    expect(verifyWithCrl(lost, crl)).toContain("certificate revoked");
    expect(verifyWithCrl(kept, crl)).toBe("c.pem: OK\n");
    expect(readCrl(crl).number).toBeGreaterThan(readCrl(empty).number);
    expect(readCrl(crl).text).not.toMatch(/Reason Code|Issuing Distribution Point/);
    await ca.revoke(lost, "keyCompromise");
    expect((await listOf(ca)).text).toContain("Key Compromise");
  });

  it("is the same on every instance, with an ETag, until something changes", async () => {
    const other = await startGateway({ sibling: gate });
    const ca = await newCa(gate);
    const [first, second] = [await ca.issue(), await ca.issue()];
    await ca.revoke(first);
    const { headers } = await fetch(ca.crlUrl);
    expect(headers.get("content-type")).toBe("application/pkix-crl");
    const otherUrl = ca.crlUrl.replace(gate.url, other.url);
    expect(await fetchCrl(otherUrl)).toEqual(await fetchCrl(ca.crlUrl));

    const ifChanged = () =>
      fetch(otherUrl, { headers: { "if-none-match": `"x", W/${headers.get("etag")}` } });
    await ca.revoke(first);
    expect((await ifChanged()).status).toBe(304);
    await ca.revoke(second);
    expect((await ifChanged()).status).toBe(200);
    await other.close();
  });

  it("spans pages and chunks, as DER and as PEM", async () => {
    const other = await startGateway({ sibling: gate });
    const ca = await newCa(gate);
    await gate.gateway.queries.execute(sql.raw(seedRevocations({ caId: ca.id, count: 10_000 })));
    const der = await fetchCrl(ca.crlUrl);
    expect(new Set(readCrl(der).serials).size).toBe(10_000);
    expect(verifyWithCrl(await ca.issue(), der)).toBe("c.pem: OK\n");
    const pem = await fetchCrl(`${other.url}/crl/${ca.id}.pem`);
    expect(tryOpenssl(["crl", "-in", "pem", "-outform", "DER"], { pem }).bytes.equals(der)).toBe(true);
    await other.close();
  });

  it("keeps an expired certificate for one more CRL, also one revoked after it expired", async () => {
    const ca = await newCa(gate);
    const [early, late] = [await ca.issue({ validity: "1h" }), await ca.issue({ validity: "1h" })];
    await ca.revoke(early);
    expect((await listOf(ca)).serials).toEqual([early.serial]);
    gate.shiftClock(4 * DAY);
    expect((await listOf(ca)).serials).toEqual([early.serial]);
    await ca.revoke(late);
    expect((await listOf(ca)).serials).toEqual([late.serial]);
    gate.shiftClock(8 * DAY);
    expect((await listOf(ca)).serials).toEqual([]);
  });

  it("recovers from a clock that was far ahead", async () => {
    const ca = await newCa(gate);
    const issued = await ca.issue({ validity: "1d" });
    await ca.revoke(issued);
    for (const days of [30, 60]) {
      gate.shiftClock(days * DAY);
      await listOf(ca);
    }
    gate.shiftClock(0);
    expect(verifyWithCrl(issued, await fetchCrl(ca.crlUrl))).toMatch(
      /^[^\n]*\nerror 23 .*certificate revoked/,
    );
  });
});

describe("refreshing", () => {
  it("is done on schedule: at first, after a revocation, at half its life and after a change of settings", async () => {
    const ca = await newCa(gate);
    const refreshed = async () => {
      const before = (await stateOf(ca)).stored?.number;
      await refreshRevocationServices(gate.gateway);
      return (await stateOf(ca)).stored?.number !== before;
    };
    expect([await refreshed(), await refreshed()]).toEqual([true, false]);
    await ca.revoke(await ca.issue());
    expect(await refreshed()).toBe(true);
    gate.shiftClock(3 * DAY);
    expect(await refreshed()).toBe(false);
    gate.shiftClock(4 * DAY);
    expect(await refreshed()).toBe(true);
    await ca.configure({ crl: { validityDays: 1 } });
    expect(await refreshed()).toBe(true);
    expect(Math.round(((await listOf(ca)).nextUpdate - gate.gateway.now()) / HOUR)).toBe(24);
  });

  it("signs once for a crowd, and then only reads", async () => {
    const ca = await watchedCa();
    beforeSigning = vi.fn();
    await Promise.all(Array.from({ length: 20 }, (_, index) => fetchCrl(`${ca.crlUrl}?${index}`)));
    const query = vi.spyOn(gate.gateway.queries.$client, "query");
    await fetch(ca.crlUrl, { headers: { "cache-control": "no-cache" } });
    expect(beforeSigning).toHaveBeenCalledTimes(1);
    expect(query.mock.calls.map(([text]) => text.split(" ")[0])).toEqual(["select"]);
  });

  it("does not lose a revocation that commits while a CRL is being signed", async () => {
    const ca = await watchedCa();
    const issued = await ca.issue();
    beforeSigning = async () => {
      beforeSigning = undefined;
      await ca.revoke(issued);
    };
    expect((await listOf(ca)).serials).toEqual([]);
    expect((await listOf(ca)).serials).toEqual([issued.serial]);
  });

  it("serves a build however long it took", async () => {
    const ca = await watchedCa();
    const realNow = Date.now;
    beforeSigning = () => {
      vi.spyOn(Date, "now").mockImplementation(() => realNow() + 40_000);
    };
    expect((await listOf(ca)).serials).toEqual([]);
  });

  it("drops a slow build that a newer one has overtaken", async () => {
    const ca = await newCa(gate);
    await listOf(ca);
    const state = await stateOf(ca);
    await ca.revoke(await ca.issue());
    const newer = await fetchCrl(ca.crlUrl);
    const profile = await findCrlProfile(gate.gateway, gate.gateway.cache.config.get(CAS, ca.id), COMPLETE);
    expect(await buildCrl(gate.gateway, { profile, state, keepAlive: async () => {} })).toBe(false);
    expect(await fetchCrl(ca.crlUrl)).toEqual(newer);
  });

  it("with a failing signer, serves an old CRL only while it is true, and does not try for every request", async () => {
    const ca = await watchedCa();
    const issued = await ca.issue();
    const old = await fetchCrl(ca.crlUrl);
    beforeSigning = vi.fn().mockRejectedValue(new Error("unplugged"));
    gate.shiftClock(4 * DAY);
    expect(await fetchCrl(ca.crlUrl)).toEqual(old);
    await ca.revoke(issued);
    expect(await (await fetch(ca.crlUrl)).json()).toMatchObject({ status: 503, code: "crl_unavailable" });
    expect(beforeSigning).toHaveBeenCalledTimes(1);

    beforeSigning = undefined;
    await gate.gateway.queries.execute(sql`UPDATE leases SET expires_at = now() - interval '1 second'`);
    expect((await listOf(ca)).serials).toEqual([issued.serial]);
  });
});

describe("partitions", () => {
  async function issueInto(ca, partition) {
    for (;;) {
      const issued = await ca.issue();
      if (crlUrlOf(issued).endsWith(`/${partition}.crl`)) return issued;
    }
  }

  it("each list their own certificates, and cannot stand in for each other", async () => {
    const ca = await newCa(gate, { revocation: { crl: { partitions: 2 } } });
    const [lost, kept] = [await issueInto(ca, 0), await issueInto(ca, 1)];
    const untouched = await fetchCrl(crlUrlOf(kept));
    await ca.revoke(lost);
    await refreshRevocationServices(gate.gateway);
    expect([(await stateOf(ca, 0)).stored.entries, (await stateOf(ca)).stored]).toEqual([1, undefined]);

    expect(verifyWithCrl(lost, await fetchCrl(crlUrlOf(lost)))).toContain("certificate revoked");
    expect(await fetchCrl(crlUrlOf(kept))).toEqual(untouched);
    expect(readCrl(untouched).text).toContain("Issuing Distribution Point: critical");
    expect(verifyWithCrl(kept, untouched)).toBe("c.pem: OK\n");
    expect(verifyWithCrl(lost, untouched)).toContain("different CRL scope");
    expect((await listOf(ca)).serials).toEqual([lost.serial]);
  });

  it("keep serving certificates from before each change of settings or address", async () => {
    const ca = await newCa(gate);
    const issued = [await ca.issue()];
    await ca.configure({ crl: { partitions: 2 } });
    issued.push(await issueInto(ca, 1), await issueInto(ca, 0));
    await refreshRevocationServices(gate.gateway);
    await ca.configure({ crl: { partitions: 1, baseUrl: "http://cache.example/crl" } });
    issued.push(await ca.issue());
    await ca.configure({});

    const moved = await startGateway({ sibling: gate, publicUrl: "http://moved.example" });
    for (const certificate of issued) {
      const url = moved.url + new URL(crlUrlOf(certificate)).pathname;
      expect(verifyWithCrl(certificate, await fetchCrl(url))).toBe("c.pem: OK\n");
      await ca.revoke(certificate);
      expect(verifyWithCrl(certificate, await fetchCrl(url))).toContain("certificate revoked");
    }
    await moved.close();
  });
});

it("stores nothing for a CRL that no CA has published", async () => {
  const [ca, quiet] = [
    await newCa(gate, { revocation: { crl: { partitions: 2 } } }),
    await newCa(gate, { revocation: {} }),
  ];
  const stored = () =>
    rowsOf(gate.gateway.queries, sql`SELECT ca_id FROM crls UNION ALL SELECT name FROM leases`);
  const before = await stored();
  const files = [`${ca.id}/2.crl`, `${ca.id}/01.crl`, `${ca.id}/-1.crl`, `${ca.id}/99999999999.crl`, ca.id];
  for (const file of [...files, `${quiet.id}.crl`, `${crypto.randomUUID()}.crl`, "%00.crl"])
    expect(await (await fetch(`${gate.url}/crl/${file}`)).json()).toMatchObject({
      status: 404,
      code: "crl_not_found",
    });
  expect(await stored()).toEqual(before);
});
