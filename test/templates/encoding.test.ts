import * as asn1js from "asn1js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { describeWithTemplate } from "../../src/templates/index.js";
import { ExtensionOid } from "../../src/x509/oids.js";
import { csrOf, custom, draft, extensionOf, PRIVATE_OID, refusal, withShape } from "./support.js";

const SDA = ExtensionOid.subjectDirectoryAttributes;
const allowed = custom({ subjectDirectoryAttributes: "allowed" });
const hexOf = (result, oid) => extensionOf(result, oid)?.value.toString("hex") ?? null;
const part = (type, value) => ({ type, value });
const group = (type, ...structure) => ({ type, structure });
const attribute = (oid, ...rest) => part("SEQUENCE", [part("OBJECT_IDENTIFIER", oid), ...rest]);
const tree = (...attributes) => part("SEQUENCE", attributes);

describe("custom extensions", () => {
  const pairs = group(
    "SEQUENCE OF",
    group("SEQUENCE", part("INTEGER", "${a}"), part("BOOLEAN OPTIONAL", "${b}")),
  );

  it.each([
    [part("[31] INTEGER", "${a}"), { a: 1 }, "9f1f0101"],
    [part("[APPLICATION] [200] EXPLICIT NULL"), {}, "7f8148020500"],
    [part("3 INTEGER", 1), {}, "830101"],
    [part("[CONTEXT-SPECIFIC 1] DER ENCODED", "${a}"), { a: "MAMCAQU=" }, "a103020105"],
    [part("BIT STRING", "${a}"), { a: "/w==,4" }, "030204f0"],
    [part("AutoTime", "${a}"), { a: "2050-01-01T00:30:00.5+01:00" }, "170d3439313233313233333030305a"],
    [part("OBJECT IDENTIFIER", "${a}"), { a: `2.25.${2n ** 70n}` }, "060c698180808080808080808000"],
    [part("UTF8String", "${a}-${b}"), { a: "${b}", b: "$&" }, "0c07247b627d2d2426"],
    [group("SEQUENCE OPTIONAL", part("INTEGER", 1), part("INTEGER", "${a}")), {}, null],
    [group("SEQUENCE", part("INTEGER OPTIONAL", "${toString}")), {}, "3000"],
    [group("SEQUENCE OF", part("INTEGER", "${a}")), { a: [] }, "3000"],
    [group("SET OF", part("INTEGER", "${a}"), part("INTEGER", 2)), { a: [3, 1] }, "3109020101020102020103"],
    [pairs, { a: [1, 2], b: [null, true] }, "300d300302010130060201020101ff"],
    [pairs, { a: [1, 2], b: false }, "301030060201010101003006020102010100"],
  ])("encode %j with %j", (shape, values, hex) => {
    const template = withShape(shape);
    const result = draft(template, { values });
    expect(hexOf(result, PRIVATE_OID)).toBe(hex);
    const recovered = describeWithTemplate(result, template).values;
    expect(hexOf(draft(template, { values: recovered }), PRIVATE_OID)).toBe(hex);
  });

  it.each([
    [part("INTEGER", "${a}"), { a: [1] }, "values.a"],
    [part("INTEGER", "${a}"), { a: 2 ** 53 }, "values.a"],
    [part("INTEGER", "${a}"), { a: "0x10" }, "values.a"],
    [part("UTF8String", "${a}"), { a: 7 }, "values.a"],
    [part("UTF8String", "${a}"), { a: "7\0" }, "values.a"],
    [part("UTF8String", "${a}"), { a: "\ud800" }, "values.a"],
    [part("AutoTime", "${a}"), { a: "2030-02-30T00:00:00Z" }, "values.a"],
    [part("BIT STRING", "${a}"), { a: "/w==,9" }, "values.a"],
    [part("OCTET STRING", "${a}"), { a: "not base64!" }, "values.a"],
    [group("SEQUENCE OPTIONAL", part("INTEGER", "${a}"), part("INTEGER", "${b}")), { a: 1 }, "values.b"],
    [group("SEQUENCE", part("INTEGER", "${a}"), part("UTF8String", "${a}")), { a: "07" }, "values.a"],
    [pairs, { a: [1, "x"] }, "values.a[1]"],
    [pairs, { a: [1, 2], b: [true] }, "values.b"],
  ])("refuse %j with %j", (shape, values, field) => {
    expect(refusal(() => draft(withShape(shape), { values }))).toMatchObject({
      code: "value_invalid",
      field,
    });
  });

  it("refuse a small request for a huge encoding", () => {
    const template = withShape(
      group("SEQUENCE OF", group("SEQUENCE", part("INTEGER", "${a}"), part("UTF8String", "${b}"))),
    );
    const values = { a: Array(50_000).fill(1), b: "x".repeat(50_000) };
    expect(refusal(() => draft(template, { values })).message).toContain("more than");
  });

  it("show policies canonical values", () => {
    const { policyKeys } = draft(withShape(pairs), { values: { a: ["+007", 8], b: "TRUE" } });
    expect(policyKeys).toMatchObject({ "pki:Value/a": ["7", "8"], "pki:Value/b": "true" });
  });

  it("refuse values on a built-in template", () => {
    expect(refusal(() => draft("EndEntityCertificate", { values: { a: 1 } })).code).toBe("value_unknown");
  });
});

