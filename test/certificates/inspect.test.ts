import { readFileSync } from "node:fs";
import { rootCertificates } from "node:tls";
import fc from "fast-check";
import { describe, expect, it, onTestFinished } from "vitest";
import { readDer } from "../../src/asn1/reader.js";
import { Tag } from "../../src/asn1/tags.js";
import * as der from "../../src/asn1/writer.js";
import { describeCertificateText } from "../../src/cli/certificates/describe.js";
import { describeWithTemplate } from "../../src/templates/index.js";
import { readAnyCertificate } from "../../src/x509/any-certificate.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { encodeExtensions, makeExtension, subjectAltName } from "../../src/x509/extensions.js";
import { readForeignCertificate } from "../../src/x509/foreign-certificate.js";
import { textName } from "../../src/x509/general-name.js";
import { AttributeOid } from "../../src/x509/oids.js";
import { toPem } from "../../src/x509/pem.js";
import { startGateway } from "../support/gateway.js";
import { openssl } from "../support/openssl.js";
import { cliFor } from "../support/process.js";
import { derOf, mutationsOf, refusalOf, unlessRefused } from "../x509/inputs.js";
import { makeParty } from "../x509/pki.js";

const NUVOTON = readFileSync(new URL("nuvoton-tpm-root.pem", import.meta.url), "utf8").replace(/^[^-]*/, "");
const NUVOTON_NAME = "CN=Nuvoton TPM Root CA 2111+O=Nuvoton Technology Corporation+C=TW";
const FIELDS = ["version", "serial", "algorithm", "issuer", "validity", "subject", "key", "extensions"];

const ordinary = await makeParty("ordinary");
const hex = (text) => Buffer.from(text, "hex");
const shown = async (encoded) => describeWithTemplate((await readAnyCertificate(encoded, "file")).content);

/** The ordinary certificate with some fields replaced. */
function altered(changes) {
  const [body, ...rest] = readDer(ordinary.certificate.der).children();
  const fields = body.children().map((field, index) => changes[FIELDS[index]] ?? field.der);
  return der.sequence([der.sequence(fields), ...rest.map((element) => element.der)]);
}

const named = (value) => der.sequence([der.setOf([der.sequence([der.oid(AttributeOid.CN), value])])]);
const rawString = (tag, text) => der.element(tag, [Buffer.from(text, "latin1")]);
const extensionsField = (...list) => der.explicit(3, encodeExtensions(list));
const altNames = (...hosts) =>
  makeExtension(
    subjectAltName,
    hosts.map((host) => textName("dns", host)),
  );
const keyField = (oid, ...parameters) =>
  der.sequence([der.sequence([der.oid(oid), ...parameters]), der.bitString(hex("00"), 0)]);
const LONG_SERIAL = der.unsignedInteger(Buffer.alloc(70, 0xab));

