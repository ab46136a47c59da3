import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, describe, expect, it } from "vitest";
import { IssuedFiles } from "../../src/cli/issuance/issued-files.js";
import { openssl } from "../support/openssl.js";
import { scratchFolder } from "../support/scratch.js";
import { makeCa, makeParty } from "../x509/pki.js";

const root = await makeCa("root");
const { pem, keyPem } = await makeParty("leaf", { issuer: root });
const issued = { serial: "01", certificate: pem, chain: root.pem };
const passphraseFile = join(scratchFolder(), "passphrase");
writeFileSync(passphraseFile, Buffer.from("\ufeffsécret\r\n", "utf16le"));

let folder: string;
beforeEach(() => {
  folder = scratchFolder();
});

function plan({ out, hasKey = true, ...flags }) {
  return IssuedFiles.plan(join(folder, out), hasKey ? keyPem : undefined, {
    ...flags,
    out: join(folder, out),
  });
}

describe("the files of certgate issue", () => {
  it.each([
    [{ out: "a" }, ["a.chain.pem", "a.crt", "a.key"]],
    [{ out: "a.pem", hasKey: false }, ["a.chain.pem", "a.pem"]],
    [{ out: "a.cer", format: "der" }, ["a.cer", "a.chain.pem", "a.key"]],
    [{ out: "a.p7b" }, ["a.key", "a.p7b"]],
    [{ out: "a.PFX", passphraseFile }, ["a.PFX"]],
    [{ out: "a.example.com", format: "p12", passphraseFile }, ["a.example.com.p12"]],
  ])("are, for %o, %o", async (flags, names) => {
    await (await plan(flags)).fill(async () => issued);
    expect(readdirSync(folder).sort()).toEqual(names);
  });

  it.each([false, true])("open in OpenSSL as PKCS#12, with legacy %s", async (legacy) => {
    await (await plan({ out: "a.p12", passphraseFile, legacy })).fill(async () => issued);
    const opened = openssl(["pkcs12", "-in", join(folder, "a.p12"), "-nodes", "-passin", "pass:sécret"], {});
    for (const part of [pem, root.pem, keyPem, "friendlyName: a\n"]) expect(opened).toContain(part);
  });

  it.each([
    [{ out: "a.p12" }, "needs a passphrase"],
    [{ out: "a.p12", passphraseFile: "/dev/null" }, "is empty"],
    [{ out: "a.p12", passphraseFile, hasKey: false }, "a CSR lacks"],
    [{ out: "a.pem", passphraseFile }, "only for PKCS#12"],
    [{ out: "a.p12", format: "der" }, "--format is der"],
    [{ out: "missing/a" }, "Cannot write"],
  ])("are refused beforehand for %o", async (flags, says) => {
    await expect(plan(flags)).rejects.toThrow(says);
  });

  it("keep an older key if the request is refused", async () => {
    writeFileSync(join(folder, "a.key"), "older");
    await expect(plan({ out: "a" })).rejects.toMatchObject({ code: "file_exists" });
    const files = await plan({ out: "a", force: true });
    await expect(files.fill(() => Promise.reject(new Error("denied")))).rejects.toThrow("denied");
    expect(readdirSync(folder)).toEqual(["a.key"]);
    expect(readFileSync(join(folder, "a.key"), "utf8")).toBe("older");
  });

  it("keep the key of a certificate that cannot be written, and say where", async () => {
    mkdirSync(join(folder, "a.crt"));
    const { message } = await (await plan({ out: "a" })).fill(async () => issued).catch((error) => error);
    const [, keyFile] = /cert get 01 .* its key is in (.*)$/.exec(message);
    expect(readFileSync(keyFile, "utf8")).toBe(keyPem);
  });
});
