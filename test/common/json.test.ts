import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { canonicalJson, MAX_JSON_DEPTH, parseJson } from "../../src/common/json.js";
import { mutationsOf, refusalOf, unlessRefused } from "../x509/inputs.js";

const BIG = "12345678901234567890";

describe("parseJson", () => {
  it("reads what JSON.parse reads", () => {
    fc.assert(
      fc.property(fc.json({ stringUnit: "binary" }), (text) => {
        fc.pre(!/__proto__|\d{16}/.test(text));
        expect(parseJson(Buffer.from(text), "It")).toEqual(JSON.parse(text));
      }),
    );
  });

  it.each([
    `{"a":"${BIG}"}`,
    `0.${BIG}`,
    "9007199254740991",
    '[{"a":1},{"a":{"a":2}}]',
    '{"a\\\\":"\\"a\\":[","a":1}',
    "[".repeat(MAX_JSON_DEPTH) + "]".repeat(MAX_JSON_DEPTH),
  ])("accepts %s", (text) => {
    expect(parseJson(text, "It")).toEqual(JSON.parse(text));
  });

  it.each([
    ["a repeated member", '{"a":1,\n"a":2}', "json_repeated_member", "line 2"],
    ["a repeat in escapes", '{"a":1,"\\u0061":2}', "json_repeated_member", '"a"'],
    ["__proto__", '{"__proto__":{}}', "json_invalid", "__proto__"],
    ["an integer that would be rounded", `{"a":[-${BIG}]}`, "json_number_inexact", "a[0]"],
    ["deep nesting", "[".repeat(1e6), "json_too_deep", "64"],
    ["a trailing comma", '{"a":1,}', "json_invalid", "trailing comma"],
    ["curly quotes", "{“a”:1}", "json_invalid", "straight"],
    ["a comment", "// x\n1", "json_invalid", "comments"],
    ["a non-breaking space", '{\u00a0"a":1}', "json_invalid", "non-breaking"],
    ["nothing", " ", "json_invalid", "empty"],
  ])("refuses %s", (_defect, text, code, says) => {
    expect(refusalOf(() => parseJson(text, "It"))).toMatchObject({
      code,
      message: expect.stringContaining(says),
    });
  });

  it.each(["[},", "[/*]*/", '\\"', '"a" ', "1", "]"])("refuses a megabyte of %j", (unit) => {
    expect(refusalOf(() => parseJson(`${unit.repeat(1e6 / unit.length)}${BIG}`, "It")).code).toMatch(
      /^json_/,
    );
  });

  it("gives JSON.parse's value or a refusal for a damaged file", async () => {
    const original = Buffer.from(
      '{"Statement":[{"Effect":"Allow","n":[1.5e3,-900719925474099,null],"s":"é\\"\\u0041"}]}',
    );
    const property = fc.asyncProperty(mutationsOf(original), async (bytes) => {
      const value = await unlessRefused(() => parseJson(bytes, "It"));
      if (value !== undefined) expect(value).toEqual(JSON.parse(bytes.toString()));
    });
    await fc.assert(property, { numRuns: 3000 });
  });
});

it("canonicalJson ignores the order of members, and nothing else", () => {
  fc.assert(
    fc.property(fc.dictionary(fc.string(), fc.jsonValue()), (value) => {
      expect(canonicalJson(Object.fromEntries(Object.entries(value).reverse()))).toBe(canonicalJson(value));
      expect(JSON.parse(canonicalJson(value))).toEqual(JSON.parse(JSON.stringify(value)));
    }),
  );
});

it.each([
  ["```json\n{}\n```", /Markdown's code fence/],
  ['{"a": NaN}', /no such word/],
  ['{"a": True}', /no such word/],
])("names what is wrong with %j", (text, cause) => {
  expect(() => parseJson(text, "It")).toThrow(cause);
});
