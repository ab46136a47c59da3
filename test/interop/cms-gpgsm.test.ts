import { X509Certificate } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { decrypt, inspectMessage, verifyAttached, verifyDetached } from "../../src/cms/index.js";
import { ca, content, parties, root, trust } from "../cms/parties.js";
import { run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";

const home = scratchFolder();
const options = { cwd: home, env: { GNUPGHOME: home } };
const { rsa } = parties;

async function gpgsm(line: string): Promise<string> {
  const offline = ["--batch", "--disable-dirmngr", "--disable-crl-checks"];
  const { code, stdout, stderr } = await run("gpgsm", [...offline, ...line.split(" ")], options);
  expect(code, stderr).toBe(0);
  return stdout;
}

/** GnuPG's own unprotected form of the key. It calls the smaller prime p, where PKCS#1 has the larger first. */
function agentKey(): string {
  const { n, e, d, p, q, qi } = rsa.privateKey.export({ format: "jwk" });
  const numbers = Object.entries({ n, e, d, p: q, q: p, u: qi }).map(([name, value]) => {
    const bytes = Buffer.from(value, "base64url");
    const text = (bytes[0] >= 0x80 ? "\0" : "") + bytes.toString("latin1");
    return `(1:${name}${text.length}:${text})`;
  });
  return `(11:private-key(3:rsa${numbers.join("")}))`;
}

beforeAll(async () => {
  writeFileSync(join(home, "content"), content);
  writeFileSync(join(home, "chain.pem"), root.pem + ca.pem + rsa.pem);
  writeFileSync(join(home, "trustlist.txt"), `${new X509Certificate(root.pem).fingerprint} S relax\n`);
  mkdirSync(join(home, "private-keys-v1.d"), { mode: 0o700 });
  await gpgsm("--import chain.pem");
  const [, keygrip] = /^grp:+(\w+)/m.exec(await gpgsm("--with-colons --with-keygrip --list-keys /CN=rsa"));
  writeFileSync(join(home, "private-keys-v1.d", `${keygrip}.key`), agentKey(), "latin1");
});
// Ends the agent of this folder, and no other.
afterAll(() => run("gpgconf", ["--kill", "gpg-agent"], options));

it("verifies what gpgsm --armor signs", async () => {
  const attached = await gpgsm("--armor --local-user /CN=rsa --sign content");
  expect(attached).toContain("BEGIN SIGNED MESSAGE");
  expect((await verifyAttached(attached, trust)).content).toEqual(content);
  const detached = await gpgsm("--armor --local-user /CN=rsa --detach-sign content");
  expect((await verifyDetached(detached, content, trust)).signers).toHaveLength(1);
});

it("names the padding that it refuses in what gpgsm encrypts", async () => {
  const message = await gpgsm("--armor --recipient /CN=rsa --encrypt content");
  await expect(decrypt(message, rsa)).rejects.toThrow("RSA PKCS#1 v1.5");
});

it("shows the encrypted sample of python3-cryptography-vectors", async () => {
  const sample = readFileSync("/usr/lib/python3/dist-packages/cryptography_vectors/pkcs7/enveloped.pem");
  expect(await inspectMessage(() => sample)).toMatchObject({ type: "envelopedData" });
});