describe("subject directory attributes", () => {
  const standard = tree(attribute("1.2.3", part("SET", [part("INTEGER", "7"), part("STRING", "x")])));
  const loose = tree(attribute("1.2.3", part("BOOLEAN", true)));
  const send = (subjectDirectoryAttributes, template = allowed) =>
    draft(template, { subjectDirectoryAttributes });

  it("are the same as an object and as JSON text, and policies see them", () => {
    expect(hexOf(send(JSON.stringify(standard)), SDA)).toBe(hexOf(send(standard), SDA));
    expect(send(standard).policyKeys).toMatchObject({
      "pki:SdaOids": ["1.2.3"],
      "pki:Sda/1.2.3": ["7", "x"],
    });
  });

  it("have a short form with RFC 3739's types", () => {
    const person = {
      dateOfBirth: "1971-10-14",
      placeOfBirth: "Köln",
      gender: "F",
      countryOfCitizenship: ["DE", "FR"],
    };
    const result = send(person);
    const printed = asn1js.fromBER(extensionOf(result, SDA).value).result.toString();
    expect(printed).toMatch(/7\.9\.1\s+SET :\s+GeneralizedTime : 1971-10-14T12:00:00/);
    expect(printed).toMatch(/7\.9\.2\s+SET :\s+UTF8String : 'Köln'/);
    expect(printed).toMatch(/7\.9\.4\s+SET :\s+PrintableString : 'FR'/);
    expect(describeWithTemplate(result).subjectDirectoryAttributes).toEqual(person);
  });

  it.each([
    [tree(), ".value"],
    [part("SET", standard.value), ".type"],
    [tree(attribute("1.2.3")), ".value[0].value"],
    [tree(attribute("1.2.3", part("SET", [part("INTEGER", "x")]))), ".value[0].value[1].value[0].value"],
    [tree(attribute("1.2.3", { ...part("STRING", "x"), tag: 1 })), ".value[0].value[1]"],
    [{ gender: "Q" }, ".gender"],
    [{ dateOfBirth: "1971-02-30" }, ".dateOfBirth"],
    [{ dateOfBrith: "1971-02-03" }, ""],
    [[], ""],
  ])("give the path of the fault in %j", (given, path) => {
    expect(refusal(() => send(given))).toMatchObject({
      code: "sda_invalid",
      field: `subjectDirectoryAttributes${path}`,
    });
  });

  it("warn of values outside a SET, which a strict template refuses", () => {
    expect(send(loose).warnings).toEqual([expect.stringContaining("RFC 5280")]);
    const strict = custom({ subjectDirectoryAttributes: "allowed", strictSubjectDirectoryAttributes: true });
    expect(refusal(() => send(loose, strict)).code).toBe("sda_invalid");
  });

  it("need the template's leave", () => {
    expect(refusal(() => send(standard, "EndEntityCertificate")).code).toBe("sda_not_allowed");
  });

  it("count in a CSR only under passthrough", async () => {
    const csr = await csrOf({ extensions: [extensionOf(send(standard), SDA)] });
    const required = (suffix) =>
      custom({ base: `EndEntityCertificate${suffix}`, subjectDirectoryAttributes: "required" }, `D${suffix}`);
    expect(draft(required("_CSRPassthrough"), { csr }).policyKeys["pki:SdaOids"]).toEqual(["1.2.3"]);
    expect(refusal(() => draft(required(""), { csr })).code).toBe("sda_required");
  });
});

