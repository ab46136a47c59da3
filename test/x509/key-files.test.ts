import fc from "fast-check";
import { describe, expect, it } from "vitest";
import * as der from "../../src/asn1/writer.js";
import { readPkcs12 } from "../../src/keys/pkcs12.js";
import { readPrivateKey } from "../../src/keys/private-key-file.js";
import { makeCsr, openssl, tryOpenssl } from "../support/openssl.js";
import { bareBase64, derOf, flipBit, mutationsOf, refusalOf, SAVED_FORMS, unlessRefused } from "./inputs.js";
import { makeCa, makeParty } from "./pki.js";

const PASSPHRASE = "pässword 🔑";
const root = await makeCa("root");
const ec = await makeParty("ec", { issuer: root });
const rsa = await makeParty("rsa", { issuer: root, spec: "RSA_2048" });
const ed = await makeParty("ed", { issuer: root, spec: "ED25519" });

function convert(party, command, passphrase = PASSPHRASE) {
  const args = [...command.split(" "), "-passout", `pass:${passphrase}`];
  const { ok, output, bytes } = tryOpenssl(args, { key: party.keyPem, cert: party.pem, root: root.pem });
  if (!ok) throw new Error(output);
  return bytes;
}
const pemOf = (key) => key.export({ type: "pkcs8", format: "pem" });
const pfx = (party, options = "", passphrase = PASSPHRASE) =>
  convert(party, `pkcs12 -export -inkey key -in cert -certfile root ${options}`.trim(), passphrase);

describe("readPrivateKey", () => {
  it.each(
    [
      [ed, "pkey -in key"],
      [ed, "pkey -in key -aes256"],
      [ec, "ec -in key"],
      [ec, "ec -in key -outform DER"],
      [ec, "ec -in key -aes128"],
      [rsa, "rsa -in key -traditional"],
      [rsa, "rsa -in key -traditional -outform DER"],
      [rsa, "rsa -in key -traditional -des3"],
      [rsa, "pkcs8 -topk8 -in key -nocrypt -outform DER"],
      [rsa, "pkcs8 -topk8 -in key -outform DER"],
      [ec, "pkcs8 -topk8 -in key -v2 des3 -v2prf hmacWithSHA1"],
      [ec, "pkcs8 -topk8 -in key -v1 PBE-SHA1-3DES"],
    ].map(([party, command]) => ({ party, command })),
  )("reads the output of openssl $command", ({ party, command }) => {
    expect(pemOf(readPrivateKey(convert(party, command), PASSPHRASE))).toBe(party.keyPem);
  });

  const files = [ec.keyPem, `${convert(ec, "ec -in key -aes256")}`, `${convert(ec, "pkey -in key -aes256")}`];
  it.each(SAVED_FORMS)("reads a key saved as $form", ({ save }) => {
    for (const pem of files) expect(pemOf(readPrivateKey(save(pem), PASSPHRASE))).toBe(ec.keyPem);
  });

  it("finds the key among parameters and certificates, or without its PEM lines", () => {
    const parameters = openssl(["ecparam", "-name", "prime256v1"]);
    for (const file of [parameters + ec.pem + ec.keyPem, bareBase64(ec.keyPem)]) {
      expect(pemOf(readPrivateKey(file))).toBe(ec.keyPem);
    }
  });

  const slow = der.sequence([
    der.sequence([
      der.oid("1.2.840.113549.1.12.1.3"),
      der.sequence([der.octetString(Buffer.alloc(8)), der.integer(2 ** 31 - 1)]),
    ]),
    der.octetString(Buffer.alloc(16)),
  ]);
  it.each([
    { defect: "no passphrase", file: files[2], code: "passphrase_required" },
    { defect: "no passphrase, old form", file: files[1], code: "passphrase_required" },
    { defect: "a wrong passphrase", file: files[2], passphrase: "x", code: "passphrase_wrong" },
    { defect: "a wrong passphrase, old form", file: files[1], passphrase: "x", code: "passphrase_wrong" },
    { defect: "a certificate", file: ec.pem, code: "private_key_malformed", says: "CERTIFICATE" },
    {
      defect: "a DER certificate",
      file: ec.certificate.der,
      code: "private_key_malformed",
      says: "certificate",
    },
    { defect: "a PKCS#12 file", file: pfx(ec), code: "private_key_malformed", says: "PKCS#12" },
    { defect: "two keys", file: ec.keyPem + rsa.keyPem, code: "private_key_malformed", says: "2 keys" },
    { defect: "nothing", file: "\n", code: "private_key_malformed", says: "empty" },
    {
      defect: "a stray space",
      file: files[2],
      passphrase: `${PASSPHRASE} `,
      code: "passphrase_wrong",
      says: "space",
    },
    { defect: "a weak key", file: makeCsr({ keyType: "rsa:1024" }).key, code: "key_too_weak" },
    { defect: "another curve", file: makeCsr({ keyType: "secp256k1" }).key, code: "key_unsupported" },
    {
      defect: "scrypt",
      file: convert(ec, "pkcs8 -topk8 -in key -scrypt"),
      passphrase: "x",
      code: "key_encryption_unsupported",
      says: "scrypt",
    },
    {
      defect: "endless iterations",
      file: slow,
      passphrase: "x",
      code: "key_encryption_unsupported",
      says: "iterations",
    },
    { defect: "a huge file", file: Buffer.alloc(2 ** 21), code: "key_file_too_large" },
  ])("refuses $defect", ({ file, passphrase, code, says = "" }) => {
    expect(refusalOf(() => readPrivateKey(file, passphrase))).toMatchObject({
      code,
      message: expect.stringContaining(says),
    });
  });

  it("only ever refuses a damaged key", async () => {
    const damaged = fc.oneof(...[ec.keyPem, ed.keyPem, files[2]].map((pem) => mutationsOf(derOf(pem))));
    const property = fc.asyncProperty(damaged, async (file) => {
      await unlessRefused(() => readPrivateKey(file, PASSPHRASE));
    });
    await fc.assert(property, { numRuns: 600 });
  });
});

