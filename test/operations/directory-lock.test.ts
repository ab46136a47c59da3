import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { lockDirectory } from "../../src/runtime/directory-lock.js";
import { scratchFolder } from "../support/scratch.js";

describe("the directory lock", () => {
  it("has at most one winner, however deep the directory", async () => {
    const directory = join(scratchFolder(), "d".repeat(150));
    mkdirSync(directory);
    const attempts = await Promise.allSettled(Array.from({ length: 8 }, () => lockDirectory(directory)));
    const winners = attempts.filter(({ status }) => status === "fulfilled");
    expect(winners.length).toBeLessThanOrEqual(1);
    await winners[0]?.value();
    const release = await lockDirectory(directory);
    await expect(lockDirectory(directory)).rejects.toThrow("Another certgate");
    await release();
  });
});
