import "reflect-metadata";
import { createPrivateKey, createPublicKey } from "node:crypto";
import { Pkcs10CertificateRequest } from "@peculiar/x509";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import * as der from "../../src/asn1/writer.js";
import { createCsr, signObject } from "../../src/keys/signer.js";
import { MAX_CSR_BYTES, readCsr, readCsrInStep } from "../../src/x509/csr.js";
import { encodeExtensions, findExtension, makeExtension, subjectAltName } from "../../src/x509/extensions.js";
import { textName } from "../../src/x509/general-name.js";
import { formatName } from "../../src/x509/name.js";
import { toPem } from "../../src/x509/pem.js";
import { encodeSignedObject, SIGNING_ALGORITHMS, SIGNING_SCHEMES } from "../../src/x509/signature.js";
import { makeCsr, tryOpenssl } from "../support/openssl.js";
import { bareBase64, derOf, flipBit, mutationsOf, refusalOf, SAVED_FORMS, unlessRefused } from "./inputs.js";
import { makeParty, usages } from "./pki.js";

const { csr, key } = makeCsr({
  subject: "/O=Gerät+OU=a/CN=a.example",
  extensions: ["subjectAltName=DNS:a.example,IP:::1"],
});
const encoded = derOf(csr);
const holders = {
  EC: await makeParty("ec"),
  RSA: await makeParty("rsa", { spec: "RSA_2048" }),
  Ed25519: await makeParty("ed", { spec: "ED25519" }),
};
const { signer, certificate } = holders.EC;
const rsaCsr = (...args) => makeCsr({ key: holders.RSA.keyPem, args }).csr;