describe("random trees", () => {
  const text = fc.string({ unit: "grapheme", maxLength: 150 }).filter((value) => !value.includes("\0"));
  const oid = fc.array(fc.nat(), { maxLength: 5 }).map((arcs) => ["1.3", ...arcs].join("."));
  const integer = fc.bigInt().map(String);
  const bytesOf = (block) => Buffer.from(block.toBER());

  /** The same value, built and encoded by asn1js. */
  function build({ type, value, structure = value }) {
    if (type.startsWith("SEQUENCE")) return new asn1js.Sequence({ value: structure.map(build) });
    if (type.startsWith("SET")) {
      return new asn1js.Set({
        value: structure.map(build).sort((a, b) => Buffer.compare(bytesOf(a), bytesOf(b))),
      });
    }
    if (type.startsWith("OBJECT")) return new asn1js.ObjectIdentifier({ value });
    if (type === "BOOLEAN") return new asn1js.Boolean({ value });
    if (type === "INTEGER") return asn1js.Integer.fromBigInt(value);
    if (type === "OCTET STRING") return new asn1js.OctetString({ valueHex: Buffer.from(value, "base64") });
    const [, tagNumber] = /^\[(\d+)\] EXPLICIT SEQUENCE$/.exec(type) ?? [];
    if (!tagNumber) return new asn1js.Utf8String({ value });
    const idBlock = { tagClass: 3, tagNumber: Number(tagNumber) };
    return new asn1js.Constructed({ idBlock, value: [build({ type: "SEQUENCE", structure })] });
  }

  function trees(leaves, groups, wrap) {
    const leaf = fc.oneof(
      ...Object.entries(leaves).map(([type, value]) => value.map((given) => part(type, given))),
    );
    return fc.letrec((tie) => ({
      node: fc.oneof(
        { maxDepth: 4 },
        leaf,
        fc.tuple(groups, fc.array(tie("node"), { minLength: 1, maxLength: 4 })).map(wrap),
      ),
    })).node;
  }

  it("of SDA encode as asn1js does, and decode to JSON that encodes the same", () => {
    const leaves = { STRING: text, INTEGER: integer, BOOLEAN: fc.boolean(), OBJECT_IDENTIFIER: oid };
    const node = trees(leaves, fc.constantFrom("SEQUENCE", "SET"), ([type, members]) => part(type, members));
    fc.assert(
      fc.property(fc.array(fc.tuple(oid, node), { minLength: 1, maxLength: 4 }), (attributes) => {
        const given = tree(...attributes.map(([type, value]) => attribute(type, value)));
        const result = draft(allowed, { subjectDirectoryAttributes: given });
        expect(hexOf(result, SDA)).toBe(bytesOf(build(given)).toString("hex"));
        const { subjectDirectoryAttributes } = describeWithTemplate(result);
        expect(hexOf(draft(allowed, { subjectDirectoryAttributes }), SDA)).toBe(hexOf(result, SDA));
      }),
    );
  });

  it("of custom extensions encode as asn1js does, and decode to JSON that encodes the same", () => {
    const octets = fc.uint8Array({ maxLength: 300 }).map((bytes) => Buffer.from(bytes).toString("base64"));
    const leaves = {
      UTF8String: text,
      INTEGER: integer,
      BOOLEAN: fc.boolean(),
      "OBJECT IDENTIFIER": oid,
      "OCTET STRING": octets,
    };
    const groups = fc.oneof(
      fc.constantFrom("SEQUENCE", "SEQUENCE OF", "SET OF"),
      fc.nat(99_999).map((tag) => `[${tag}] EXPLICIT SEQUENCE`),
    );
    fc.assert(
      fc.property(
        trees(leaves, groups, ([type, members]) => group(type, ...members)),
        (given) => {
          const values = {};
          const withPlaceholders = ({ type, value, structure }) => {
            if (structure) return group(type, ...structure.map(withPlaceholders));
            const name = `v${Object.keys(values).length}`;
            values[name] = value;
            return part(type, `\${${name}}`);
          };
          const result = draft(withShape(withPlaceholders(given)), { values });
          expect(hexOf(result, PRIVATE_OID)).toBe(bytesOf(build(given)).toString("hex"));
          const { decoded } = describeWithTemplate(result).extensions.at(-1);
          expect(hexOf(draft(withShape(decoded)), PRIVATE_OID)).toBe(hexOf(result, PRIVATE_OID));
        },
      ),
    );
  });
});