describe("a certificate that our own reader refuses", () => {
  it.each([
    ["a long serial", { serial: LONG_SERIAL }, { serial: "ab".repeat(70) }],
    ["two algorithms", { algorithm: der.sequence([der.oid("1.2.3")]) }, { subject: "CN=ordinary" }],
    [
      "Latin-1 in a PrintableString",
      { subject: named(rawString(Tag.PRINTABLE_STRING, "é.a,b")) },
      { subject: "CN=é.a\\,b" },
    ],
    ["a name that is no text", { subject: named(der.octetString(hex("ff"))) }, { subject: "CN=#0401ff" }],
    [
      "a day that never was",
      { validity: der.sequence([der.time(new Date(0)), rawString(Tag.UTC_TIME, "300230000000Z")]) },
      { notBefore: "1970-01-01T00:00:00Z", notAfter: "300230000000Z" },
    ],
    ["an ML-DSA key", { key: keyField("2.16.840.1.101.3.4.3.18") }, { key: { description: "ML-DSA-65" } }],
    ["an unknown key", { key: keyField("1.2.3") }, { key: { description: "1.2.3", bits: 0 } }],
    [
      "an unknown curve",
      { key: keyField("1.2.840.10045.2.1", der.oid("1.2.3")) },
      { key: { description: "EC 1.2.3" } },
    ],
    ["a broken RSA key", { key: keyField("1.2.840.113549.1.1.1") }, { key: { description: "RSA", bits: 0 } }],
    [
      "a broken extension too",
      { serial: LONG_SERIAL, extensions: extensionsField({ ...altNames("a"), value: hex("ff") }) },
      { altNames: [], extensions: [{ name: "subjectAltName", der: "ff" }] },
    ],
  ])("is shown with %s", async (_flaw, changes, expected) => {
    const encoded = altered(changes);
    expect(refusalOf(() => readCertificates(encoded, "file")).status).toBe(400);
    expect(await shown(encoded)).toMatchObject(expected);
  });

  it.each([
    ["ed448", "Ed448", 448],
    ["rsa-pss -pkeyopt rsa_keygen_bits:1025", "RSA-PSS 1025", 1025],
    ["ec -pkeyopt ec_paramgen_curve:secp256k1", "EC secp256k1", 256],
    ["ec -pkeyopt ec_paramgen_curve:brainpoolP384r1", "EC brainpoolP384r1", 384],
    [
      "ec -pkeyopt ec_paramgen_curve:P-256 -pkeyopt ec_param_enc:explicit",
      "EC with explicit curve parameters",
      0,
    ],
  ])("is shown with OpenSSL's key %s", async (kind, description, bits) => {
    const made = openssl(`req -x509 -newkey ${kind} -nodes -keyout k -subj /CN=a`.split(" "));
    expect((await shown(derOf(made.toString()))).key).toMatchObject({ description, bits });
  });

  it("is shown in BER as in DER", async () => {
    const ber = Buffer.concat([hex("3080"), readDer(ordinary.certificate.der).content, hex("0000")]);
    expect(await shown(ber)).toEqual(describeWithTemplate(ordinary.certificate));
  });

  it("hides no name in a repeated extension", async () => {
    const encoded = altered({ extensions: extensionsField(altNames("one.test"), altNames("two.test")) });
    expect(describeCertificateText(await shown(encoded))).toMatch(/one\.test.*two\.test/s);
  });

  it("may hold more values than asn1js takes unasked", async () => {
    const extensions = extensionsField(altNames(...Array(12_000).fill("a")));
    expect((await shown(altered({ serial: LONG_SERIAL, extensions }))).altNames).toHaveLength(12_000);
  });

  it.each([
    ["is over 64 KiB", { extensions: extensionsField(altNames("a".repeat(65_536))) }],
    [
      "nests too deeply",
      {
        subject: named(
          Array(32)
            .fill(0)
            .reduce((inner) => der.sequence([inner]), der.NULL),
        ),
      },
    ],
    ["lacks a field", { validity: hex("") }],
  ])("is still refused if it %s", async (_defect, changes) => {
    await expect(shown(altered({ serial: LONG_SERIAL, ...changes }))).rejects.toMatchObject({
      code: "certificate_malformed",
    });
  });

  it("is shown or refused, however it is damaged", async () => {
    const property = fc.asyncProperty(mutationsOf(derOf(NUVOTON)), async (encoded) => {
      const description = await unlessRefused(() => shown(encoded));
      if (description) expect(describeCertificateText(description)).toContain("Subject:");
    });
    await fc.assert(property, { numRuns: 500 });
  });
});

it("describes Node's roots alike by either reader", () => {
  expect(rootCertificates.length).toBeGreaterThan(100);
  for (const pem of rootCertificates) {
    const [ours] = readCertificates(pem, "root");
    expect(describeWithTemplate(readForeignCertificate(ours.der))).toEqual(describeWithTemplate(ours));
  }
});

describe("a TPM maker's root, whose name is not sorted", () => {
  it("is shown by the CLI, in a chain where only what cannot be used gets a warning", async () => {
    const { code, stdout, stderr } = await cliFor()(["inspect", "-", "--json"], {
      input: ordinary.pem + NUVOTON + toPem("CERTIFICATE", altered({ serial: LONG_SERIAL })),
    });
    expect(code).toBe(0);
    expect(JSON.parse(stdout)).toMatchObject({
      subject: "CN=ordinary",
      chain: [
        { subject: NUVOTON_NAME, serial: "e088516bca31fb86", isCa: true, key: { description: "EC P-256" } },
        { subject: "CN=ordinary" },
      ],
    });
    expect(stderr).toMatch(/^Warning: .* certificate 3, .*too long\n$/);
  });

  it("is shown by the gateway", async () => {
    const gateway = await startGateway();
    onTestFinished(() => gateway.close());
    expect(await gateway.admin.inspectCertificate({ certificate: NUVOTON })).toMatchObject({
      subject: NUVOTON_NAME,
    });
  });
});
