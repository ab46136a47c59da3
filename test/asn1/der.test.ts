import * as asn1js from "asn1js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readBer, readOctets } from "../../src/asn1/ber.js";
import { isOid } from "../../src/asn1/oid.js";
import { readDer } from "../../src/asn1/reader.js";
import { DerError, Tag } from "../../src/asn1/tags.js";
import {
  checkDer,
  readBitString,
  readInteger,
  readOid,
  readSmallInteger,
  readString,
  readTime,
} from "../../src/asn1/values.js";
import * as der from "../../src/asn1/writer.js";
import { openssl } from "../support/openssl.js";
import { mutationsOf } from "../x509/inputs.js";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const encodedBy = (value) => Buffer.from(value.toBER());

function oids(arc) {
  const start = fc.oneof(fc.tuple(fc.nat(1), fc.nat(39)), fc.tuple(fc.constant(2), arc));
  return fc.tuple(start, fc.array(arc, { maxLength: 8 })).map((arcs) => arcs.flat().join("."));
}

describe("values are written as asn1js writes them, and read back", () => {
  it("INTEGER", () => {
    const nearPowerOfTwo = fc
      .tuple(fc.nat(80), fc.bigInt(-1n, 1n), fc.constantFrom(1n, -1n))
      .map(([bits, step, sign]) => sign * 2n ** BigInt(bits) + step);
    fc.assert(
      fc.property(fc.oneof(fc.bigInt(), nearPowerOfTwo), (value) => {
        const encoded = der.integer(value);
        expect(asn1js.fromBER(encoded).result.toBigInt()).toBe(value);
        expect(readInteger(checkDer(encoded))).toBe(value);
      }),
    );
  });

  it("unsigned INTEGER", () => {
    fc.assert(
      fc.property(fc.uint8Array(), (bytes) => {
        expect(der.unsignedInteger(bytes)).toEqual(
          der.integer(BigInt(`0x0${Buffer.from(bytes).toString("hex")}`)),
        );
      }),
    );
  });

  it("OBJECT IDENTIFIER", () => {
    fc.assert(
      fc.property(oids(fc.nat()), (value) => {
        expect(der.oid(value)).toEqual(encodedBy(new asn1js.ObjectIdentifier({ value })));
      }),
    );
    fc.assert(
      fc.property(oids(fc.bigInt(0n, 2n ** 130n)), (value) => {
        expect(readOid(readDer(der.oid(value)))).toBe(value);
      }),
    );
    const uuid = `2.25.${2n ** 128n - 1n}`;
    expect(openssl(["asn1parse", "-inform", "DER", "-in", "oid"], { oid: der.oid(uuid) })).toContain(uuid);
  });

  it.each([0, 127, 128, 255, 256, 65535, 65536])("a length of %i", (length) => {
    const valueHex = Buffer.alloc(length, 0xee);
    const encoded = der.octetString(valueHex);
    expect(encoded.equals(encodedBy(new asn1js.OctetString({ valueHex })))).toBe(true);
    expect(readDer(encoded).content).toHaveLength(length);
  });

  it("strings", () => {
    fc.assert(
      fc.property(fc.string({ unit: "grapheme" }), (value) => {
        expect(der.string(Tag.UTF8_STRING, value)).toEqual(encodedBy(new asn1js.Utf8String({ value })));
        for (const Type of [asn1js.Utf8String, asn1js.BmpString]) {
          expect(readString(readDer(encodedBy(new Type({ value }))))).toBe(value);
        }
      }),
    );
  });

  it("times, in the type that their year calls for", () => {
    const edges = [
      "1949-12-31T23:59:59Z",
      "1950-01-01T00:00:00Z",
      "2049-12-31T23:59:59Z",
      "2050-01-01T00:00:00Z",
      "9999-12-31T23:59:59Z",
    ];
    const seconds = fc.integer({ min: -2e9, max: 253402300799 }).map((second) => new Date(second * 1000));
    const property = fc.property(seconds, (valueDate) => {
      const year = valueDate.getUTCFullYear();
      const Type = year >= 1950 && year < 2050 ? asn1js.UTCTime : asn1js.GeneralizedTime;
      expect(der.time(valueDate)).toEqual(encodedBy(new Type({ valueDate })));
      expect(readTime(readDer(der.time(valueDate)))).toEqual(valueDate);
    });
    fc.assert(property, { examples: edges.map((text) => [new Date(text)]) });
  });

  it("tags of any class and number", () => {
    fc.assert(
      fc.property(fc.oneof(fc.nat(200), fc.nat()), fc.integer({ min: 1, max: 3 }), (tagNumber, tagClass) => {
        const encoded = der.explicit(tagNumber, der.NULL, tagClass << 6);
        const idBlock = { tagClass: tagClass + 1, tagNumber };
        expect(encoded).toEqual(encodedBy(new asn1js.Constructed({ idBlock, value: [new asn1js.Null()] })));
        expect(checkDer(encoded)).toMatchObject({ tagNumber, tagClass: tagClass << 6 });
      }),
    );
  });

  it("BIT STRING", () => {
    const theirs = encodedBy(new asn1js.BitString({ valueHex: hex("a0"), unusedBits: 5 }));
    expect(der.bitString(hex("a0"), 5)).toEqual(theirs);
    expect(readBitString(readDer(theirs))).toEqual({ bytes: hex("a0"), unusedBits: 5 });
  });
});

