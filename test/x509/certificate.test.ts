import "reflect-metadata";
import { X509Certificate as NodeCertificate } from "node:crypto";
import { isIP } from "node:net";
import * as peculiar from "@peculiar/x509";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readDer } from "../../src/asn1/reader.js";
import * as der from "../../src/asn1/writer.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { verifyChain } from "../../src/x509/chain.js";
import * as extension from "../../src/x509/extensions.js";
import {
  directoryName,
  ediPartyName,
  formatIp,
  ipName,
  otherName,
  parseIp,
  registeredId,
  textName,
} from "../../src/x509/general-name.js";
import { buildName, formatName, readName, sameName } from "../../src/x509/name.js";
import { AccessMethodOid, AttributeOid, PurposeOid } from "../../src/x509/oids.js";
import { readBlocks, toPem } from "../../src/x509/pem.js";
import { keyIdentifier } from "../../src/x509/public-key.js";
import { normalizeSerial, randomSerial } from "../../src/x509/serial.js";
import { certificateText } from "../support/openssl.js";
import { mutationsOf, refusalOf, SAVED_FORMS, unlessRefused } from "./inputs.js";
import { makeCa, makeParty, purposes, usages } from "./pki.js";

const root = await makeCa("root");
const url = textName("uri", "http://ca.example/x");
const names = [
  textName("dns", "a.example"),
  textName("email", "a@example.com"),
  url,
  ipName("2001:db8::1"),
  directoryName(root.certificate.subject),
  registeredId("1.2.3"),
  otherName("1.3.6.1.4.1.311.20.2.3", der.string(0x0c, "upn")),
  ediPartyName("party", "assigner"),
];
const rich = await makeParty("leaf", {
  issuer: root,
  extensions: [
    usages("digitalSignature"),
    purposes("clientAuth"),
    extension.makeExtension(extension.subjectAltName, names),
    extension.makeExtension(extension.authorityKeyIdentifier, keyIdentifier(root.signer.publicKey)),
    extension.makeExtension(extension.authorityInfoAccess, [{ method: AccessMethodOid.ocsp, location: url }]),
    extension.makeExtension(extension.crlDistributionPoints, [extension.distributionPoint(url)]),
  ],
});

const attributes = fc.array(
  fc.record({
    oid: fc.constantFrom(AttributeOid.CN, AttributeOid.O, AttributeOid.OU),
    value: fc.string({ unit: fc.constantFrom(...'aZ é中🔑,+="\\#\n'), minLength: 1 }),
  }),
  { minLength: 1, maxLength: 4 },
);

describe("certificates", () => {
  it("mean the same to us, OpenSSL and @peculiar/x509", async () => {
    const contents = fc.record({
      serial: fc.bigInt(1n, 2n ** 158n).map((number) => normalizeSerial(number.toString(16))),
      notAfter: fc.integer({ min: 0, max: 253402300799 }).map((second) => new Date(second * 1000)),
      subject: attributes.map(buildName),
    });
    const property = fc.asyncProperty(contents, async (content) => {
      const { pem } = await makeParty("x", { issuer: root, key: rich.privateKey, ...content });
      expect(readCertificates(pem, "file")[0]).toMatchObject(content);
      const byOpenssl = new NodeCertificate(pem);
      expect(byOpenssl.serialNumber.toLowerCase()).toBe(content.serial);
      expect(byOpenssl.verify(new NodeCertificate(root.pem).publicKey)).toBe(true);
      const byPeculiar = new peculiar.X509Certificate(pem);
      expect(byPeculiar.notAfter).toEqual(content.notAfter);
      expect(Buffer.from(byPeculiar.subjectName.toArrayBuffer())).toEqual(content.subject.der);
    });
    await fc.assert(property, { numRuns: 50 });
  });

  it("carry names and pointers that OpenSSL prints, and that we read back", () => {
    const text = certificateText(rich.pem);
    const expected = [
      "DNS:a.example",
      "email:a@example.com",
      "2001:DB8:0:0:0:0:0:1",
      "DirName:/CN=root",
      "Registered ID:1.2.3",
      "UPN::upn",
      "EdiPartyName",
      "OCSP - URI:http://ca.example/x",
      "Full Name",
    ];
    for (const part of expected) expect(text).toContain(part);
    const read = (codec) => extension.findExtension(rich.certificate.extensions, codec);
    expect(read(extension.subjectAltName).map(({ value }) => value)).toEqual(names.map(({ value }) => value));
    expect(read(extension.authorityInfoAccess)[0].location.value).toBe(url.value);
    expect(read(extension.crlDistributionPoints)[0].names[0].value).toBe(url.value);
  });

  it.each(SAVED_FORMS)("are read when saved as $form", ({ save }) => {
    const read = readCertificates(save(rich.pem + root.pem), "chain");
    expect(read.map(({ serial }) => serial)).toEqual([rich.certificate.serial, root.certificate.serial]);
  });

  const withVersion = (number) =>
    Buffer.from(rich.certificate.der.toString("hex").replace("a003020102", `a00302010${number}`), "hex");
  it.each([
    ["a key", rich.keyPem, /PRIVATE KEY/],
    ["prose", "hello, world", /neither PEM/],
    ["version 4", withVersion(3), /version is 4/],
    ["extensions in version 1", withVersion(0), /not version 3/],
    [
      "two algorithms",
      Buffer.from(
        rich.certificate.der.toString("hex").replace("2a8648ce3d040302", "2a8648ce3d040303"),
        "hex",
      ),
      /differ/,
    ],
    ["a huge file", rich.pem.repeat(2000), /larger than/],
  ])("are refused for %s", (_defect, input, reason) => {
    expect(refusalOf(() => readCertificates(input, "chain"))).toMatchObject({
      field: "chain",
      message: expect.stringMatching(reason),
    });
  });

  it("are read or refused when damaged, and then never verify", async () => {
    const property = fc.asyncProperty(mutationsOf(rich.certificate.der), async (bytes) => {
      const [leaf] = (await unlessRefused(() => readCertificates(bytes, "file"))) ?? [];
      if (!leaf) return;
      const trusting = (anchor) =>
        unlessRefused(() => verifyChain({ leaf, intermediates: [], trustAnchors: [anchor], at: new Date() }));
      // As its own anchor, it has its damaged extensions read.
      await trusting(leaf);
      if (await trusting(root.certificate)) expect(bytes).toEqual(rich.certificate.der);
    });
    await fc.assert(property, { numRuns: 3000 });
  });
});

