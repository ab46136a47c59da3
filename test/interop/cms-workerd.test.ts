import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { Miniflare } from "miniflare";
import { afterAll, describe, expect, it } from "vitest";
import { signAttached, verifyDetached } from "../../src/cms/index.js";
import { content, files, opensslCms, opensslSign, parties, signedBy, trust } from "../cms/parties.js";
import { tryOpenssl } from "../support/openssl.js";
import { flipBit } from "../x509/inputs.js";

const { outputFiles } = await build({
  entryPoints: [fileURLToPath(new URL("cms-worker.ts", import.meta.url))],
  bundle: true,
  write: false,
  format: "esm",
  external: ["node:*"],
});
const { content: _, ...bindings } = files;
const worker = new Miniflare({
  modules: [{ type: "ESModule", path: "worker.js", contents: outputFiles[0].text }],
  compatibilityDate: "2026-04-01",
  compatibilityFlags: ["nodejs_compat"],
  bindings,
  cf: false,
});
afterAll(() => worker.dispose());

async function inWorker(operation, body, options = {}) {
  const query = new URLSearchParams({ operation, name: "p256", ...options });
  const response = await worker.dispatchFetch(`http://localhost/?${query}`, { method: "POST", body });
  if (!response.ok) throw new Error(await response.text());
  return Buffer.from(await response.arrayBuffer());
}

describe("CMS in workerd", () => {
  it.each([
    { name: "p256" },
    { name: "p521" },
    { name: "rsa" },
    { name: "rsa", algorithm: "SHA256WITHRSA_PSS" },
  ])("signs a stream with %o", async (options) => {
    const message = await inWorker("sign", content, options);
    expect(
      opensslCms("-verify -binary -inform DER -in message -content content -CAfile root", { message }),
    ).toEqual(content);
  });

  it("signs and verifies with Ed25519", async () => {
    await verifyDetached(await inWorker("sign", content, { name: "ed25519" }), content, trust);
    expect(await inWorker("verify", await signAttached(content, signedBy(parties.ed25519)))).toEqual(content);
  });

  it.each([
    ["p384", "-stream"],
    ["p256", "-noattr"],
    ["rsa", "-noattr"],
    ["rsa", "-keyopt rsa_padding_mode:pss"],
  ])("verifies %s %s", async (name, options) => {
    const message = opensslSign(name, `-nodetach ${options}`);
    expect(await inWorker("verify", message)).toEqual(content);
    await expect(inWorker("verify", flipBit(message, -10))).rejects.toThrow(/^cms_signature_invalid/);
  });

  it.each([
    ["rsa", "aes-256-gcm"],
    ["rsa", "aes-128-cbc"],
    ["p256", "aes-256-gcm"],
    ["p384", "aes-192-gcm"],
    ["p521", "aes-256-cbc"],
  ])("encrypts and decrypts for %s with %s", async (name, cipher) => {
    const message = await inWorker("encrypt", content, { name, cipher });
    expect(
      opensslCms(`-decrypt -binary -inform DER -in message -recip ${name} -inkey ${name}.key`, { message }),
    ).toEqual(content);
    const padding = name === "rsa" ? "-keyopt rsa_padding_mode:oaep" : "";
    const theirs = opensslCms(
      `-encrypt -binary -in content -outform DER -${cipher} -recip ${name} ${padding}`,
    );
    expect(await inWorker("decrypt", theirs, { name })).toEqual(content);
    await expect(inWorker("decrypt", flipBit(message, 200), { name })).rejects.toThrow(/^cms_/);
  });

  it("signs a receipt", async () => {
    const message = opensslSign("rsa", "-nodetach -receipt_request_to a@example.com -receipt_request_all");
    const receipt = await inWorker("receipt", message);
    const command = "-verify_receipt receipt -rctform DER -inform DER -in message -CAfile root";
    expect(() => opensslCms(command, { message, receipt })).not.toThrow();
  });

  it.each([
    ["key", "ec -in p256.key -outform DER"],
    ["key", "ec -in p256.key -aes256"],
    ["key", "pkey -in p256.key -aes256"],
    ["pkcs12", "pkcs12 -export -in p256 -inkey p256.key"],
    ["pkcs12", "pkcs12 -export -in p256 -inkey p256.key -legacy"],
    ["pkcs12", "pkcs12 -export -in p256 -inkey p256.key -keypbe PBE-SHA1-3DES -certpbe PBE-SHA1-3DES"],
  ])("reads a %s file from openssl %s", async (operation, command) => {
    const { bytes } = tryOpenssl([...command.split(" "), "-passout", "pass:secret"], files);
    expect(`${await inWorker(operation, bytes)}`).toBe(parties.p256.keyPem);
  });
});
