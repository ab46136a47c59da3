import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { checkIndex } from "../../src/cli/cas/history.js";
import { readIndex, readIndexLine } from "../../src/cli/cas/index-file.js";
import { findIssued } from "../../src/cli/cas/issued-files.js";
import { GatewayError } from "../../src/common/errors.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { scratchFolder } from "../support/scratch.js";
import { offlineCa } from "./support.js";

async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

function saved(content) {
  const path = join(scratchFolder(), "file");
  writeFileSync(path, content);
  return path;
}

const lineOf = (status, revocation = "", serial = "0A") =>
  `${status}\t491231235959Z\t${revocation}\t${serial}\tunknown\t/CN=A b`;
const LISTED = { serial: "0a", notAfter: "2049-12-31T23:59:59Z" };
const revokedAt = "1999-03-04T05:06:07Z";

describe("a line of an index", () => {
  it.each([
    [lineOf("V"), {}],
    [lineOf("E"), {}],
    [lineOf("V", "", "-000A"), { serial: "-0a" }],
    [lineOf("R", "990304050607Z"), { revokedAt, reason: "unspecified" }],
    [lineOf("R", "19990304050607Z,CACompromise"), { revokedAt, reason: "cACompromise" }],
    [lineOf("R", "990304050607Z,keyTime,19990101000000Z"), { revokedAt, reason: "keyCompromise" }],
    [
      lineOf("R", "990304050607Z,holdInstruction,Hold Instruction Call Issuer"),
      { revokedAt, reason: "certificateHold" },
    ],
    [lineOf("R", "990304050607Z,removeFromCRL"), {}],
  ])("%j is read", (line, expected) => {
    expect(readIndexLine(line, "It")).toEqual({ ...LISTED, ...expected });
  });

  it.each([
    [lineOf("R"), /no time of revocation/],
    [lineOf("V", "990304050607Z"), /but the status V/],
    [lineOf("R", "990230050607Z"), /impossible time/],
    [lineOf("R", "990304050607Z,stolen"), /unknown reason "stolen"/],
    [lineOf("R", "990304050607Z", "1.23E+11"), /not a line/],
    ["R\t491231235959Z\t990304050607Z\t0A", /not a line/],
  ])("%j is refused", (line, message) => {
    expect(() => readIndexLine(line, "It")).toThrow(message);
  });

  it("that is damaged gives a clear error, or an entry", () => {
    const line = lineOf("R", "990304050607Z,keyTime,19990101000000Z");
    const damage = fc.tuple(fc.nat(line.length), fc.nat(5), fc.string({ maxLength: 4 }));
    const property = fc.property(damage, ([at, cut, put]) => {
      let outcome;
      try {
        outcome = readIndexLine(line.slice(0, at) + put + line.slice(at + cut), "It").serial;
      } catch (error) {
        outcome = error instanceof GatewayError ? error.code : error;
      }
      expect(outcome).toMatch(/^(?:index_invalid|-?(?:[0-9a-f]{2})+)$/);
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });
});

describe("an index", () => {
  const text = `# Ours\n${`${lineOf("V")}\n`.repeat(3000)}\n`;

  it.each([
    { form: "CRLF with a byte-order mark", content: `\ufeff${text.replaceAll("\n", "\r\n")}` },
    { form: "CR", content: text.replaceAll("\n", "\r") },
    { form: "UTF-16", content: Buffer.from(`\ufeff${text}`, "utf16le") },
    { form: "Latin-1", content: Buffer.from(text.replaceAll("A b", "Köln"), "latin1") },
    { form: "spaces for tabs", content: text.replaceAll("\t", "    ") },
  ])("is read as $form", async ({ content }) => {
    expect(await all(readIndex(saved(content)))).toEqual(Array(3000).fill(LISTED));
  });

  it("that is empty is refused, unless the CA has issued nothing", async () => {
    const old = offlineCa();
    const [ca] = readCertificates(old.certificate, "ca");
    const check = (certificate) => checkIndex(ca, { index: saved(""), issued: [saved(certificate)] });
    await expect(check(old.certificate)).resolves.toBeUndefined();
    const { certificate } = offlineCa({ subject: "/CN=Below", issuer: old });
    await expect(check(certificate)).rejects.toMatchObject({ code: "index_mismatch" });
  });

  it("names the line at fault", async () => {
    await expect(all(readIndex(saved(`${text}oops`)))).rejects.toThrow(/^Line 3003 of/);
  });
});

describe("issued files", () => {
  const { key, certificate } = offlineCa();
  const [{ der }] = readCertificates(certificate, "certificate");

  it("give the certificates in a folder and below it, and nothing else", async () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, "below"));
    const files = {
      "a.pem": key + certificate,
      "below/b.CER": der,
      "a.key": key,
      "._a.pem": "x",
      "empty.crt": "",
    };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
    const found = await all(findIssued([folder]));
    expect(found.flatMap((each) => each.der ?? [])).toEqual([der, der]);
    expect(found.filter(({ fault }) => fault)).toMatchObject([{ source: join(folder, "empty.crt") }]);
  });

  it("give each certificate of a large bundle, past one that is cut short", async () => {
    const path = saved(key + certificate.slice(0, 200) + certificate.trim().repeat(2500));
    const [first, ...others] = await all(findIssued([path]));
    expect(first).toMatchObject({
      source: `${path}, certificate 1`,
      fault: { code: "certificate_malformed" },
    });
    expect(others.filter((each) => each.der.equals(der))).toHaveLength(2500);
  });
});
