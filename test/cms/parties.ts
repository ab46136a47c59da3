import { makeExtension, subjectAltName } from "../../src/x509/extensions.js";
import { textName } from "../../src/x509/general-name.js";
import { tryOpenssl } from "../support/openssl.js";
import { makeCa, makeParty } from "../x509/pki.js";

export const root = await makeCa("root");
export const ca = await makeCa("issuing", { issuer: root });

export const mailbox = (name) => textName("email", `${name}@example.com`);
const member = (name, spec) =>
  makeParty(name, { issuer: ca, spec, extensions: [makeExtension(subjectAltName, [mailbox(name)])] });

export const parties = {
  p256: await member("p256", "EC_prime256v1"),
  p384: await member("p384", "EC_secp384r1"),
  p521: await member("p521", "EC_secp521r1"),
  rsa: await member("rsa", "RSA_2048"),
  ed25519: await member("ed25519", "ED25519"),
};

export const trust = { trustAnchors: [root.certificate] };
export const signedBy = (...signers) => ({ signers, certificates: [ca.certificate] });

/** Longer than the pieces OpenSSL streams, with every byte value and both line endings. */
export const content = Buffer.concat([
  Buffer.from("one\r\ntwo\n"),
  Buffer.from(Array.from({ length: 10_000 }, (_, index) => index * 7)),
]);

/** `root`, `ca`, `content`, and `NAME` and `NAME.key` for each party. */
export const files = {
  root: root.pem,
  ca: ca.pem,
  content,
  ...Object.fromEntries(
    Object.entries(parties).flatMap(([name, { pem, keyPem }]) => [
      [name, pem],
      [`${name}.key`, keyPem],
    ]),
  ),
};

/** The standard output of `openssl cms`. Throws if it fails. */
export function opensslCms(command, otherFiles = {}) {
  const { ok, output, bytes } = tryOpenssl(["cms", ...command.trim().split(/ +/)], {
    ...files,
    ...otherFiles,
  });
  if (!ok) throw new Error(`openssl cms ${command}\n${output}`);
  return bytes;
}

export const opensslSign = (name, options = "") =>
  opensslCms(
    `-sign -binary -in content -outform DER -certfile ca -signer ${name} -inkey ${name}.key ${options}`,
  );

export async function* inPieces(bytes, size = 1000) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
