import { describe, expect, it } from "vitest";
import { signObject } from "../../src/keys/signer.js";
import { addValidity, completeDraft, describeWithTemplate } from "../../src/templates/index.js";
import { encodeCertificateBody } from "../../src/x509/certificate.js";
import { readCsr } from "../../src/x509/csr.js";
import { checkNameConstraints } from "../../src/x509/name-constraints.js";
import { ExtensionOid } from "../../src/x509/oids.js";
import { certificateText, makeCsr, verifyStrictly } from "../support/openssl.js";
import {
  BLANK,
  csrOf,
  custom,
  draft,
  makeCa,
  NOW,
  pemOf,
  rawExtension,
  refusal,
  sign,
  viaApi,
} from "./support.js";

const root = await makeCa();
const complete = (unsigned, ca) => completeDraft(unsigned, { ...ca, selfSigned: false }, "01");
const subordinate = (length) => `SubordinateCACertificate_PathLen${length}`;

describe("limits of the chain", () => {
  it("allows the CA's own last second, and no later one", () => {
    const { notAfter } = root.chain[0];
    expect(complete(draft(BLANK, { notAfter }), root).notAfter).toEqual(notAfter);
    const late = draft(BLANK, { notAfter: addValidity(notAfter, "1s") });
    expect(refusal(() => complete(late, root)).code).toBe("validity_exceeds_ca");
  });

  it("issues until 9999 only under a CA that lasts as long", async () => {
    const notAfter = new Date("9999-12-31T23:59:59Z");
    const lasting = await makeCa({ validity: undefined, notAfter });
    const text = certificateText(pemOf(await sign(draft(BLANK, { notAfter }), lasting)));
    expect(text).toContain("Dec 31 23:59:59 9999 GMT");
    expect(refusal(() => complete(draft(BLANK, { notAfter }), root)).code).toBe("validity_exceeds_ca");
  });

  it.each([0, 1, 2, 3])("lets a CA of path length %i sign only shorter ones", async (length) => {
    const ca = await makeCa({ parent: root, template: subordinate(length) });
    expect(refusal(() => complete(draft(subordinate(length)), ca)).code).toBe("path_length_exceeded");
    expect(complete(draft(length ? subordinate(length - 1) : BLANK), ca).issuer).toEqual(ca.chain[0].subject);
  });

  it("stops at five levels even where no certificate has a path length", () => {
    const deep = { chain: Array(4).fill(root.chain[0]) };
    expect(complete(draft(subordinate(0)), deep).serial).toBe("01");
    expect(refusal(() => complete(draft(subordinate(1)), deep)).code).toBe("path_length_exceeded");
  });

  it("keeps root templates and self-signing together", () => {
    expect(refusal(() => complete(draft("RootCACertificate"), root)).code).toBe("template_issuer_mismatch");
    expect(refusal(() => completeDraft(draft(BLANK), { selfSigned: true }, "01")).code).toBe(
      "template_issuer_mismatch",
    );
  });

  it("refuses a leaf that could sign CRLs in the CA's name", async () => {
    const csr = await csrOf({ subject: { CN: "ca 0" } });
    expect(refusal(() => complete(draft(BLANK, { csr }), root)).code).toBe("subject_invalid");
  });
});

describe("revocation locations", () => {
  const ca = { ...root, crlUrl: "http://ca.example/crl", ocspUrl: "http://ca.example/ocsp" };
  const decoded = (content, oid) =>
    describeWithTemplate(content).extensions.find((one) => one.oid === oid)?.decoded;

  it("put the CA's own before the requester's", () => {
    const extensions = [
      "crlDistributionPoints=URI:http://other.example/crl,URI:http://ca.example/crl",
      "authorityInfoAccess=OCSP;URI:http://other.example/ocsp",
    ];
    const content = complete(draft(BLANK, { csr: readCsr(makeCsr({ extensions }).csr) }), ca);
    expect(decoded(content, ExtensionOid.cRLDistributionPoints)).toEqual([
      ca.crlUrl,
      "http://other.example/crl",
    ]);
    expect(decoded(content, ExtensionOid.authorityInfoAccess)).toEqual([
      { method: "ocsp", location: ca.ocspUrl },
      { method: "ocsp", location: "http://other.example/ocsp" },
    ]);
  });

  it("follow a change of URL under the same chain", () => {
    complete(draft(BLANK), ca);
    const content = complete(draft(BLANK), { ...ca, crlUrl: "http://new.example/crl" });
    expect(decoded(content, ExtensionOid.cRLDistributionPoints)).toEqual(["http://new.example/crl"]);
  });

  it("cannot be waived by noRevAvail", () => {
    const unsigned = draft(BLANK, viaApi({ CustomExtensions: [rawExtension("2.5.29.56", "0500")] }));
    expect(refusal(() => complete(unsigned, ca)).code).toBe("extension_invalid");
  });
});

