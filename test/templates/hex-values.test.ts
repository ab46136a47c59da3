import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { fillTemplate } from "../../src/templates/custom-parts.js";
import { compileTemplate } from "../../src/templates/index.js";

const template = compileTemplate("Pump", 1, {
  base: "EndEntityClientAuthCertificate",
  customExtensions: [{ oid: "1.3.6.1.4.1.32473.1", template: { type: "OCTET STRING", value: "${mac}" } }],
});

function fill(mac: string) {
  const warnings = [];
  const { extensions, values } = fillTemplate(template, { mac }, warnings);
  return { der: extensions[0].value.toString("hex"), forPolicies: values.get("mac"), warnings };
}

describe("a value for an OCTET STRING", () => {
  it.each([
    "hex:001A2B3C4D5E",
    "hex:00:1a:2b:3c:4d:5e",
    "hex:00-1A-2B-3C-4D-5E",
    "hex:001a.2b3c.4d5e",
    "hex:0x001A2B3C4D5E",
    "ABorPE1e",
    "base64:ABorPE1e",
  ])("is the same to certificates and policies as %s", (mac) => {
    expect(fill(mac)).toEqual({ der: "0406001a2b3c4d5e", forPolicies: "ABorPE1e", warnings: [] });
  });

  it.each(["001A2B3C4D5E", "0x001a2b3c4d5e", "00 1A 2B 3C 4D 5E"])("is warned of as %s", (mac) => {
    expect(fill(mac).warnings).toEqual([expect.stringMatching(/values.mac looks like hex.*hex:/)]);
  });

  it.each(["hex:", "hex:1A2", "hex:0:1a:2", "hex:XY", "00:1A:2B"])("is refused as %s", (mac) => {
    expect(() => fill(mac)).toThrow(/hex:/);
  });

  it("gives any bytes from their hex", () => {
    fc.assert(
      fc.property(fc.uint8Array({ minLength: 1 }), (bytes) => {
        const given = Buffer.from(bytes);
        expect(fill(`hex:${given.toString("hex")}`).forPolicies).toBe(given.toString("base64"));
      }),
    );
  });
});
