import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { readManifest } from "../../src/cli/batches/csv-manifest.js";
import { scratchFolder } from "../support/scratch.js";

const folder = scratchFolder();
const read = (name, options = {}) => readManifest(join(folder, name), { generateKey: {}, ...options });

describe("a workbook that XlsxWriter wrote", () => {
  beforeAll(() => void execFileSync("/usr/bin/python3", [join(import.meta.dirname, "workbooks.py"), folder]));

  it("is read as it is shown, from the sheet that holds the list", async () => {
    expect((await read("lot.xlsx")).map(({ source, item }) => [source, item.id, item.values])).toEqual([
      ["row 4", "000101", { site: "Köln & Bonn", made: "2030-01-31", serial: "123456789012" }],
      ["row 5", "000102", { site: "X", serial: "SN-0007" }],
    ]);
  });

  it("is stopped for an error, a rounded number and a footer", async () => {
    await expect(read("damaged.xlsx")).rejects.toThrow(
      /row 2: .*#N\/A.*\n.*row 3: .*rounded.*\n.*row 5: .*Gesamtergebnis/,
    );
  });

  it("needs --sheet if it holds two lists", async () => {
    await expect(read("two.xlsx")).rejects.toThrow(/"Monday", "Tuesday"; choose one with --sheet/);
    await expect(read("two.xlsx", { sheet: "Friday" })).rejects.toThrow(/no such sheet/);
    expect((await read("two.xlsx", { sheet: "tuesday" })).map(({ id }) => id)).toEqual(["P-2"]);
  });
});
