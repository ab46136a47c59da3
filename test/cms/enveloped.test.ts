import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { checkDer } from "../../src/asn1/values.js";
import { CIPHER_NAMES, ContentType, decrypt, encrypt, signAttached } from "../../src/cms/index.js";
import { flipBit, mutationsOf, unlessRefused } from "../x509/inputs.js";
import { content, opensslCms, parties, signedBy } from "./parties.js";

const { p256, p384, rsa, ed25519 } = parties;
const NAMES = ["rsa", "p256", "p384", "p521"];
const OAEP = "-keyopt rsa_padding_mode:oaep";
const to = (...recipients) => ({ recipients: recipients.map(({ certificate }) => certificate) });
const opensslEncrypt = (options) => opensslCms(`-encrypt -binary -in content -outform DER ${options}`);

describe("encryption", () => {
  it.each(CIPHER_NAMES)("with %s opens in OpenSSL for each recipient", async (cipher) => {
    const message = await encrypt(content, { ...to(...NAMES.map((name) => parties[name])), cipher });
    checkDer(message);
    for (const name of NAMES) {
      const command = `-decrypt -binary -inform DER -in message -recip ${name} -inkey ${name}.key`;
      expect(opensslCms(command, { message }).equals(content)).toBe(true);
      expect((await decrypt(message, parties[name])).content.equals(content)).toBe(true);
    }
  });

  it("returns any content, with its type", async () => {
    const types = fc.constantFrom(ContentType.data, ContentType.signedData);
    const property = fc.asyncProperty(
      fc.uint8Array({ maxLength: 70 }),
      fc.constantFrom(...CIPHER_NAMES),
      types,
      async (bytes, cipher, contentType) => {
        const opened = await decrypt(await encrypt(bytes, { ...to(p256), cipher, contentType }), p256);
        expect(opened).toEqual({
          content: Buffer.from(bytes),
          contentType,
          authenticated: cipher.endsWith("gcm"),
        });
      },
    );
    await fc.assert(property, { numRuns: 60 });
  });

  it.each([
    { defect: "no recipient", options: to(), code: "cms_no_recipient" },
    { defect: "an Ed25519 recipient", options: to(p256, ed25519), code: "cms_recipient_unsuitable" },
    { defect: "too many recipients", options: to(...Array(257).fill(p256)), code: "cms_too_large" },
  ])("refuses $defect", async ({ options, code }) => {
    await expect(encrypt(content, options)).rejects.toMatchObject({ code });
  });
});

describe("decryption", () => {
  it.each([
    ["rsa", `-aes-256-cbc -recip rsa ${OAEP}`],
    ["rsa", `-aes-128-gcm -keyid -recip rsa ${OAEP} -keyopt rsa_oaep_md:sha384`],
    ["rsa", `-aes-256-gcm -stream -recip p256 -recip rsa ${OAEP} -keyopt rsa_oaep_label:0102`],
    ["p256", "-aes-128-cbc -recip p256"],
    ["p256", "-aes-256-gcm -recip rsa -recip p256"],
    ["p256", "-aes-256-cbc -pwri_password secret -recip p256 -outform SMIME"],
    ["p384", "-aes-256-cbc -stream -keyid -recip p384 -keyopt ecdh_kdf_md:sha384"],
    [
      "p521",
      "-aes-192-gcm -indef -outform PEM -recip p521 -keyopt ecdh_kdf_md:sha512 -keyopt ecdh_cofactor_mode:1",
    ],
  ])("opens OpenSSL's message for %s: %s", async (name, options) => {
    expect((await decrypt(opensslEncrypt(options), parties[name])).content.equals(content)).toBe(true);
  });

  it.each([
    {
      defect: "another recipient",
      message: () => encrypt(content, to(p384, rsa)),
      code: "cms_wrong_recipient",
      says: rsa.certificate.serial,
    },
    { defect: "another's key", as: { ...p256, privateKey: p384.privateKey }, code: "key_mismatch" },
    {
      defect: "a changed tag",
      message: async () => flipBit(await encrypt(content, to(p256)), -1),
      code: "cms_decryption_failed",
    },
    {
      defect: "changed ciphertext",
      message: async () => flipBit(await encrypt(content, to(p256)), 2000),
      code: "cms_decryption_failed",
    },
    {
      defect: "CBC where GCM is required",
      message: () => opensslEncrypt("-aes256 -recip p256"),
      as: { ...p256, requireAuthenticated: true },
      code: "cms_not_authenticated",
    },
    {
      defect: "RSA PKCS#1 v1.5",
      message: () => opensslEncrypt("-aes256 -recip rsa"),
      as: rsa,
      code: "cms_algorithm_unsupported",
      says: "rsa_padding_mode:oaep",
    },
    {
      defect: "3DES",
      message: () => opensslEncrypt("-des3 -recip p256"),
      code: "cms_algorithm_unsupported",
      says: "3DES",
    },
    {
      defect: "a signed message",
      message: () => signAttached(content, signedBy(p256)),
      code: "cms_wrong_type",
    },
  ])(
    "refuses $defect",
    async ({ message = () => encrypt(content, to(p256)), as = p256, code, says = "" }) => {
      await expect(decrypt(await message(), as)).rejects.toMatchObject({
        code,
        message: expect.stringContaining(says),
      });
    },
  );

  it("says the same of a bad key as of bad padding", async () => {
    const message = await encrypt(Buffer.alloc(32), { ...to(rsa), cipher: "aes-256-cbc" });
    const [badKey, badPadding] = await Promise.all(
      [300, -17].map((at) => decrypt(flipBit(message, at), rsa).catch((error) => error)),
    );
    expect(badKey).toMatchObject({ code: "cms_decryption_failed", cause: undefined });
    expect([badPadding.code, badPadding.message, badPadding.cause]).toEqual([
      badKey.code,
      badKey.message,
      undefined,
    ]);
  });

  it.each(["p256", "rsa"])(
    "gives %s the true content or a refusal for a damaged GCM message",
    async (name) => {
      const secret = Buffer.from("a device key");
      const sent = { content: secret, contentType: ContentType.signedData, authenticated: true };
      const original = await encrypt(secret, { ...to(parties[name]), contentType: sent.contentType });
      const property = fc.asyncProperty(mutationsOf(original), async (message) => {
        const opened = await unlessRefused(() => decrypt(message, parties[name]));
        if (opened) expect(opened).toEqual(sent);
      });
      await fc.assert(property, { numRuns: 600 });
    },
  );
});
