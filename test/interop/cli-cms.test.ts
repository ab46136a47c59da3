import { execFileSync, spawnSync } from "node:child_process";
import {
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, describe, expect, it, vi } from "vitest";
import { createProgram } from "../../src/cli/program.js";
import { encrypt, MAX_CONTENT_BYTES, signAttached, signDetached } from "../../src/cms/index.js";
import { toPem } from "../../src/x509/pem.js";
import { ca, content, files, parties, root, signedBy } from "../cms/parties.js";
import { tryOpenssl } from "../support/openssl.js";
import { CLI } from "../support/process.js";
import { flipBit } from "../x509/inputs.js";
import { makeCrl, makeParty, purposes, usages } from "../x509/pki.js";

const { p256, p384, ed25519 } = parties;
const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "certgate-"));
process.chdir(folder);
const printed = vi.spyOn(console, "log").mockImplementation(() => {});
afterAll(() => {
  process.chdir(fromRoot("."));
  rmSync(folder, { recursive: true, force: true });
});
const read = (name) => readFileSync(join(folder, name));

const signer = await makeParty("signer", {
  issuer: ca,
  extensions: [usages("digitalSignature"), purposes("codeSigning")],
});
const signed = await signAttached(content, signedBy(p256));
const inputs = {
  "root.pem": root.pem,
  "signer.pem": signer.pem + ca.pem,
  "signer.key": signer.keyPem,
  "station.pem": p256.pem + ca.pem,
  "station.key": p256.keyPem,
  "ed.pem": ed25519.pem + ca.pem,
  "ed.key": ed25519.keyPem,
  "two.pem": p256.pem + p384.pem,
  "rsa.pfx": tryOpenssl(
    "pkcs12 -export -in rsa -inkey rsa.key -certfile ca -passout pass:sécret".split(" "),
    files,
  ).bytes,
  "passphrase.txt": Buffer.from("\ufeffsécret\r\n", "utf16le"),
  "revoked.crl": toPem("X509 CRL", await makeCrl(ca, [p256])),
  "firmware.bin": content,
  "manifest.json": '{"devices":[]}',
  signed,
  detached: await signDetached(content, signedBy(p256)),
  tampered: flipBit(signed, 500),
  "for-another": await encrypt(content, { recipients: [p384.certificate] }),
  "changed-secret": flipBit(await encrypt(content, { recipients: [p256.certificate] }), 5000),
};
for (const [name, bytes] of Object.entries(inputs)) writeFileSync(join(folder, name), bytes);

/** Runs a command in this process, which is much quicker than starting one. */
const certgate = (line) => createProgram().parseAsync(line.split(" "), { from: "user" });

const spawnCertgate = (line, input) =>
  spawnSync(process.execPath, [CLI, ...line.split(" ")], { input, maxBuffer: 1 << 27 });

