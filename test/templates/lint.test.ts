import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { GatewayError } from "../../src/common/errors.js";
import { describeWithTemplate } from "../../src/templates/index.js";
import { uriFault, uriHost } from "../../src/x509/name-syntax.js";
import { ExtensionOid, OtherNameOid } from "../../src/x509/oids.js";
import { BLANK, csrOf, draft, PRIVATE_OID, rawExtension, refusal, signers, viaApi } from "./support.js";

const named = (name) => viaApi({ SubjectAlternativeNames: [name] });
const raw = (...parts) => viaApi({ CustomExtensions: [rawExtension(...parts)] });
const upn = (Value) => ({ OtherName: { TypeId: OtherNameOid.userPrincipalName, Value } });
const each = (member, values) => values.map((value) => ({ [member]: value }));

describe("names", () => {
  it.each([
    ...each("DnsName", [
      "",
      "a..b",
      "a.b.",
      "-a.b",
      "*",
      "a*.b",
      "a.*.b",
      "a b.c",
      "bücher.example",
      "a.b\n",
    ]),
    ...each("DnsName", ["evil.org\0.example.com", "evil.org/.example.com", `${"a".repeat(64)}.b`]),
    ...each("Rfc822Name", ["a", "a@evil.org@example.com", '"a@b"@c.d', "a@b.", "a@*.b", "a b@c.d", "@b"]),
    ...each("UniformResourceIdentifier", [
      "/relative",
      "https://example.com@evil.org/",
      "https://example.com\\.evil.org/",
      "https://example.com./",
      "https:evil.org",
      "https:///evil.org",
      "https://ex%61mple.com/",
      "spiffe://example.com/team/../admin",
      "spiffe://example.com/team/%2e%2e/admin",
      "spiffe://example.com/team/..%2Fadmin",
      "spiffe://example.com/%61dmin",
      "spiffe://example.com/a%00",
    ]),
    ...each("IpAddress", ["10.1", "010.0.0.1", "::ffff:10.0.0.1"]),
    upn("no-domain"),
    upn("a@evil.org@example.com"),
    upn("a\0@example.com"),
    { DirectoryName: {} },
    { DirectoryName: { CommonName: "a\0b" } },
  ])("refuses %j", (name) => {
    expect(refusal(() => draft(BLANK, named(name)))).toMatchObject({ status: 400, code: "name_invalid" });
  });

  it.each([
    ...each("DnsName", ["localhost", "*.example.com", "xn--bcher-kva.example", "3com.example"]),
    ...each("Rfc822Name", ["first.last+tag@example.com"]),
    ...each("UniformResourceIdentifier", ["urn:uuid:1-2", "sip:a@b.c", "https://[::1]:8443/a%20b?q=../#f"]),
    upn("host/pc 1@EXAMPLE.COM"),
  ])("accepts %j", (name) => expect(draft(BLANK, named(name)).warnings).toEqual([]));

  it.each(each("DnsName", ["_sip.example.com", "10.0.0.1", "*.com"]))("warns of %j", (name) => {
    expect(draft(BLANK, named(name)).warnings).toEqual([expect.stringContaining(name.DnsName)]);
  });

  it("finds the same host in a URI as a browser does", () => {
    const piece = fc.constantFrom(
      "a",
      "b.c",
      "/",
      "//",
      "\\",
      "@",
      ":",
      "80",
      "#",
      "?",
      ".",
      "%2f",
      "%40",
      "\t",
    );
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
        const uri = `https://h${pieces.join("")}`;
        if (!uriFault(uri) && URL.canParse(uri)) expect(uriHost(uri)).toBe(new URL(uri).hostname);
      }),
      { numRuns: 2000 },
    );
  });
});

describe("the subject", () => {
  it.each([
    [{ CN: "example.com\0.evil.org" }, "subject_invalid"],
    [{ CN: "x".repeat(65) }, "subject_invalid"],
    [{ C: "USA" }, "subject_invalid"],
    [{ O: "a\nb" }, "subject_invalid"],
    [{ emailAddress: "a@evil.org@example.com" }, "subject_invalid"],
    [{}, "subject_missing"],
    [{ CN: "" }, "subject_missing"],
  ])("%j is refused", async (subject, code) => {
    const csr = await csrOf({ subject });
    expect(refusal(() => draft("EndEntityCertificate", { csr })).code).toBe(code);
  });

  it.each([{ OU: "x".repeat(65) }, { CN: "a", O: "" }, { emailAddress: "none" }])(
    "%j is a warning",
    async (subject) => {
      expect(draft("EndEntityCertificate", { csr: await csrOf({ subject }) }).warnings).toHaveLength(1);
    },
  );
});