describe("name constraints", async () => {
  const nameConstraints = {
    permitted: {
      dns: ["example.com", ".example.net"],
      ip: ["10.0.0.0/12"],
      email: ["example.com", "boss@example.org"],
      uri: [".example.com"],
      directoryName: [{ O: "Example" }, { CN: "CA 2" }],
    },
    excluded: { dns: ["secret.example.com"] },
  };
  const template = custom({ base: subordinate(1), nameConstraints }, "TeamCACertificate");
  const constrained = await makeCa({ parent: root, template });
  const ca = await makeCa({ parent: constrained, template: subordinate(0) });

  async function leaf(name, subject) {
    const csr = await csrOf({ subject: { O: "Example", ...subject } });
    return draft("EndEntityCertificate_APIPassthrough", {
      csr,
      ...(name && viaApi({ SubjectAlternativeNames: [name] })),
    });
  }

  /** Signs past our own check, to hear what OpenSSL would have said. */
  async function opensslAccepts(unsigned) {
    const content = complete(unsigned, { chain: ca.chain.slice(0, 1) });
    const der = await signObject(
      ca.signer,
      encodeCertificateBody(content, "SHA256WITHECDSA"),
      "SHA256WITHECDSA",
    );
    return verifyStrictly(pemOf({ der }), pemOf(...ca.chain)).ok;
  }

  it.each([
    [true, { DnsName: "EXAMPLE.com" }, {}],
    [true, { DnsName: "a.b.example.net" }, {}],
    [false, { DnsName: "example.net" }, {}],
    [false, { DnsName: "badexample.com" }, {}],
    [false, { DnsName: "a.secret.example.com" }, {}],
    [true, { IpAddress: "10.15.255.255" }, {}],
    [false, { IpAddress: "10.16.0.0" }, {}],
    [false, { IpAddress: "2001:db8::1" }, {}],
    [true, { Rfc822Name: "a@example.com" }, {}],
    [true, { Rfc822Name: "boss@example.org" }, {}],
    [false, { Rfc822Name: "a@example.org" }, {}],
    [false, { Rfc822Name: "a@sub.example.com" }, {}],
    [true, { UniformResourceIdentifier: "https://a.example.com:8443/x" }, {}],
    [false, { UniformResourceIdentifier: "https://example.com/" }, {}],
    [false, { UniformResourceIdentifier: "urn:example:a" }, {}],
    [false, { DirectoryName: { Organization: "Other" } }, {}],
    [true, undefined, { O: "  EXAMPLE", CN: "Some Device" }],
    [false, undefined, { O: "Other" }],
    [false, undefined, { emailAddress: "a@evil.org" }],
    [false, undefined, { CN: "www.evil.org" }],
    [true, { DnsName: "example.com" }, { CN: "www.evil.org" }],
  ])("say %s, as OpenSSL does, to %j with subject %j", async (allowed, name, subject) => {
    const unsigned = await leaf(name, subject);
    expect(await opensslAccepts(unsigned)).toBe(allowed);
    if (allowed) expect(complete(unsigned, ca).notBefore < NOW).toBe(true);
    else expect(refusal(() => complete(unsigned, ca)).code).toBe("name_constraints_violated");
  });

  it.each([
    ["a wildcard that reaches an excluded host", { DnsName: "*.example.com" }, {}],
    ["a wildcard in the common name", undefined, { CN: "*.evil.org" }],
  ])("refuse %s", async (_, name, subject) => {
    const unsigned = await leaf(name, subject);
    expect(refusal(() => complete(unsigned, ca)).code).toBe("name_constraints_violated");
  });

  it.each([
    ["of a kind without matching rules", "3008a006300488022a03"],
    ["that are malformed", "3003020101"],
  ])("%s fail closed", async (_, hex) => {
    const extensions = [
      { oid: ExtensionOid.nameConstraints, critical: true, value: Buffer.from(hex, "hex") },
    ];
    const violation = checkNameConstraints(
      { ...root.chain[0], extensions },
      await leaf({ RegisteredId: "1.2.3" }),
    );
    expect(violation).toContain("cannot be checked");
  });
});
