import { expect, it } from "vitest";
import { readBer } from "../../src/asn1/ber.js";
import { readDer } from "../../src/asn1/reader.js";
import * as der from "../../src/asn1/writer.js";
import { decrypt, encrypt, inspectMessage, signAttached, verifyAttached } from "../../src/cms/index.js";
import { Passphrase } from "../../src/keys/passphrase.js";
import { readPkcs12 } from "../../src/keys/pkcs12.js";
import { HASH_OIDS } from "../../src/x509/signature.js";
import { fuzz } from "../support/fuzz.js";
import { tryOpenssl } from "../support/openssl.js";
import { files, opensslCms, parties, signedBy, trust } from "./parties.js";

const { p256, rsa } = parties;
const content = Buffer.from("a line of text\r\n");
const theirs = (options: string): Buffer => opensslCms(`-in content -binary ${options}`, { content });
const SIGN = "-sign -certfile ca -signer p256 -inkey p256.key";

const signed = [
  await signAttached(content, signedBy(p256, rsa)),
  theirs(`${SIGN} -nodetach -stream -outform DER`),
  theirs(`${SIGN} -nodetach -noattr -keyid -outform DER`),
  theirs(SIGN),
];
const sealed = [
  await encrypt(content, { recipients: [p256.certificate, rsa.certificate] }),
  theirs("-encrypt -aes-128-gcm -recip p256 -stream -outform DER"),
];

it("reads BER as DER that reads the same again", () =>
  fuzz([signed[1], sealed[1], signed[0]], (input) => {
    const once = readBer(input).der;
    expect(readBer(once).der.equals(once)).toBe(true);
  }));

it("verifies only what was signed", () =>
  fuzz(signed, async (input) => expect((await verifyAttached(input, trust)).content).toEqual(content)));

it("decrypts only what was encrypted", () =>
  fuzz(sealed, async (input) => expect((await decrypt(input, p256)).content).toEqual(content)));

it("inspects a message, or refuses it", () =>
  fuzz([...signed, ...sealed], (input) => inspectMessage(() => input)));

const pfxFiles = ["", "-certpbe NONE -keypbe NONE", "-legacy"].map((options) => {
  const command = `pkcs12 -export -in p256 -inkey p256.key -iter 2 -passout pass:secret ${options}`;
  return tryOpenssl(command.trim().split(" "), files).bytes;
});

it("reads a PKCS#12 file, or refuses it", () => fuzz(pfxFiles, (input) => readPkcs12(input, "secret")));

it("does so also when the damage is under a valid MAC", () => {
  const safes = pfxFiles.map((file) => readDer(file).children()[1].children()[1].unwrap().content);
  const settings = { hash: "sha256", salt: Buffer.alloc(8), iterations: 1 } as const;
  return fuzz(safes, (input) => {
    const mac = der.octetString(new Passphrase("secret").mac(settings, input));
    const pfx = der.sequence([
      der.integer(3),
      der.sequence([der.oid("1.2.840.113549.1.7.1"), der.explicit(0, der.octetString(input))]),
      der.sequence([
        der.sequence([der.sequence([der.oid(HASH_OIDS.sha256)]), mac]),
        der.octetString(settings.salt),
      ]),
    ]);
    return readPkcs12(pfx, "secret");
  });
});
