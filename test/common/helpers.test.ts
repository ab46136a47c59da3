import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { asBuffer, fromBase64, toBase64 } from "../../src/common/bytes.js";
import { quote } from "../../src/common/errors.js";
import { didYouMean } from "../../src/common/suggest.js";
import { decodeText, positionAt } from "../../src/common/text.js";
import { floorToSecond, formatMilliseconds, formatTime, parseRfc3339 } from "../../src/common/time.js";
import { validate } from "../../src/common/validate.js";
import { refusalOf } from "../x509/inputs.js";

describe("bytes", () => {
  it("survive base64, with white space and without padding", () => {
    fc.assert(
      fc.property(fc.uint8Array(), (bytes) => {
        const text = toBase64(bytes);
        for (const form of [text, [...text].join("\r\n"), text.replaceAll("=", "")]) {
          expect(fromBase64(form)).toEqual(Buffer.from(bytes));
        }
      }),
    );
  });

  it.each(["A", "AA=", "A===", "AA==AA==", "AA*A", "AA-_"])("%s is not base64", (text) => {
    expect(fromBase64(text)).toBeUndefined();
  });

  it("keep their bounds when viewed as a Buffer", () => {
    expect(asBuffer(Uint8Array.of(1, 2, 3).subarray(1, 2))).toEqual(Buffer.of(2));
  });
});

describe("text", () => {
  it("is the same in UTF-8 and UTF-16, with or without a byte-order mark", () => {
    fc.assert(
      fc.property(fc.string({ unit: "grapheme" }), fc.constantFrom("", "\ufeff"), (rest, mark) => {
        const text = `{ ${rest}`;
        const utf16 = () => Buffer.from(mark + text, "utf16le");
        for (const bytes of [Buffer.from(mark + text), utf16(), utf16().swap16()])
          expect(decodeText(bytes, "It")).toBe(text);
      }),
    );
  });

  it.each([
    [Buffer.from("a\nGrüße", "latin1"), "line 2"],
    [Buffer.of(0xff, 0xfe, 0, 0, 0x61, 0, 0, 0), "UTF-32"],
  ])("in another encoding is refused, case %#", (bytes, says) => {
    expect(refusalOf(() => decodeText(bytes, "It"))).toMatchObject({
      code: "text_encoding_invalid",
      message: expect.stringContaining(says),
    });
  });

  it("has positions under any line ending", () => {
    expect(positionAt("a\r\nb\rc\nde", 8)).toEqual({ line: 4, column: 2 });
  });

  it("is escaped and cut when quoted", () => {
    expect(quote('a"\nbcdef', 4)).toBe('"a\\"\\nb…"');
  });
});

describe("times", () => {
  it("survive formatting", () => {
    const dates = fc.date({ min: new Date("0000-01-01"), max: new Date("9999-12-31"), noInvalidDate: true });
    fc.assert(
      fc.property(dates, (date) => {
        expect(parseRfc3339(formatTime(date))).toEqual(floorToSecond(date));
      }),
    );
    expect(parseRfc3339("2030-01-01 02:00:00.5+02:00")).toEqual(new Date("2030-01-01T00:00:00.500Z"));
  });

  it.each([
    "2030-02-30T00:00:00Z",
    "2030-01-01T24:00:00Z",
    "2030-01-01T00:00:00",
    "2030-01-01",
    "2030-01-01T00:00:00+25:00",
  ])("%s is refused", (text) => {
    expect(parseRfc3339(text)).toBeUndefined();
  });
});

describe("validate", () => {
  const schema = z.strictObject({
    validity: z.string(),
    items: z.array(z.strictObject({ id: z.string() })).optional(),
  });

  it.each([
    [{ validty: "1d" }, "unknown_field", "validty", 'did you mean "validity"'],
    [{}, "invalid_request", "validity", "is required"],
    [{ validity: "1d", items: [{ id: 1 }] }, "invalid_request", "items[0].id", "string"],
  ])("names the field at fault in %j", (value, code, field, says) => {
    expect(refusalOf(() => validate(schema, value))).toMatchObject({
      code,
      field,
      message: expect.stringContaining(says),
    });
  });

  it("suggests nothing that is far off", () => {
    expect(didYouMean("colour", ["validity", "template"])).toBe("");
  });
});

it("writes a time to the millisecond as Date does", () => {
  const times = fc.date({ min: new Date(0), max: new Date("9999-12-31T23:59:59.999Z"), noInvalidDate: true });
  fc.assert(fc.property(times, (time) => formatMilliseconds(time) === time.toISOString()));
});
