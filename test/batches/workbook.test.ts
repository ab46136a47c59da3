import fc from "fast-check";
import { strToU8, Zip, ZipDeflate, zipSync } from "fflate";
import { describe, expect, it } from "vitest";
import { MAX_WORKBOOK_BYTES, readWorkbook } from "../../src/cli/batches/workbook.js";

const RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const workbook = (rows: string) =>
  zipSync({
    "xl/workbook.xml": strToU8(
      `<workbook xmlns:r="${RELATIONS}"><sheets><sheet name="A" sheetId="1" r:id="r1"/></sheets></workbook>`,
    ),
    "xl/_rels/workbook.xml.rels": strToU8(
      `<Relationships><Relationship Id="r1" Type="${RELATIONS}/worksheet" Target="worksheets/a.xml"/></Relationships>`,
    ),
    "xl/worksheets/a.xml": strToU8(`<worksheet><sheetData>${rows}</sheetData></worksheet>`),
  });

describe("a workbook", () => {
  it("shows an error, and a formula that was never calculated", async () => {
    const row = '<row r="1"><c r="A1" t="e"><v>#NV</v></c><c r="B1"><f>1+1</f><v/></c></row>';
    expect(await readWorkbook(workbook(row), "a")).toEqual([
      { name: "A", rows: [["#NV", "#NOT CALCULATED!"]] },
    ]);
  });

  it.each([
    ["a far cell", workbook('<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'), /spans more than/],
    ["a far row", workbook('<row r="1e12"/>'), /spans more than/],
    ["another archive", zipSync({ "content.xml": strToU8("<a/>") }), /no .xlsx workbook/],
  ])("is refused for %s", async (_defect, bytes, message) => {
    await expect(readWorkbook(bytes, "a")).rejects.toThrow(message);
  });

  it("is refused when it unpacks to too much, though it states no size", async () => {
    const pieces = [];
    const part = new ZipDeflate("xl/a.xml", { level: 1 });
    new Zip((_error, piece) => pieces.push(piece)).add(part);
    part.push(new Uint8Array(2 ** 20), true);
    const bomb = Buffer.concat(Array(MAX_WORKBOOK_BYTES / 2 ** 20 + 2).fill(Buffer.concat(pieces)));
    await expect(readWorkbook(bomb, "a")).rejects.toThrow(/unpacks to more than 128 MiB/);
  });

  it("is read or clearly refused, whichever byte is damaged", async () => {
    const whole = workbook('<row r="1"><c r="A1"><v>1</v></c></row>');
    await fc.assert(
      fc.asyncProperty(fc.nat(whole.length - 1), fc.nat(255), async (at, byte) => {
        const outcome = await readWorkbook(whole.with(at, byte), "a").then(
          () => "read",
          ({ code }) => code,
        );
        expect(["read", "device_list_invalid"]).toContain(outcome);
      }),
      { seed: 16 },
    );
  });
});
