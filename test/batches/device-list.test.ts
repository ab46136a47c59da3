import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "csv-stringify/sync";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readManifest } from "../../src/cli/batches/csv-manifest.js";
import { readTable } from "../../src/cli/batches/csv-table.js";
import { readFolder } from "../../src/cli/batches/devices.js";
import { FileNames } from "../../src/cli/batches/file-names.js";
import { makeCsr } from "../support/openssl.js";
import { scratchFolder } from "../support/scratch.js";

const { csr, key } = makeCsr();
const base64 = csr.replace(/-----.*|\n/g, "");
const folder = scratchFolder();
mkdirSync(join(folder, "csrs"));
for (const [name, content] of Object.entries({
  "a.csr": csr,
  "b.CSR.pem": csr,
  "a.pem": key,
  "c.req": "x",
  "notes.txt": "x",
})) {
  writeFileSync(join(folder, "csrs", name), content);
}

function read(content, options = {}) {
  writeFileSync(join(folder, "list.csv"), content);
  return readManifest(join(folder, "list.csv"), options);
}

describe("a CSV manifest", () => {
  const plain = "id,csr,site\n007,csrs/a.csr,Köln\n";
  it.each([
    ["plain", plain],
    ["with a BOM and CRLF", `\ufeff${plain.replaceAll("\n", "\r\n")}`],
    ["with CR alone", plain.replaceAll("\n", "\r")],
    ["as UTF-16 with tabs", Buffer.from(`\ufeff${plain.replaceAll(",", "\t")}`, "utf16le")],
    ["with semicolons and a hint", `sep=;\n${plain.replaceAll(",", ";")}`],
    [
      "with a title and empty rows",
      "Lot 17, week 3;;\n;;\n\nDEVICE_ID;CSR File;site\n;;\n007;csrs/a.csr;Köln\n;;\n",
    ],
    ["with spaces, quotes and spare columns", 'id, csr ,site,,\n 007 , "csrs/a.csr",Köln ,,\n'],
    ["with a Windows path and Excel's text form", 'id,csr,site\n"=""007""",csrs\\a.csr,Köln'],
    ["with PEM in a cell", `id,csr,site\n007,"${csr}",Köln`],
    ["with PEM on one line", `id,csr,site\n007,${csr.replaceAll("\n", " ")},Köln`],
    ["with base64 in a cell", `id,csr,site\n007,${base64},Köln`],
    ["in a named code page", Buffer.from(plain, "latin1"), { encoding: "windows-1252" }],
    [
      "with columns of its own",
      "SN,csr,site,Notes\n007,csrs/a.csr,Köln,x",
      { idColumn: "sn", ignoreColumn: ["notes"] },
    ],
  ])("is read %s", async (_form, content, options) => {
    expect((await read(content, options)).map(({ item }) => item)).toEqual([
      { id: "007", csr: base64, values: { site: "Köln" } },
    ]);
  });

  it.each([
    [
      "a rounded id",
      "Lot\n\nid,csr\n1.23E+11,x",
      /row 4: "id" is "1.23E\+11", a number that a spreadsheet rewrote/,
    ],
    ["a rounded value", "id;csr;mac\na;x;1,2E+15", /row 2: "mac" is "1,2E\+15"/],
    ["an error mark", "id,csr\n#REF!,x", /row 2: .* error mark/],
    ["a repeated id", 'id,csr\na,"x\ny"\na,x', /row 3: the device id "a" is also that of row 2/],
    ["a row of totals", "id,csr,count\na,x,1\nTotal,,1", /row 3: it is a row of totals/],
    ["an empty id", "id,csr\n,x", /row 2: the device id is empty/],
    ["a stray cell", "id,csr\na,x,y", /row 2: column 3 has no heading/],
    ["an open quote", 'id,csr\na,x\nb,"x\nc,x', /row 3: a quote is never closed/],
    ["no headings", "a,x", /no column of device ids/],
    ["no CSR column", "id,site\na,x", /no column "csr"/],
    ["a repeated column", "id,csr,Site,site\na,x,y,z", /two columns named "site"/],
    ["no rows", "id,csr\n", /no rows/],
    ["a legacy code page", Buffer.from(plain, "latin1"), /line 2.*--encoding/],
    ["a workbook", "PK\x03\x04", /workbook/],
  ])("is refused for %s", async (_defect, content, message) => {
    await expect(read(content)).rejects.toThrow(message);
  });

  it("lets a row with a bad CSR fail alone, and keeps a private key here", async () => {
    const devices = await read("id,csr\na,csrs/none.csr\nb,csrs/a.pem\nc,\nd,csrs/a.csr");
    expect(devices.map(({ fault }) => fault?.code)).toEqual([
      "file_unreadable",
      "csr_is_private_key",
      "csr_missing",
      undefined,
    ]);
  });

  it("gives back any cells that a CSV writer wrote", () => {
    const cell = fc.stringMatching(/^[a-z0-9]([a-z0-9,;|"\t\n é]{0,8}[a-z0-9])?$/);
    const rows = fc.array(fc.tuple(cell, cell, cell), { minLength: 1, maxLength: 5 });
    fc.assert(
      fc.property(rows, fc.constantFrom(",", ";", "\t"), (written, delimiter) => {
        const bytes = Buffer.from(stringify([["id", "csr", "X"], ...written], { delimiter }));
        expect(readTable(bytes, { path: "list", idHeadings: ["id"] }).rows.map(({ cells }) => cells)).toEqual(
          written,
        );
      }),
    );
  });
});

it("takes the CSR files of a folder, and not the keys beside them", async () => {
  const devices = await readFolder(join(folder, "csrs"));
  expect(devices.map(({ id, fault }) => [id, fault?.code])).toEqual([
    ["a", undefined],
    ["b", undefined],
    ["c", "csr_malformed"],
  ]);
});

it("gives every id a file name of its own that is safe on any disk", () => {
  const awkward = fc.constantFrom(
    "..",
    "../x",
    "/etc/x",
    "a\\b",
    "C:x",
    "con",
    "NUL.x",
    "a",
    "A",
    "%41",
    "é",
    "e\u0301",
    "-rf",
    "界".repeat(128),
  );
  fc.assert(
    fc.property(fc.uniqueArray(fc.oneof(awkward, fc.string({ minLength: 1, unit: "grapheme" }))), (ids) => {
      const names = new FileNames();
      const stems = ids.map((id) => names.stemFor(id));
      expect(new Set(stems.map((stem) => stem.toLowerCase())).size).toBe(ids.length);
      for (const stem of stems) expect(stem).toMatch(/^(?!(?:con|nul)(?:\.|$))[\w%][\w%~.-]{0,140}$/i);
    }),
  );
});

it("marks a column as hex, and leaves out notes that have no heading", async () => {
  const list = "id,csr,MAC,\nP-1,csrs/a.csr,001A2B3C4D5E,scratched";
  const [{ item }] = await read(list, { hexColumn: ["mac"], ignoreColumn: ["4"] });
  expect(item.values).toEqual({ MAC: "hex:001A2B3C4D5E" });
  await expect(read(list, { hexColumn: ["mca"] })).rejects.toThrow(/no column of values "mca"/);
});
