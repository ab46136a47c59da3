import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { collect } from "../../src/cms/content.js";
import {
  decryptStream,
  encrypt,
  encryptStream,
  inspectMessage,
  MAX_CONTENT_BYTES,
  signAttached,
  signMultipart,
  signStream,
  verifyAttached,
  verifyDetached,
  verifyStream,
} from "../../src/cms/index.js";
import { toPem } from "../../src/x509/pem.js";
import { content, inPieces, opensslCms, opensslSign, parties, signedBy, trust } from "../cms/parties.js";
import { flipBit } from "../x509/inputs.js";

const { p256 } = parties;
const recipients = [p256.certificate];
const SIGN = "-sign -in content -certfile ca -signer p256 -inkey p256.key";

async function contentOf(message: Uint8Array | string, pieceSize = 65_521): Promise<Buffer> {
  return collect((await verifyStream(() => inPieces(Buffer.from(message), pieceSize), trust)).content);
}

describe("a message that is too long to hold", () => {
  const huge = randomBytes(MAX_CONTENT_BYTES + 17);
  it("is signed so that OpenSSL verifies it", async () => {
    const message = await collect(signStream(huge, signedBy(p256)));
    expect(opensslCms("-verify -binary -inform DER -in message -CAfile root", { message }).equals(huge)).toBe(
      true,
    );
  });

  it.each(["aes-256-gcm", "aes-128-cbc"] as const)(
    "is encrypted with %s so that OpenSSL opens it",
    async (cipher) => {
      const message = await collect(encryptStream(huge, { recipients, cipher }));
      const opened = opensslCms("-decrypt -binary -inform DER -in message -recip p256 -inkey p256.key", {
        message,
      });
      expect(opened.equals(huge)).toBe(true);
    },
  );
});

describe("a long message", () => {
  const long = randomBytes(1_200_000);
  const signed = (options: string): Buffer => opensslCms(`${SIGN} -binary ${options}`, { content: long });
  const der = signed("-nodetach -outform DER");
  const pem = toPem("CMS", der);

  it.each([
    ["DER", () => der],
    ["BER", () => signed("-nodetach -stream -outform DER")],
    ["PEM with text around it", () => `Here it is:\r\n${pem.replaceAll("\n", "\r\n")}Regards`],
    ["PEM in UTF-16", () => Buffer.from(`\ufeff${pem}`, "utf16le")],
    ["PEM from JSON", () => JSON.stringify(pem)],
    ["base64", () => der.toString("base64")],
    ["opaque S/MIME", () => signed("-nodetach -stream")],
    ["multipart S/MIME", () => signed("-stream")],
  ])("is verified as %s", async (_form, make) => {
    expect((await contentOf(make())).equals(long)).toBe(true);
  });

  it.each([
    ["cut short", der.subarray(0, -1), "cut short"],
    ["with bytes after it", Buffer.concat([der, Buffer.of(0)]), "follow"],
    ["changed", flipBit(der, 1_100_000), "not what was signed"],
    ["without its END line", pem.slice(0, -20), "is missing"],
    ["twice", pem + pem, "several messages"],
    ["with damaged base64", `${pem.slice(0, 1_500_000)}*${pem.slice(1_500_000)}`, "base64"],
  ])("is refused %s, before any content is given", async (_defect, message, says) => {
    await expect(verifyStream(() => Buffer.from(message), trust)).rejects.toThrow(says);
  });

  it("gives no byte that changed after it was checked", async () => {
    const sealed = await encrypt(long, { recipients });
    const openings = [
      [der, (source) => verifyStream(source, trust)],
      [sealed, (source) => decryptStream(source, p256)],
    ] as const;
    for (const [original, open] of openings) {
      let message = original;
      const checked = await open(() => inPieces(message, 65_536));
      message = flipBit(original, 1_100_000);
      const given: Buffer[] = [];
      const take = async () => {
        for await (const chunk of checked.content) given.push(chunk);
      };
      await expect(take()).rejects.toMatchObject({ code: "cms_message_changed" });
      expect(Buffer.concat(given).equals(long.subarray(0, 2 ** 20))).toBe(true);
    }
  });
});