describe("extensions", () => {
  const AIA = "3011300f06082b060105050730018603613a62";
  it.each([
    ["bytes that are not DER", raw(PRIVATE_OID, "3005")],
    ["a SAN with trailing bytes", raw(ExtensionOid.subjectAltName, "300382016100")],
    ["an empty SAN", raw(ExtensionOid.subjectAltName, "3000")],
    ["a constructed DNS name", raw(ExtensionOid.subjectAltName, "3005a203160161")],
    ["the obsolete SAN", raw("2.5.29.7", "3003820161")],
    ["Netscape's certificate type", raw("2.16.840.1.113730.1.1", "03020204")],
    ["Microsoft's application policies", raw("1.3.6.1.4.1.311.21.10", "3000")],
    ["an empty key usage", raw(ExtensionOid.keyUsage, "030100")],
    ["a purpose that is no OID", raw(ExtensionOid.extKeyUsage, "3003020101")],
    ["a critical AIA", raw(ExtensionOid.authorityInfoAccess, AIA, true)],
    ["a malformed CDP", raw(ExtensionOid.cRLDistributionPoints, "30023000")],
    ["name constraints on a leaf", raw(ExtensionOid.nameConstraints, "3007a0053003820161", true)],
    ["a CRL's extension", raw(ExtensionOid.cRLNumber, "020101")],
    ["ocspNoCheck outside OCSP signing", raw(ExtensionOid.ocspNoCheck, "0500")],
    ["a repeated policy", viaApi({ CertificatePolicies: each("CertPolicyId", ["1.2.3", "1.2.3"]) })],
  ])("refuses %s", (_, request) =>
    expect(refusal(() => draft(BLANK, request)).code).toBe("extension_invalid"),
  );

  it("accepts that AIA when it is not critical", () => {
    expect(draft(BLANK, raw(ExtensionOid.authorityInfoAccess, AIA)).warnings).toEqual([]);
  });

  it("refuses one given twice", () => {
    const request = viaApi({
      KeyUsage: { DigitalSignature: true },
      CustomExtensions: [rawExtension("2.5.29.15", "03020780")],
    });
    expect(refusal(() => draft(BLANK, request)).code).toBe("extension_repeated");
  });

  it.each([
    ["ec", { KeyCertSign: true }],
    ["ec", { KeyEncipherment: true }],
    ["ec", { DataEncipherment: true }],
    ["ec", { EncipherOnly: true }],
    ["rsa", { KeyAgreement: true }],
    ["ed25519", { KeyAgreement: true }],
  ])("refuses for an %s leaf the usage %j", async (kind, KeyUsage) => {
    const csr = await csrOf({ signer: signers[kind] });
    expect(refusal(() => draft(BLANK, { csr, ...viaApi({ KeyUsage }) })).code).toBe("key_usage_invalid");
  });

  it("of any bytes give a draft or a 400, and always a description", () => {
    const tag = fc.constantFrom(0x30, 0x31, 0xa0, 0xa1, 0xa4, 0x80, 0x82, 0x86, 0x87, 2, 3, 6, 12, 24);
    const wrap = ([first, content]) => [first, content.length & 0x7f, ...content];
    const { value } = fc.letrec((tie) => ({
      value: fc
        .tuple(
          tag,
          fc.oneof({ maxDepth: 4 }, fc.array(fc.nat(255), { maxLength: 4 }), tie("list"), tie("list")),
        )
        .map(wrap),
      list: fc.array(tie("value"), { maxLength: 2 }).map((members) => members.flat()),
    }));
    const plain = draft(BLANK);
    fc.assert(
      fc.property(fc.constantFrom(...Object.values(ExtensionOid)), value, (oid, octets) => {
        const bytes = Buffer.from(octets);
        const described = describeWithTemplate({
          ...plain,
          extensions: [{ oid, critical: false, value: bytes }],
        });
        expect(described.extensions[0].der).toBe(bytes.toString("hex"));
        try {
          draft("BlankSubordinateCACertificate_PathLen0_APIPassthrough", raw(oid, bytes));
        } catch (error) {
          expect(error).toBeInstanceOf(GatewayError);
        }
      }),
      { numRuns: 3000 },
    );
  });
});

describe("network identities", () => {
  const attempt = async (family, subject, name) => {
    const csr = await csrOf({ subject });
    return () => draft(`${family}Certificate_APIPassthrough`, { csr, ...(name && named(name)) });
  };

  it.each([
    ["EapServer", { CN: "radius.example.com" }],
    ["EapPeer", { O: "Example" }],
    ["EapPeer", { CN: "Ann", emailAddress: "ann@example.com" }],
    ["IpsecPeer", { CN: "gw" }, { DnsName: "*.example.com" }],
  ])("%s refuses %j %j", async (family, subject, name = undefined) => {
    expect(refusal(await attempt(family, subject, name)).code).toBe("identity_invalid");
  });

  it.each([
    ["EapServer", {}, { DnsName: "radius.example.com" }],
    ["EapPeer", { serialNumber: "17" }],
    ["EapPeer", {}, upn("ann@example.com")],
    ["IpsecPeer", {}, { IpAddress: "192.0.2.1" }],
  ])("%s accepts %j %j", async (family, subject, name = undefined) => {
    expect((await attempt(family, subject, name))().warnings).toEqual([]);
  });
});