describe("the strict reader refuses", () => {
  it.each([
    ["nothing", "", /cut short/],
    ["a short value", "04 02 00", /cut short/],
    ["a member longer than its parent", "30 02 04 01", /cut short/],
    ["trailing bytes", "05 00 00", /follow/],
    ["an indefinite length", "30 80 00 00", /indefinite/],
    ["a padded length", "04 81 01 00", /shortest/],
    ["a huge length", "04 85 01 00 00 00 00", /too large/],
    ["a small tag in the long form", "9f 1e 00", /short form/],
    ["a padded tag", "9f 80 7f 00", /padded/],
    ["an end marker", "30 02 00 00", /end-of-contents/],
    ["TRUE as 01", "01 01 01", /BOOLEAN/],
    ["an empty INTEGER", "02 00", /empty/],
    ["a padded INTEGER", "02 02 00 7f", /padded/],
    ["a padded negative INTEGER", "02 02 ff 80", /padded/],
    ["unused bits that are set", "03 02 01 01", /must be zero/],
    ["unused bits of nothing", "03 01 01", /count/],
    ["a string in pieces", "24 02 04 00", /wrong form/],
    ["a NULL with content", "05 01 00", /NULL/],
    ["a padded OID", "06 03 2a 80 01", /padded/],
    ["an unfinished OID", "06 02 2a 81", /cut short/],
    ["overlong UTF-8", "0c 02 c0 80", /UTF-8/],
    ["@ in a PrintableString", "13 01 40", /holds only/],
    ["a high bit in an IA5String", "16 01 80", /ASCII/],
    ["a lone surrogate", "1e 02 d8 00", /Unicode/],
    ["an unsorted SET", "31 06 02 01 02 02 01 01", /sorted/],
  ])("%s", (_defect, bytes, reason) => {
    expect(() => checkDer(hex(bytes))).toThrow(reason);
  });

  it.each([
    [Tag.UTC_TIME, "250230000000Z"],
    [Tag.UTC_TIME, "2501010000Z"],
    [Tag.UTC_TIME, "250101240000Z"],
    [Tag.UTC_TIME, "250101000000+0100"],
    [Tag.GENERALIZED_TIME, "20251301000000Z"],
    [Tag.GENERALIZED_TIME, "20250101000000.10Z"],
  ])("the time %i %s", (tag, text) => {
    expect(() => checkDer(der.element(tag, [Buffer.from(text)]))).toThrow(/real date/);
  });

  it("deep nesting, small integers out of range, and OIDs spelt another way", () => {
    const nested = (depth) => (depth === 1 ? der.NULL : der.sequence([nested(depth - 1)]));
    expect(() => checkDer(nested(32))).not.toThrow();
    expect(() => checkDer(nested(33))).toThrow(/deeper/);
    for (const value of [-1, 2 ** 31])
      expect(() => readSmallInteger(readDer(der.integer(value)))).toThrow(/range/);
    expect(["1", "1.40", "3.1", "1.02", "1.2.", "1..2", "1.2\n"].filter(isOid)).toEqual([]);
  });
});

describe("BER", () => {
  const { tree } = fc.letrec((tie) => ({
    tree: fc.record({
      lengthForm: fc.constantFrom("short", "padded", "indefinite"),
      value: fc.oneof(
        { maxDepth: 4 },
        fc.uint8Array({ maxLength: 200 }),
        fc.array(tie("tree"), { maxLength: 3 }),
      ),
    }),
  }));

  function asBer({ lengthForm, value }) {
    const isList = Array.isArray(value);
    const tag = isList ? Tag.SEQUENCE : Tag.OCTET_STRING;
    const content = isList ? Buffer.concat(value.map(asBer)) : value;
    if (lengthForm === "short") return der.element(tag, [content]);
    if (lengthForm === "indefinite" && isList)
      return Buffer.concat([Buffer.of(tag, 0x80), content, hex("0000")]);
    return Buffer.concat([Buffer.of(tag, 0x84), hex(content.length.toString(16).padStart(8, "0")), content]);
  }
  const asDer = ({ value }) =>
    Array.isArray(value) ? der.sequence(value.map(asDer)) : der.octetString(value);

  it("becomes the same DER, whatever forms its lengths have", () => {
    fc.assert(
      fc.property(tree, (value) => {
        expect(readBer(asBer(value)).der).toEqual(asDer(value));
      }),
    );
  });

  it("joins a string's pieces", () => {
    expect(readOctets(readBer(hex("24 80 04 01 aa 24 80 04 00 04 01 bb 00 00 00 00")))).toEqual(hex("aabb"));
    expect(() => readOctets(readBer(hex("24 03 02 01 aa")))).toThrow(DerError);
  });

  it("counts a message's own values, and not those in its content", () => {
    const content = der.sequence([Buffer.alloc(4e5, "0500", "hex")]);
    const message = Buffer.concat([hex("2480"), der.octetString(content), hex("0000")]);
    expect(readOctets(readBer(message)).equals(content)).toBe(true);
  });

  it("refuses a value that overruns the one that holds it", () => {
    expect(() => readBer(hex("30 80 30 03 04 03 aa bb cc 00 00"))).toThrow(/cut short/);
  });

  it("refuses a flood of values", () => {
    const flood = Buffer.concat([hex("3080"), Buffer.alloc(2e6, "0500", "hex"), hex("0000")]);
    expect(() => readBer(flood)).toThrow(/more than 100000 values/);
  });

  it("throws only DerError, as the strict reader does", () => {
    const values = [
      der.oid("1.2.840"),
      der.time(new Date(0)),
      der.bitString(hex("80"), 7),
      der.string(Tag.UTF8_STRING, "é"),
      der.explicit(40, der.integer(5)),
    ];
    const inputs = fc.oneof(
      mutationsOf(der.sequence(values)),
      mutationsOf(Buffer.concat([hex("3080"), ...values, hex("0000")])),
    );
    const property = fc.property(inputs, fc.constantFrom(checkDer, readBer), (bytes, read) => {
      try {
        read(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(DerError);
      }
    });
    fc.assert(property, { numRuns: 4000 });
  });
});
