import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readDer } from "../../src/asn1/reader.js";
import { checkDer } from "../../src/asn1/values.js";
import * as der from "../../src/asn1/writer.js";
import {
  certificatesOnly,
  MAX_CONTENT_BYTES,
  MAX_MESSAGE_BYTES,
  signAttached,
  signDetached,
  verifyAttached,
  verifyDetached,
} from "../../src/cms/index.js";
import { encodeSignedData } from "../../src/cms/signed-data.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { toPem } from "../../src/x509/pem.js";
import { openssl } from "../support/openssl.js";
import { flipBit, mutationsOf, SAVED_FORMS, unlessRefused } from "../x509/inputs.js";
import { daysFromNow, makeCa, makeCrl, makeParty, usages } from "../x509/pki.js";
import { ca, content, inPieces, opensslCms, opensslSign, parties, root, signedBy, trust } from "./parties.js";

const { p256, p384, rsa, ed25519 } = parties;
const VERIFY = "-verify -binary -inform DER -in message -CAfile root";
const attached = await signAttached(content, signedBy(p256));
const signerInfoOf = (message) => readDer(message).children()[1].unwrap().children().at(-1).children(0x31)[0];

describe("OpenSSL verifies our", () => {
  it.each([["p256"], ["p384"], ["p521"], ["rsa"], ["rsa", "SHA512WITHRSA"], ["rsa", "SHA384WITHRSA_PSS"]])(
    "signature by %s %s",
    async (name, algorithm) => {
      const options = signedBy({ ...parties[name], algorithm });
      expect(opensslCms(`${VERIFY} -cades`, { message: await signAttached(content, options) })).toEqual(
        content,
      );
      const message = await signDetached(inPieces(content), options);
      expect(opensslCms(`${VERIFY} -content content`, { message })).toEqual(content);
      expect(() => opensslCms(`${VERIFY} -content root`, { message })).toThrow();
    },
  );

  it("message with several signers, attributes and CRLs", async () => {
    const extra = [{ oid: "1.3.6.1.4.1.32473.1", values: [der.integer(7)] }];
    const signers = signedBy({ ...p256, signedAttributes: extra, unsignedAttributes: extra }, p384, rsa);
    const message = await signAttached(content, { ...signers, crls: [await makeCrl(ca, [])] });
    expect(opensslCms(`${VERIFY} -crl_check`, { message })).toEqual(content);
    checkDer(message);
    const verified = await verifyAttached(message, trust);
    expect(verified.signers.map(({ chain }) => chain.length)).toEqual([3, 3, 3]);
    expect(verified.signers.flatMap(({ signedAttributes }) => signedAttributes)).toContainEqual(extra[0]);
  });

  it("certificates-only message, which is the same as its own", () => {
    const args = "crl2pkcs7 -nocrl -certfile chain".split(" ");
    const theirs = openssl(args, { chain: p256.pem + ca.pem });
    const ders = [p256.certificate.der, ca.certificate.der];
    expect(toPem("PKCS7", certificatesOnly(ders))).toBe(theirs);
    expect(readCertificates(theirs, "chain").map(({ der }) => der)).toEqual(ders);
  });
});

describe("we verify OpenSSL's", () => {
  it.each([
    ["p256", ""],
    ["p521", "-md sha512 -keyid"],
    ["p384", "-stream"],
    ["p256", "-indef -cades"],
    ["p256", "-noattr"],
    ["rsa", ""],
    ["rsa", "-noattr -stream"],
    ["rsa", "-keyopt rsa_padding_mode:pss"],
    ["rsa", "-signer p256 -inkey p256.key"],
    ["p256", "-outform PEM"],
    ["p256", "-outform SMIME"],
  ])("attached signature by %s %s", async (name, options) => {
    const verified = await verifyAttached(opensslSign(name, `-nodetach ${options}`), trust);
    expect(verified.content).toEqual(content);
    expect(verified.signers.map(({ certificate }) => certificate.serial)).toContain(
      parties[name].certificate.serial,
    );
  });

  it.each([
    ["p256", ""],
    ["rsa", "-noattr"],
    ["p384", "-noattr -md sha384"],
  ])("detached signature by %s %s", async (name, options) => {
    const message = opensslSign(name, options);
    expect((await verifyDetached(message, inPieces(content), trust)).signers).toHaveLength(1);
    await expect(verifyDetached(message, inPieces(flipBit(content, -1)), trust)).rejects.toMatchObject({
      code: "cms_signature_invalid",
    });
  });

  it("message without the signer's certificate, once that is given", async () => {
    const message = opensslSign("p256", "-nodetach -nocerts");
    await expect(verifyAttached(message, trust)).rejects.toMatchObject({ code: "cms_signer_unknown" });
    const verified = await verifyAttached(message, {
      ...trust,
      certificates: [p256.certificate, ca.certificate],
    });
    expect(verified.content).toEqual(content);
  });
});