describe("certgate cms", () => {
  it("runs every command in the manual", async () => {
    const lines = readFileSync(fromRoot("docs/reference/cms.md"), "utf8").match(
      /^(?:certgate|openssl) cms .*$/gm,
    );
    for (const line of lines) {
      const [program, ...args] = line.split(" ");
      if (program === "certgate") await certgate(args.join(" "));
      else execFileSync(program, args, { stdio: "pipe" });
    }
    expect(printed).toHaveBeenCalledWith(expect.stringMatching(/^The receipt is valid.*CN=p256/s));
    for (const name of ["received.json", "opened.json", "theirs.json"])
      expect(read(name)).toEqual(read("manifest.json"));
    expect(read("checked.bin")).toEqual(content);
    expect(statSync(join(folder, "opened.json")).mode & 0o777).toBe(0o600);
  });

  it("signs a pipe with several keys, one from a PKCS#12 file", () => {
    const keys = "--key rsa.pfx --passphrase-file passphrase.txt --key ed.key --cert ed.pem";
    const { stdout } = spawnCertgate(`cms sign - ${keys} --pem --out -`, content);
    const { signers } = JSON.parse(
      spawnCertgate("cms verify - --trust root.pem --json --out piped", stdout).stdout,
    );
    expect(signers.map(({ subject }) => subject).sort()).toEqual(["CN=ed25519", "CN=rsa"]);
    expect(read("piped")).toEqual(content);
  });

  it("signs and encrypts more than memory holds, from files and through pipes", async () => {
    writeFileSync(join(folder, "large.bin"), "");
    truncateSync(join(folder, "large.bin"), MAX_CONTENT_BYTES + 100);
    await certgate("cms sign large.bin --key station.key --cert station.pem --out large.p7m");
    await certgate("cms encrypt large.p7m --to station.pem --out large.secret");
    const opened = spawnCertgate(
      "cms decrypt - --key station.key --cert station.pem --out -",
      read("large.secret"),
    );
    expect(opened.stdout.equals(read("large.p7m"))).toBe(true);
    await certgate("cms verify large.p7m --trust root.pem --out large.out");
    expect(read("large.out").equals(read("large.bin"))).toBe(true);
  });

  it("signs attributes of any type, and shows them", async () => {
    writeFileSync(join(folder, "attributes.json"), '{"1.2.3.5": {"type": "INTEGER", "value": 7}}');
    const own = "--attribute 1.2.3.4=née --attributes attributes.json --pem-label PKCS7";
    await certgate(`cms sign manifest.json --key station.key --cert station.pem ${own} --out own.pem`);
    for (const command of ["verify own.pem --trust root.pem", "inspect own.pem"]) {
      await certgate(`cms ${command}`);
      expect(printed).toHaveBeenLastCalledWith(expect.stringMatching(/1.2.3.5: +7\n1.2.3.4: +née/));
    }
    const verify = "smime -verify -inform PEM -in own.pem -CAfile root.pem";
    expect(execFileSync("openssl", verify.split(" "), { stdio: "pipe" })).toEqual(read("manifest.json"));
    await certgate("inspect for-another");
    expect(printed).toHaveBeenLastCalledWith(expect.stringMatching(/aes-256-gcm.*Recipient: +serial/s));
  });

  const station = "--cert station.pem --key station.key";
  it.each([
    ["verify tampered --trust root.pem --out new", "cms_signature_invalid"],
    ["verify detached --trust root.pem --content manifest.json", "cms_signature_invalid"],
    ["verify detached --trust root.pem --content missing", "file_unreadable"],
    ["verify signed --trust root.pem --purpose codeSigning --out new", "chain_invalid"],
    ["verify signed --trust root.pem --crl revoked.crl --out new", "cms_signer_revoked"],
    ["verify signed --trust root.pem --crl root.pem --out new", "cms_crl_invalid"],
    [`sign firmware.bin --detached --purpose codeSigning ${station} --out new`, "chain_invalid"],
    [`sign firmware.bin --detached ${station} --out ./firmware.bin`, "file_exists"],
    ["sign firmware.bin --cert signer.pem --key station.key --out new", "key_mismatch"],
    [`sign firmware.bin ${station} --attribute version=1 --out new`, "invalid_request"],
    [`sign firmware.bin ${station} --attribute 1.2.840.113549.1.9.4=x --out new`, "cms_attribute_repeated"],
    [`sign firmware.bin ${station} --smime --out new`, "invalid_request"],
    [`sign missing ${station} --out new`, "file_unreadable"],
    ["inspect root.pem", "cms_malformed"],
    ["encrypt firmware.bin --to two.pem --out new", "invalid_request"],
    [`decrypt for-another ${station} --out new`, "cms_wrong_recipient"],
    [`decrypt changed-secret ${station} --out new`, "cms_decryption_failed"],
    [`receipt signed --trust root.pem ${station} --out new`, "cms_receipt_not_requested"],
  ])("refuses %s, and writes nothing", async (line, code) => {
    const before = readdirSync(folder);
    await expect(certgate(`cms ${line}`)).rejects.toMatchObject({ status: 400, code });
    expect(readdirSync(folder)).toEqual(before);
  });
});
