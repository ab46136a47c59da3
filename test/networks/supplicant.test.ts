import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { supplicantString } from "../../src/cli/networks/supplicant.js";

describe("network setup", () => {
  it("gives wpa_supplicant any text as one word or one quoted string", () => {
    fc.assert(
      fc.property(fc.oneof(fc.string(), fc.string({ unit: "binary" })), (text) => {
        const [, quoted, hex] = /^(?:"([^"#\n]*)"|([0-9a-f]+))$/.exec(supplicantString(text));
        expect(quoted ?? Buffer.from(hex, "hex").toString()).toBe(text);
      }),
    );
  });
});