describe("extensions are encoded as @peculiar/x509 encodes them", () => {
  function agrees(codec, values, theirs) {
    fc.assert(
      fc.property(values, (value) => {
        const encoded = Buffer.from(theirs(value).value);
        expect(codec.write(value)).toEqual(encoded);
        expect(codec.read(readDer(encoded))).toEqual(value);
      }),
    );
  }

  it("keyUsage", () => {
    const flags = (chosen) => chosen.reduce((sum, usage) => sum | peculiar.KeyUsageFlags[usage], 0);
    const values = fc.subarray([...extension.KEY_USAGES], { minLength: 1 });
    agrees(extension.keyUsage, values, (chosen) => new peculiar.KeyUsagesExtension(flags(chosen)));
  });

  it("basicConstraints", () => {
    const values = fc.record({ ca: fc.boolean(), pathLength: fc.option(fc.nat(300), { nil: undefined }) });
    agrees(
      extension.basicConstraints,
      values,
      ({ ca, pathLength }) => new peculiar.BasicConstraintsExtension(ca, pathLength),
    );
  });

  it("extKeyUsage", () => {
    const values = fc.subarray(Object.values(PurposeOid), { minLength: 1 });
    agrees(extension.extKeyUsage, values, (oids) => new peculiar.ExtendedKeyUsageExtension(oids));
  });
});

describe("names", () => {
  const commonName = (value) => buildName([{ oid: AttributeOid.CN, value }]);

  it("print on one line, with separators escaped", () => {
    expect(formatName(commonName(" a, O=b\n"))).toBe("CN=\\ a\\, O=b\\0a");
    fc.assert(
      fc.property(attributes, (list) => {
        expect(
          formatName(buildName(list))
            .replace(/\\./g, "_")
            .split(/[,+\n]/),
        ).toHaveLength(list.length);
      }),
    );
  });

  it("compare without case or extra spaces, but tell text from other values", () => {
    expect(sameName(commonName(" Issuing  CA"), commonName("issuing ca"))).toBe(true);
    expect(sameName(commonName("issuing ca"), commonName("issuingca"))).toBe(false);
    const notText = readName(
      readDer(der.sequence([der.setOf([der.sequence([der.oid("1.2.3"), der.NULL])])])),
    );
    expect(sameName(notText, buildName([{ oid: "1.2.3", value: "#0500" }]))).toBe(false);
  });
});

describe("IP addresses", () => {
  it("survive printing, and are what Node and URLs take them for", () => {
    fc.assert(
      fc.property(fc.oneof(fc.ipV4(), fc.ipV6()), (text) => {
        fc.pre(isIP(text) !== 0);
        const printed = formatIp(parseIp(text));
        const host = (address) => new URL(`http://${address.includes(":") ? `[${address}]` : address}`).host;
        expect(host(printed)).toBe(host(text));
      }),
    );
    expect(formatIp(parseIp("::1.2.3.4"))).toBe("::102:304");
  });

  it.each([
    "1.2.3",
    "010.0.0.1",
    "0x7f.0.0.1",
    "::ffff:010.0.0.1",
    "::ffff:0x7f.0.0.1",
    "fe80::1%eth0",
    "00001::",
    "1::2::3",
    "",
  ])("%j is refused", (text) => {
    expect(parseIp(text)).toBeUndefined();
  });
});

it("PEM holds any bytes", () => {
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 1, maxLength: 200 }), (bytes) => {
      expect(toPem("X", bytes)).toBe(`${peculiar.PemConverter.encode(bytes, "X")}\n`);
      expect(readBlocks(toPem("X", bytes))).toEqual([{ label: "X", der: Buffer.from(bytes) }]);
    }),
  );
});

it("serials have one spelling", () => {
  expect(["00:0A:FF", " 0xaff ", "0AFF"].map(normalizeSerial)).toEqual(["0aff", "0aff", "0aff"]);
  expect(refusalOf(() => normalizeSerial("xyz")).code).toBe("serial_invalid");
  expect(randomSerial()).toMatch(/^[4-7][0-9a-f]{31}$/);
});
