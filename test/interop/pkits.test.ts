import { readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { readDer } from "../../src/asn1/reader.js";
import { constructedTag, Tag } from "../../src/asn1/tags.js";
import { verifyDetached } from "../../src/cms/index.js";
import { GatewayError } from "../../src/common/errors.js";
import { decodeCertificate } from "../../src/x509/certificate.js";
import { certificatesToPem, toPem } from "../../src/x509/pem.js";
import { deviceCsr, startEst, trusting } from "../enrolment/support.js";

// NIST's Public Key Interoperability Test Suite, from Debian's python3-cryptography-vectors.
const PKITS = "/usr/lib/python3/dist-packages/cryptography_vectors/x509/PKITS_data";
/** Its certificates expire at the end of 2030. */
const AT = new Date("2026-06-01T00:00:00Z");

/** The paths that PKITS calls valid and we refuse, with the words of the refusal. */
const EXCEPTIONS = {
  // DSA, with 1024 bits and SHA-1. FIPS 186-5 has withdrawn it.
  ValidDSASignaturesTest4: /DSA|SHA-1/,
  ValidDSAParameterInheritanceTest5: /DSA|SHA-1/,
};

/** In these the last certificate is a CA's, which may not sign in as a device. */
const EST_EXCEPTIONS = {
  ...EXCEPTIONS,
  OverlappingPoliciesTest6: /a CA's, not a device's/,
  ValidonlyContainsCACertsCRLTest13: /a CA's, not a device's/,
  ValidpathLenConstraintTest8: /a CA's, not a device's/,
  ValidpathLenConstraintTest14: /a CA's, not a device's/,
};

/** Of those whose names do not say, these are invalid under the default settings (PKITS §4.4.1, §4.8). */
const INVALID = /^Invalid|^MissingCRLTest1$|^DifferentPoliciesTest(4|5|7|8|9|12)$/;

const anchor = decodeCertificate(readFileSync(`${PKITS}/certs/TrustAnchorRootCertificate.crt`));

/** Each case is a multipart S/MIME message that carries its certificates and CRLs. */
const cases = readdirSync(`${PKITS}/smime`).map((file) => {
  const mail = readFileSync(`${PKITS}/smime/${file}`, "latin1");
  const [, content, signature] = mail.split(
    new RegExp(`\r?\n--${/boundary="(.*)"/.exec(mail)[1]}(?:--)?\r?\n`),
  );
  const message = Buffer.from(signature.split(/\r?\n\r?\n/)[1], "base64");
  const fields = readDer(message).children()[1].unwrap().children();
  const list = (number) =>
    fields.find(({ tag }) => tag === constructedTag(number)).children(constructedTag(number));
  const name = file.replace(/^Signed|\.eml$/g, "");
  const [issuer, serial] = fields.at(-1).children(Tag.SET)[0].children()[1].children();
  const leaf = list(0).find((certificate) => {
    const body = certificate.children()[0].children();
    return body[1].der.equals(serial.der) && body[3].der.equals(issuer.der);
  });
  return {
    name,
    leaf: leaf.der,
    isValid: !INVALID.test(name),
    message,
    content: Buffer.from(content.replace(/\r?\n/g, "\r\n"), "latin1"),
    certificates: list(0).map(({ der }) => der),
    crls: list(1).map(({ der }) => der),
  };
});

/** Runs every case, and compares the verdicts with NIST's. `check` throws a refusal. */
async function expectVerdicts(exceptions, check) {
  const wrong = {};
  for (const test of cases) {
    const refusal = await check(test).then(
      () => undefined,
      (error) => {
        if (!(error instanceof GatewayError || error.status < 500)) throw error;
        return error.message;
      },
    );
    if (test.isValid === (refusal !== undefined)) wrong[test.name] = refusal ?? "accepted";
  }
  const expected = Object.entries(exceptions).map(([name, reason]) => [name, expect.stringMatching(reason)]);
  expect(wrong).toEqual(Object.fromEntries(expected));
}

it("has the whole suite", () => {
  expect([true, false].map((valid) => cases.filter(({ isValid }) => isValid === valid).length)).toEqual([
    103, 121,
  ]);
});

describe("through CMS", () => {
  it.each([{ requireCrls: false }, { requireCrls: true }])("agrees with NIST, with %o", (options) =>
    expectVerdicts(EXCEPTIONS, ({ message, content, crls }) =>
      verifyDetached(message, content, { trustAnchors: [anchor], crls, at: AT, ...options }),
    ),
  );
});

describe("through EST", () => {
  const name = "pkits";
  const { csr } = deviceCsr("device.example.com");
  let gateway;
  let label;

  beforeAll(async () => {
    gateway = await startEst();
    gateway.shiftClock(AT - Date.now());
    const { arn } = await gateway.admin.putTrustAnchor({
      name,
      certificates: certificatesToPem([anchor.der]),
    });
    label = await gateway.labelFor(trusting(arn));
  });
  afterAll(() => gateway.close());

  /** Whatever the gateway will not take as an upload, the device still sends, so it is EST that must refuse. */
  async function enrol({ leaf, certificates, crls }) {
    const others = certificates.filter((der) => !der.equals(leaf));
    const put = (ders) =>
      gateway.admin.putTrustAnchor({ name, certificates: certificatesToPem([anchor.der, ...ders]) });
    const unlessRefused = (error) => expect(error.status).toBeLessThan(500);

    await gateway.admin.deleteTrustAnchor({ name });
    await put(others).catch((error) => unlessRefused(error) && put([]));
    for (const crl of crls)
      await gateway.admin.putTrustAnchorCrl({ name, crl: toPem("X509 CRL", crl) }).catch(unlessRefused);
    const sequence = (der) => `:${der.toString("base64")}:`;
    const headers = { "client-cert": sequence(leaf), "client-cert-chain": others.map(sequence).join(", ") };
    const { status, text } = await gateway.est(`${label}/simpleenroll`, { csr, headers });
    if (status === 200) return;
    expect(status, text).toBe(401);
    throw new GatewayError(401, "refused", text);
  }

  it("agrees with NIST", { timeout: 900_000 }, () => expectVerdicts(EST_EXCEPTIONS, enrol));
});
