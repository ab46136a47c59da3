import { mkdirSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it, vi } from "vitest";
import { CertificateFolder } from "../../src/cli/issuance/renew/folder.js";
import { backoff, dueAt } from "../../src/cli/issuance/renew/schedule.js";
import { DAY, MINUTE } from "../../src/common/time.js";
import { scratchFolder } from "../support/scratch.js";

describe("certgate renew", () => {
  it("never shows a reader a key with another's certificate, even under two writers", async () => {
    const path = scratchFolder();
    const folder = new CertificateFolder({ path, keyMode: 0o600, request: {} });
    const write = (id) =>
      folder.replace(async () => ({ key: id, certificate: id, chain: "" }), { owesReload: false });
    await write("first");
    const seen = [];
    const reader = setInterval(() => {
      const generation = realpathSync(folder.current);
      seen.push(["key.pem", "cert.pem"].map((name) => readFileSync(join(generation, name), "utf8")));
    }, 0);
    for (let round = 0; round < 5; round++) await Promise.all([write(`a${round}`), write(`b${round}`)]);
    clearInterval(reader);
    expect(seen.length).toBeGreaterThan(1);
    expect(seen.filter(([key, certificate]) => key !== certificate)).toEqual([]);
  });

  it("issues nothing when `current` is someone's own folder", async () => {
    const path = scratchFolder();
    mkdirSync(join(path, "current"));
    const obtain = vi.fn();
    await expect(
      new CertificateFolder({ path, keyMode: 0o600, request: {} }).replace(obtain, {}),
    ).rejects.toMatchObject({ code: "file_unwritable" });
    expect(obtain).not.toHaveBeenCalled();
  });

  it("is due with a third of the lifetime left, and never at once", () => {
    const lifetime = { start: new Date(0), notAfter: new Date(30 * DAY) };
    expect([0, 1].map((jitter) => dueAt(lifetime, jitter).getTime() / DAY)).toEqual([20, 18]);
    expect(dueAt(lifetime, 0, DAY).getTime()).toBe(29 * DAY);
    expect(dueAt(lifetime, 0, 90 * DAY).getTime()).toBe(3 * DAY);
    fc.assert(
      fc.property(
        fc.integer({ min: 1, max: 5000 }),
        fc.double({ min: 0, max: 1, noNaN: true }),
        fc.nat(),
        (...args) => {
          return backoff(...args) >= 1000 && backoff(...args) <= 5 * MINUTE;
        },
      ),
    );
  });
});