describe("verification", () => {
  it.each(SAVED_FORMS)("reads a message saved as $form", async ({ save }) => {
    expect((await verifyAttached(save(toPem("CMS", attached)), trust)).content.equals(content)).toBe(true);
  });

  it("returns what was signed, however it was cut into pieces", async () => {
    const property = fc.asyncProperty(
      fc.uint8Array({ maxLength: 300 }),
      fc.integer({ min: 1, max: 50 }),
      async (bytes, size) => {
        const options = signedBy(ed25519);
        expect((await verifyAttached(await signAttached(bytes, options), trust)).content).toEqual(
          Buffer.from(bytes),
        );
        await verifyDetached(await signDetached(inPieces(bytes, size), options), bytes, trust);
      },
    );
    await fc.assert(property, { numRuns: 30 });
  });

  const signed = (party, options = {}) => signAttached(content, { ...signedBy(party), ...options });
  const rebuilt = (parts) =>
    encodeSignedData({
      contentType: "1.2.840.113549.1.7.1",
      content,
      hashes: ["sha256"],
      certificates: [p256.certificate.der, ca.certificate.der],
      crls: [],
      signerInfos: [signerInfoOf(attached).der],
      ...parts,
    });

  function attributesAsContent() {
    const fields = signerInfoOf(attached).children();
    const signerInfos = [der.sequence(fields.toSpliced(3, 1).map((field) => field.der))];
    return rebuilt({ content: der.element(0x31, [fields[3].content]), signerInfos });
  }

  async function withTwinCertificate() {
    const twin = await makeParty("twin", {
      issuer: ca,
      key: p256.privateKey,
      serial: p256.certificate.serial,
    });
    return rebuilt({ certificates: [twin.certificate.der, ca.certificate.der] });
  }

  const nested = (depth) => (depth === 0 ? der.NULL : der.sequence([nested(depth - 1)]));

  it.each([
    {
      defect: "changed content",
      message: () => rebuilt({ content: flipBit(content, 5) }),
      code: "cms_signature_invalid",
    },
    { defect: "a changed signature", message: () => flipBit(attached, -1), code: "cms_signature_invalid" },
    {
      defect: "a changed content type",
      message: () => rebuilt({ contentType: "1.2.3" }),
      options: () => ({ contentType: "1.2.3" }),
      code: "cms_signature_invalid",
    },
    {
      defect: "attributes passed off as content",
      message: attributesAsContent,
      code: "cms_signature_invalid",
      says: "attributes of another",
    },
    {
      defect: "a swapped certificate",
      message: withTwinCertificate,
      code: "cms_signature_invalid",
      says: "another certificate",
    },
    {
      defect: "one stranger among the signers",
      message: async () => signAttached(content, signedBy(p256, await makeParty("stranger"))),
      code: "chain_invalid",
    },
    {
      defect: "a key that may not sign",
      message: async () => signed(await makeParty("x", { issuer: ca, extensions: [usages("keyAgreement")] })),
      code: "chain_invalid",
    },
    { defect: "an expired signer", options: () => ({ at: daysFromNow(31) }), code: "chain_invalid" },
    { defect: "the wrong purpose", options: () => ({ purpose: "codeSigning" }), code: "chain_invalid" },
    {
      defect: "an included CRL that lists the signer",
      message: async () => signed(p256, { crls: [await makeCrl(ca, [rsa, p256])] }),
      code: "cms_signer_revoked",
    },
    {
      defect: "a given CRL that lists the CA",
      options: async () => ({ crls: [await makeCrl(root, [ca])] }),
      code: "cms_signer_revoked",
    },
    {
      defect: "a forged given CRL",
      options: async () => ({ crls: [await makeCrl(ca, [], { signer: p384.signer })] }),
      code: "cms_crl_invalid",
    },
    {
      defect: "a stale given CRL",
      options: async () => ({ crls: [await makeCrl(ca, [], { nextUpdate: daysFromNow(-1) })] }),
      code: "cms_crl_invalid",
    },
    { defect: "no signer", message: () => rebuilt({ signerInfos: [] }), code: "cms_no_signer" },
    { defect: "no content", message: () => rebuilt({ content: undefined }), code: "cms_content_missing" },
    {
      defect: "another content type",
      message: () => signed(p256, { contentType: "1.2.3" }),
      code: "cms_wrong_type",
    },
    {
      defect: "SHA-1",
      message: () => opensslSign("rsa", "-nodetach -md sha1"),
      code: "cms_algorithm_unsupported",
    },
    {
      defect: "a certificate",
      message: () => p256.certificate.der,
      code: "cms_malformed",
      says: "certificate",
    },
    {
      defect: "half a message",
      message: () => attached.subarray(0, 5000),
      code: "cms_malformed",
      says: "cut short",
    },
    {
      defect: "a stream without its end",
      message: () => opensslSign("p256", "-nodetach -stream").subarray(0, -2),
      code: "cms_malformed",
    },
    {
      defect: "trailing bytes",
      message: () => Buffer.concat([attached, Buffer.of(1)]),
      code: "cms_malformed",
    },
    { defect: "deep nesting", message: () => nested(500), code: "cms_malformed", says: "nest" },
    {
      defect: "deep streamed nesting",
      message: () => Buffer.alloc(1e6, "3080", "hex"),
      code: "cms_malformed",
      says: "nest",
    },
    {
      defect: "too many signers",
      message: () => rebuilt({ signerInfos: Array(17).fill(signerInfoOf(attached).der) }),
      code: "cms_too_large",
    },
    {
      defect: "a huge certificate",
      message: () => rebuilt({ certificates: [der.sequence([der.octetString(Buffer.alloc(6e5))])] }),
      code: "cms_too_large",
    },
    { defect: "too many bytes", message: () => Buffer.alloc(MAX_MESSAGE_BYTES + 1), code: "cms_too_large" },
  ])("refuses $defect", async ({ message = () => attached, options = () => ({}), code, says = "" }) => {
    await expect(verifyAttached(await message(), { ...trust, ...(await options()) })).rejects.toMatchObject({
      code,
      message: expect.stringContaining(says),
    });
  });

  it("ignores an included CRL that the CA did not sign, and CRLs that list others", async () => {
    const message = await signed(p256, { crls: [await makeCrl(await makeCa("issuing"), [p256])] });
    const { signers } = await verifyAttached(message, { ...trust, crls: [await makeCrl(ca, [rsa])] });
    expect(signers).toHaveLength(1);
  });

  it("does not vouch for other content beside an attached message", async () => {
    await expect(verifyDetached(attached, Buffer.from("other"), trust)).rejects.toMatchObject({
      code: "cms_content_attached",
    });
  });

  it("gives the signed content or a refusal for a damaged message", async () => {
    const short = Buffer.from("firmware");
    const streamed = opensslCms(
      "-sign -binary -nodetach -stream -outform DER -in short -signer p256 -inkey p256.key",
      { short },
    );
    const messages = fc.oneof(
      mutationsOf(await signAttached(short, { signers: [p256] })),
      mutationsOf(streamed),
    );
    const property = fc.asyncProperty(messages, async (message) => {
      const verified = await unlessRefused(() => verifyAttached(message, { trustAnchors: [ca.certificate] }));
      if (verified) expect(verified.content).toEqual(short);
    });
    await fc.assert(property, { numRuns: 1500 });
  });
});

describe("signing", () => {
  it.each([
    { defect: "no signer", signers: [], code: "cms_no_signer" },
    {
      defect: "another's certificate",
      signers: [{ ...p256, certificate: rsa.certificate }],
      code: "key_mismatch",
    },
    {
      defect: "another key's algorithm",
      signers: [{ ...p256, algorithm: "SHA256WITHRSA" }],
      code: "cms_algorithm_unsupported",
    },
    {
      defect: "a second digest",
      signers: [{ ...p256, signedAttributes: [{ oid: "1.2.840.113549.1.9.4", values: [der.NULL] }] }],
      code: "cms_attribute_repeated",
    },
    { defect: "too much content", signers: [p256], size: MAX_CONTENT_BYTES + 1, code: "cms_too_large" },
  ])("refuses $defect", async ({ signers, size = 1, code }) => {
    await expect(signAttached(Buffer.alloc(size), { signers })).rejects.toMatchObject({ code });
  });
});