describe("readCsr", () => {
  it.each([
    ...SAVED_FORMS,
    { form: "DER", save: derOf },
    { form: "bare base64", save: bareBase64 },
    { form: "bare base64 in UTF-16", save: (pem) => Buffer.from(`\ufeff${bareBase64(pem)}`, "utf16le") },
    { form: "bare base64 with literal \\n", save: (pem) => bareBase64(pem).replaceAll("\n", "\\n") },
    { form: "NEW CERTIFICATE REQUEST", save: (pem) => pem.replaceAll("CERTIFICATE", "NEW CERTIFICATE") },
  ])("reads $form", ({ save }) => {
    expect(readCsr(save(csr)).der).toEqual(encoded);
  });

  it("reads what @peculiar/x509 reads", () => {
    const ours = readCsr(csr);
    const theirs = new Pkcs10CertificateRequest(csr);
    expect(formatName(ours.subject)).toBe(theirs.subject);
    expect(ours.publicKey.der).toEqual(Buffer.from(theirs.publicKey.rawData));
    expect(findExtension(ours.extensions, subjectAltName).map(({ value }) => value)).toEqual([
      "a.example",
      "::1",
    ]);
  });

  it.each(["P-384", "P-521", "ed25519", "rsa:2048"])("accepts a %s key", (keyType) => {
    expect(readCsr(makeCsr({ keyType }).csr).warnings).toEqual([]);
  });

  it("accepts PSS, and SHA-1 with a warning", () => {
    expect(readCsr(rsaCsr("-sigopt", "rsa_padding_mode:pss")).warnings).toEqual([]);
    expect(readCsr(rsaCsr("-sha1")).warnings).toEqual([expect.stringContaining("SHA-1")]);
  });

  const request = (...lists) =>
    der.sequence([der.oid("1.2.840.113549.1.9.14"), der.setOf(lists.map(encodeExtensions))]);
  const body = ({
    version = 0,
    subject = certificate.subject.der,
    spki = signer.publicKey.der,
    attributes = [],
  }) => der.sequence([der.integer(version), subject, spki, der.element(0xa0, attributes)]);
  const signed = (parts) => signObject(signer, body(parts), "SHA256WITHECDSA");
  const commonName = (value) => der.sequence([der.setOf([der.sequence([der.oid("2.5.4.3"), value])])]);
  const usage = usages("digitalSignature");

  // With the neutral point as the key, this signature fits every message.
  const neutral = Buffer.from(`01${"00".repeat(31)}`, "hex");
  const neutralKey = der.sequence([der.sequence([der.oid("1.3.101.112")]), der.bitString(neutral)]);
  const universallySigned = encodeSignedObject(
    body({ spki: neutralKey }),
    "ED25519",
    Buffer.concat([neutral, Buffer.alloc(32)]),
  );
  const exponent3 = ["-pkeyopt", "rsa_keygen_pubexp:3"];

  it.each([
    ["a bad signature", flipBit(encoded, -1), "signature_invalid"],
    [
      "PKCS#1 v1.5 labelled as PSS",
      signObject(
        { sign: (data) => holders.RSA.signer.sign(data, "SHA256WITHRSA") },
        body({ spki: holders.RSA.signer.publicKey.der }),
        "SHA256WITHRSA_PSS",
      ),
      "signature_invalid",
    ],
    ["MD5", rsaCsr("-md5"), "signature_algorithm_unsupported"],
    ["RSA 1024", makeCsr({ keyType: "rsa:1024" }).csr, "key_too_weak"],
    ["an exponent of 3", makeCsr({ keyType: "rsa:2048", args: exponent3 }).csr, "key_too_weak"],
    ["a point of small order", universallySigned, "key_too_weak"],
    ["P-224", makeCsr({ keyType: "P-224" }).csr, "key_unsupported"],
    ["a point off the curve", signed({ spki: flipBit(signer.publicKey.der, -1) }), "key_invalid"],
    ["a repeated extension", signed({ attributes: [request([usage, usage])] }), "extension_repeated"],
    ["two extension requests", signed({ attributes: [request([usage]), request([])] }), "extension_repeated"],
    ["a name that is not UTF-8", signed({ subject: commonName(Buffer.of(0x0c, 1, 0xff)) }), "malformed"],
    ["a name that is not text", signed({ subject: commonName(der.integer(1)) }), "malformed"],
    ["trailing bytes", Buffer.concat([encoded, Buffer.of(0)]), "malformed"],
    ["no END line", csr.slice(0, -40), "malformed"],
    ["damaged base64", csr.replace("MI", "M*"), "malformed"],
    ["dashes from a word processor", csr.replaceAll("-----", "\u2014\u2013"), "malformed"],
    ["two requests", csr + csr, "malformed"],
    ["nothing", "", "malformed"],
    ["a private key beside it", csr + key, "is_private_key"],
    ["a private key as DER", createPrivateKey(key).export({ type: "sec1", format: "der" }), "is_private_key"],
    ["a certificate", holders.EC.pem, "is_certificate"],
    ["a certificate as DER", certificate.der, "is_certificate"],
    ["a public key", createPublicKey(key).export({ type: "spki", format: "der" }), "is_public_key"],
    ["too many bytes", "A".repeat(MAX_CSR_BYTES + 1), "too_large"],
  ])("refuses %s", async (_defect, pending, code) => {
    const input = await pending;
    const refusal = { code: `csr_${code}`, field: "csr" };
    expect(refusalOf(() => readCsr(input))).toMatchObject(refusal);
    await expect(readCsrInStep(input)).rejects.toMatchObject(refusal);
  });

  it.each(["P-256", "P-384", "P-521"])(
    "takes a point of %s, and none off that curve, by either reader",
    async (curve) => {
      const good = derOf(makeCsr({ keyType: curve }).csr);
      const { publicKey } = await readCsrInStep(good);
      expect(publicKey).toEqual(readCsr(good).publicKey);

      const size = publicKey.x.length;
      const wrongPoints = [
        flipBit(publicKey.keyBytes.subarray(1), -1),
        Buffer.alloc(2 * size),
        Buffer.alloc(2 * size, 0xff),
      ];
      for (const point of wrongPoints) {
        const bad = Buffer.from(good);
        bad.set(point, good.indexOf(publicKey.keyBytes) + 1);
        expect(refusalOf(() => readCsr(bad)).code).toBe("csr_key_invalid");
        await expect(readCsrInStep(bad)).rejects.toMatchObject({ code: "csr_key_invalid" });
      }
    },
  );

  it.each([
    ["ECDSA", encoded],
    ["PSS", derOf(rsaCsr("-sigopt", "rsa_padding_mode:pss"))],
    ["Ed25519", derOf(makeCsr({ keyType: "ed25519" }).csr)],
    ["PEM", Buffer.from(csr)],
  ])("gives the same request or a refusal for a damaged %s file", async (_kind, original) => {
    const summary = ({ subject, publicKey, extensions }) => [subject.der, publicKey.der, extensions];
    const expected = summary(readCsr(original));
    const property = fc.asyncProperty(mutationsOf(original), async (bytes) => {
      const accepted = await unlessRefused(() => readCsr(bytes));
      expect(await unlessRefused(() => readCsrInStep(bytes))).toEqual(accepted);
      if (accepted) expect(summary(accepted)).toEqual(expected);
    });
    await fc.assert(property, { numRuns: 1500 });
  });

  it.each(["-", "\\", " ", "-----BEGIN A", "-----BEGIN A----------END A-----", "A=", "DEK-Info:"])(
    "refuses a full-size file of %j",
    (unit) => {
      const filler = unit.repeat((MAX_CSR_BYTES - 100) / unit.length);
      for (const input of [filler, `-----BEGIN X-----${filler}-----END X-----`]) {
        expect(refusalOf(() => readCsr(input)).code).toBe("csr_malformed");
      }
    },
  );
});

it.each(SIGNING_ALGORITHMS)("OpenSSL verifies a request we sign with %s", async (algorithm) => {
  const content = {
    subject: certificate.subject,
    extensions: [makeExtension(subjectAltName, [textName("dns", "b.example")])],
  };
  const made = await createCsr(holders[SIGNING_SCHEMES[algorithm].key].signer, content, algorithm);
  const { output } = tryOpenssl("req -in csr -verify -noout -text".split(" "), {
    csr: toPem("CERTIFICATE REQUEST", made),
  });
  expect(output).toContain("verify OK");
  expect(output).toContain("DNS:b.example");
  expect(readCsr(made).extensions).toEqual(content.extensions);
});
