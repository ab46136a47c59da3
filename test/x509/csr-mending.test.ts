import { X509Certificate } from "node:crypto";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Tag } from "../../src/asn1/tags.js";
import { checkDer } from "../../src/asn1/values.js";
import { readKeyWish } from "../../src/authority/enrolment/key-request.js";
import { compilePolicy, evaluate } from "../../src/policy/index.js";
import { readAnyCsr } from "../../src/x509/any-csr.js";
import { readCsr, readCsrInStep } from "../../src/x509/csr.js";
import { formatName } from "../../src/x509/name.js";
import { toPem } from "../../src/x509/pem.js";
import { allow, deny, policyOf } from "../support/api.js";
import { certificateText, makeCsr, tryOpenssl, verifyStrictly } from "../support/openssl.js";
import { BLANK, draft, makeCa, pemOf, sign, signers } from "../templates/support.js";
import {
  asking,
  attribute,
  cmc,
  dns,
  microsoftSan,
  pkiData,
  printable,
  rawCsr,
  rawName,
  san,
  signedData,
} from "./flawed-csrs.js";
import { flipBit, refusalOf, SAVED_FORMS, unlessRefused } from "./inputs.js";
import { askingFor, DATA, device, MENDED, named, plain } from "./mended-csrs.js";

const CLIENT = "EndEntityClientAuthCertificate";
const root = await makeCa();

describe("a request with a harmless flaw", () => {
  it.each(MENDED)("is issued despite %s, with a warning", async (_flaw, pending, warning, shown) => {
    const input = await pending;
    const csr = readCsr(input);
    expect(await readCsrInStep(input)).toEqual(csr);
    expect(readKeyWish(input).subject.der).toEqual(csr.subject.der);
    const unsigned = draft(CLIENT, { csr });
    expect(unsigned.warnings).toContainEqual(expect.stringMatching(warning));

    const certificate = await sign(unsigned, root);
    checkDer(certificate.der);
    expect(certificate.publicKey.der).toEqual(signers[csr.publicKey.algorithm.toLowerCase()].publicKey.der);
    const text = certificateText(pemOf(certificate));
    expect(text).toContain(shown);
    expect(text).not.toContain("secret.example");
    expect(verifyStrictly(pemOf(certificate), pemOf(...root.chain)).output).toContain("OK");
  });

  it.each(SAVED_FORMS)("is found in CMC saved as $form", ({ save }) => {
    expect(formatName(readCsr(save(toPem("NEW CERTIFICATE REQUEST", cmc([plain])))).subject)).toBe(
      "CN=device",
    );
  });

  it("is found in the CMC that OpenSSL streams, which is BER", () => {
    const { key } = makeCsr();
    const certificate = makeCsr({ key, args: ["-x509"] }).csr;
    const command =
      "cms -sign -in in -binary -nodetach -stream -outform PEM -signer certificate -inkey key -econtent_type 1.3.6.1.5.5.7.12.2";
    const { bytes } = tryOpenssl(command.split(" "), { in: pkiData([plain]), certificate, key });
    expect(formatName(readCsr(bytes).subject)).toBe("CN=device");
  });

  it("keeps a valid subject byte for byte, whatever its string types", async () => {
    const subject = rawName([attribute("O", "x", Tag.TELETEX_STRING), printable("CN", "a b")]);
    expect(readCsr(await rawCsr({ subject }))).toMatchObject({ subject: { der: subject }, warnings: [] });
  });

  it.each([
    ["an empty attribute", rawName(attribute("OU", ""), device)],
    ["an unsorted RDN", rawName([device, attribute("O", "x")])],
    ["& in a PrintableString", rawName(printable("O", "A&B"), device)],
  ])("keeps a CA's name as it came, with %s", async (_flaw, subject) => {
    const unsigned = draft("SubordinateCACertificate_PathLen0", { csr: readCsr(await rawCsr({ subject })) });
    expect((await sign(unsigned, root)).subject.der).toEqual(subject);
    expect(unsigned.policyKeys["pki:CommonName"]).toBe("device");
    expect(unsigned.warnings.join()).toMatch(/kept byte for byte/);
    expect(unsigned.warnings.join()).not.toMatch(/Left the|Sorted|Wrote/);
  });
});