describe("multipart S/MIME", () => {
  const text = "one\n\ntwo \n--three\n";
  const canonical = text.replaceAll("\n", "\r\n");
  const mail = (options = ""): string => opensslCms(`${SIGN} ${options}`, { content: text }).toString();
  const usual = mail();

  it.each([
    ["OpenSSL's defaults", usual, canonical],
    ["-binary", mail("-binary"), text],
    ["-crlfeol", mail("-crlfeol"), canonical],
    ["-noattr", mail("-noattr"), canonical],
    [
      "-text and mail headers",
      mail("-text -from a@example.com"),
      `Content-Type: text/plain\r\n\r\n${canonical}`,
    ],
    ["all line endings made LF", usual.replaceAll("\r", ""), canonical],
    ["all line endings made CRLF", usual.replace(/\r?\n/g, "\r\n"), canonical],
    ["a folded header", usual.replace("; boundary", ";\n\tboundary"), canonical],
    ["UTF-16", Buffer.from(`\ufeff${usual}`, "utf16le"), canonical],
  ])("gives the signed bytes, with %s", async (_form, message, expected) => {
    for (const pieceSize of [1, 65_536]) expect(`${await contentOf(message, pieceSize)}`).toBe(expected);
  });

  it.each([
    ["changed text", usual.replace("two", "ten"), "not what was signed"],
    ["a third part", usual.replace(/(-+\w+)--\n/, "$1\n\nPay me\n$1--\n"), "third part"],
    ["no end", usual.slice(0, -60), "cut short"],
    ["OpenPGP", usual.replace("pkcs7-signature", "pgp-signature"), "OpenPGP"],
    ["other mail", usual.replace("multipart/signed", "multipart/mixed"), "multipart/mixed"],
  ])("refuses %s", async (_defect, message, says) => {
    await expect(verifyAttached(message, trust)).rejects.toThrow(says);
  });

  it("is not checked against other content", async () => {
    await expect(verifyDetached(usual, content, trust)).rejects.toMatchObject({
      code: "cms_content_attached",
    });
  });

  it("is written so that OpenSSL verifies it", async () => {
    const message = await collect(signMultipart(inPieces(Buffer.from(text), 1), signedBy(p256)));
    expect(`${opensslCms("-verify -in message -CAfile root", { message })}`).toBe(canonical);
  });

  it("carries any text, in chunks of any size", async () => {
    const texts = fc.string({ unit: fc.constantFrom("a", "-", " ", "\n", "\r\n", "é") });
    const property = fc.asyncProperty(texts, fc.integer({ min: 1, max: 9 }), async (any, size) => {
      const message = await collect(signMultipart(inPieces(Buffer.from(any), size), signedBy(p256)));
      expect(`${await contentOf(message, size * 7)}`).toBe(any.replace(/\r?\n/g, "\r\n"));
    });
    await fc.assert(property, { numRuns: 40 });
  });
});

describe("inspectMessage", () => {
  it("shows what the other functions refuse", async () => {
    expect(await inspectMessage(() => opensslSign("rsa", "-md sha1 -keyid"))).toMatchObject({
      type: "signedData",
      contentBytes: undefined,
      signers: [{ id: expect.stringMatching(/^key identifier/), digest: "sha1" }],
    });
    const sealed = opensslCms("-encrypt -in content -des3 -recip rsa -pwri_password secret");
    const { cipher, recipients: shown } = await inspectMessage(() => sealed);
    expect(cipher).toBe("3DES");
    expect(shown).toMatchObject([{ keyEncryption: "RSA PKCS#1 v1.5" }, { id: "a password" }]);
  });

  it("tells empty content from none", async () => {
    const message = await signAttached(Buffer.alloc(0), signedBy(p256));
    expect((await inspectMessage(() => message)).contentBytes).toBe(0);
    expect(await contentOf(message)).toHaveLength(0);
  });
});