describe("readPkcs12", () => {
  it.each([
    { party: ec, options: "" },
    { party: ed, options: "-macalg sha512" },
    { party: rsa, options: "-keypbe PBE-SHA1-3DES -certpbe PBE-SHA1-3DES -macalg sha1" },
    { party: ec, options: "-legacy" },
    { party: rsa, options: "-legacy -keypbe PBE-SHA1-RC2-128 -certpbe PBE-SHA1-2DES" },
    { party: ec, options: "-keypbe NONE -certpbe NONE -nomaciter" },
    { party: ec, options: "-keypbe PBE-SHA1-3DES", passphrase: "" },
    { party: ec, options: "-keypbe PBE-SHA1-3DES", passphrase: "long ".repeat(30) },
  ])("reads OpenSSL's export with $options", async ({ party, options, passphrase = PASSPHRASE }) => {
    const file = pfx(party, options, passphrase);
    for (const form of [file, Buffer.from(file.toString("base64"))]) {
      const { privateKey, certificates } = await readPkcs12(form, passphrase);
      expect(pemOf(privateKey)).toBe(party.keyPem);
      expect(certificates.map(({ der }) => der)).toEqual([party.certificate.der, root.certificate.der]);
    }
  });

  it("reads an indefinite length", async () => {
    const file = Buffer.concat([Buffer.of(0x30, 0x80), pfx(ec).subarray(4), Buffer.of(0, 0)]);
    expect(pemOf((await readPkcs12(file, PASSPHRASE)).privateKey)).toBe(ec.keyPem);
  });

  it.each([
    { defect: "a wrong passphrase", file: pfx(ec), passphrase: "x", code: "passphrase_wrong" },
    { defect: "no passphrase", file: pfx(ec), passphrase: "", code: "passphrase_required" },
    { defect: "a changed byte", file: flipBit(pfx(ec, "-certpbe NONE"), 200), code: "passphrase_wrong" },
    { defect: "no MAC", file: pfx(ec, "-nomac"), code: "pkcs12_malformed", says: "no MAC" },
    { defect: "no key", file: pfx(ec, "-nokeys"), code: "pkcs12_malformed", says: "no private key" },
    {
      defect: "RC4",
      file: pfx(ec, "-legacy -certpbe PBE-SHA1-RC4-128"),
      code: "key_encryption_unsupported",
      says: "RC4",
    },
    {
      defect: "a JKS",
      file: Buffer.from("feedfeed00000002", "hex"),
      code: "pkcs12_malformed",
      says: "-srcstoretype JKS",
    },
    {
      defect: "a JCEKS in base64",
      file: Buffer.from("zs7OzgAAAAI="),
      code: "pkcs12_malformed",
      says: "JCEKS",
    },
    { defect: "a PEM key", file: Buffer.from(ec.keyPem), code: "pkcs12_malformed", says: "PRIVATE KEY" },
    { defect: "half a file", file: pfx(ec).subarray(0, 500), code: "pkcs12_malformed" },
  ])("refuses $defect", async ({ file, passphrase = PASSPHRASE, code, says = "" }) => {
    await expect(readPkcs12(file, passphrase)).rejects.toMatchObject({
      code,
      message: expect.stringContaining(says),
    });
  });

  it("gives the same key or a refusal for a damaged file", async () => {
    const property = fc.asyncProperty(mutationsOf(pfx(ec, "-iter 2")), async (file) => {
      const content = await unlessRefused(() => readPkcs12(file, PASSPHRASE));
      if (content) expect(pemOf(content.privateKey)).toBe(ec.keyPem);
    });
    await fc.assert(property, { numRuns: 600 });
  });
});