it.each([
  [
    "a PrintableString beyond ASCII",
    named(printable("CN", "Gerät")),
    "csr_malformed",
    /CN: .*character sets/,
  ],
  ["a NUL after a name", named(printable("CN", "a.example\0.b.example")), "subject_invalid", /control/],
  ["only empty attributes", named(attribute("CN", "")), "subject_missing", /neither/],
  ["version 4", rawCsr({ version: 4 }), "csr_malformed", /version/],
  ["CMC with two requests", cmc([plain, plain]), "csr_malformed", /2 requests/],
  ["CMC with CRMF", cmc([plain], { tag: 0xa1 }), "csr_malformed", /CRMF/],
  ["CMC with a forged request", cmc([flipBit(plain, -1)]), "csr_signature_invalid", /signature/],
  ["a bundle of certificates", signedData(DATA), "csr_is_certificate", /not a CSR/],
])("refuses %s", async (_defect, pending, code, message) => {
  const input = await pending;
  const refusal = refusalOf(() => draft(CLIENT, { csr: readCsr(input) }));
  expect(refusal).toMatchObject({ code, message: expect.stringMatching(message) });
});

it("judges the very names that are signed, however they were written or added", async () => {
  const texts = [
    "a.team.example",
    "*.team.example",
    "db.other.example",
    "*.other.example",
    "a!b",
    "",
    "a.team.example\0",
  ];
  const text = fc.constantFrom(...texts);
  const tag = fc.constantFrom(
    Tag.UTF8_STRING,
    Tag.PRINTABLE_STRING,
    Tag.IA5_STRING,
    Tag.NUMERIC_STRING,
    Tag.TELETEX_STRING,
  );
  const few = (item) => fc.array(item, { maxLength: 2 });
  const wishes = fc.record({
    rdns: few(few(fc.tuple(fc.constantFrom("CN", "CN", "O"), text, tag))),
    inCsr: few(text),
    added: few(fc.constantFrom(...texts.slice(0, 4))),
    version: fc.nat(2),
    isWrapped: fc.boolean(),
    copyCommonName: fc.boolean(),
  });
  const action = "acm-pca:IssueCertificate";
  const allows = (statements, context) => {
    const identity = [compilePolicy(policyOf(...statements), { name: "test" })];
    const resource = "arn:aws:acm-pca:local:000000000000:certificate-authority/x";
    return evaluate({ identity }, { action, resource, context }).decision === "allowed";
  };
  const onlyTeam = [allow(action, { "ForAllValues:StringLike": { "pki:Names": ["*:*.team.example"] } })];
  const notOther = [
    allow(action),
    deny(action, { "ForAnyValue:StringLike": { "pki:Names": "*.other.example" } }),
  ];

  let signedCount = 0;
  const property = fc.asyncProperty(
    wishes,
    async ({ rdns, inCsr, added, version, isWrapped, copyCommonName }) => {
      const subject = rawName(...rdns.map((rdn) => rdn.map((member) => attribute(...member))));
      const attributes = [asking(san(...inCsr.map(dns))), microsoftSan("dns=hidden.other.example")];
      const request = await rawCsr({ version, subject, attributes });
      const input = isWrapped ? cmc([request]) : request;
      const unsigned = await unlessRefused(() =>
        draft(BLANK, { csr: readCsr(input), altNames: { dns: added }, copyCommonName }),
      );
      if (!unsigned) return;

      // OpenSSL, inside Node, reads what was signed.
      const certificate = new X509Certificate((await sign(unsigned, root)).der);
      const attributeNames = (certificate.subject ?? "")
        .split(/\n| \+ /)
        .map((pair) => pair.replace(/^(\w+)=/, (_, type) => `${type.toLowerCase()}:`));
      const altNames = (certificate.subjectAltName ?? "")
        .split(", ")
        .map((name) => name.replace("DNS:", "dns:"));
      const signed = [...attributeNames, ...altNames].filter(Boolean);
      expect(unsigned.policyKeys["pki:Names"].toSorted()).toEqual(signed.toSorted());
      expect(allows(onlyTeam, unsigned.policyKeys)).toBe(
        signed.every((name) => name.endsWith(".team.example")),
      );
      expect(allows(notOther, unsigned.policyKeys)).toBe(
        !signed.some((name) => name.endsWith(".other.example")),
      );
      signedCount++;
    },
  );
  await fc.assert(property, { numRuns: 300 });
  expect(signedCount).toBeGreaterThan(50);
});

describe("a request that is refused can still be shown", () => {
  const twice = san(dns("a.example"));
  it.each([
    ["a bad signature", flipBit(plain, -1), "EC P-256", /signature/],
    ["a repeated extension", askingFor(twice, twice), "EC P-256", /repeated/],
    ["an unsupported curve", makeCsr({ subject: "/CN=device", keyType: "P-224" }).csr, "P-224", /P-224/],
  ])("with %s", async (_defect, input, key, flaw) => {
    const shown = readAnyCsr(await input);
    expect(shown).toMatchObject({ key, flaw: expect.stringMatching(flaw) });
    expect(formatName(shown.subject)).toBe("CN=device");
  });
});
