import { describe, expect, it } from "vitest";
import { addValidity, apiPassthroughSchema } from "../../src/templates/index.js";
import { readCsr } from "../../src/x509/csr.js";
import { formatName } from "../../src/x509/name.js";
import { ExtensionOid, PurposeOid } from "../../src/x509/oids.js";
import { makeCsr } from "../support/openssl.js";
import {
  BLANK,
  csrOf,
  draft,
  extensionOf,
  NOW,
  PRIVATE_OID,
  rawExtension,
  refusal,
  viaApi,
} from "./support.js";

const opensslCsr = (options) => readCsr(makeCsr(options).csr);

describe("precedence", () => {
  const csr = opensslCsr({
    subject: "/CN=from-csr",
    extensions: ["subjectAltName=DNS:csr.example.com", "extendedKeyUsage=emailProtection"],
  });
  const apiPassthrough = {
    Subject: { CommonName: "from-api" },
    Extensions: {
      SubjectAlternativeNames: [{ DnsName: "api.example.com" }],
      ExtendedKeyUsage: [{ ExtendedKeyUsageType: "CODE_SIGNING" }],
    },
  };

  it.each([
    [
      "EndEntityClientAuthCertificate",
      "csr",
      "clientAuth",
      ["Ignored apiPassthrough", "extKeyUsage from the CSR"],
    ],
    [
      "EndEntityClientAuthCertificate_APICSRPassthrough",
      "api",
      "clientAuth",
      ["extKeyUsage from apiPassthrough"],
    ],
    ["BlankEndEntityCertificate_CSRPassthrough", "csr", "emailProtection", ["Ignored apiPassthrough"]],
    [BLANK, "api", "codeSigning", ["subject from the CSR", "subjectAltName from the CSR"]],
  ])("%s takes names from the %s and has %s", (template, source, purpose, dropped) => {
    const { policyKeys, warnings } = draft(template, { csr, apiPassthrough });
    expect(policyKeys).toMatchObject({
      "pki:CommonName": `from-${source}`,
      "pki:DnsNames": [`${source}.example.com`],
      "pki:ExtendedKeyUsages": [PurposeOid[purpose]],
    });
    for (const text of dropped) expect(warnings.join("\n")).toContain(text);
  });

  it("keeps the subject and key byte for byte", () => {
    const { subject, publicKey } = draft("EndEntityCertificate", { csr });
    expect([subject.der, publicKey.der]).toEqual([csr.subject.der, csr.publicKey.der]);
  });

  const forgeries = [
    [ExtensionOid.basicConstraints, "30030101ff"],
    [ExtensionOid.subjectKeyIdentifier, "0401aa"],
    [ExtensionOid.authorityKeyIdentifier, "30038001aa"],
  ];
  it.each(forgeries)("lets neither CSR nor API set %s", async (oid, hex) => {
    const forged = await csrOf({ extensions: [{ oid, critical: false, value: Buffer.from(hex, "hex") }] });
    for (const request of [{ csr: forged }, viaApi({ CustomExtensions: [rawExtension(oid, hex)] })]) {
      const result = draft(BLANK, request);
      expect(result.extensions).toEqual(draft(BLANK).extensions);
      expect(result.warnings).toEqual([expect.stringContaining("Dropped")]);
    }
  });

  it("drops Netscape's CA flag from a CSR", () => {
    const result = draft(BLANK, { csr: opensslCsr({ extensions: ["nsCertType=sslCA"] }) });
    expect(extensionOf(result, "2.16.840.1.113730.1.1")).toBeUndefined();
    expect(result.warnings.join()).toContain("Netscape");
  });

  it("drops keyEncipherment that a CSR asks for an EC key", () => {
    const result = draft(BLANK, {
      csr: opensslCsr({ extensions: ["keyUsage=digitalSignature,keyEncipherment"] }),
    });
    expect(result.policyKeys["pki:KeyUsages"]).toEqual(["digitalSignature"]);
    expect(result.warnings.join()).toContain("keyEncipherment");
  });

  it("makes the SAN critical under an empty subject", () => {
    const unnamed = opensslCsr({ subject: "/", extensions: ["subjectAltName=DNS:a.example.com"] });
    expect(extensionOf(draft("EndEntityCertificate", { csr: unnamed }), "2.5.29.17").critical).toBe(true);
  });

  it("orders an API subject as AWS does", () => {
    const Subject = { Locality: "l", CommonName: "cn", State: "st", OrganizationalUnit: "ou", Country: "DE" };
    expect(formatName(draft(BLANK, { apiPassthrough: { Subject } }).subject)).toBe(
      "C=DE, OU=ou, ST=st, CN=cn, L=l",
    );
  });
});

describe("policy keys", () => {
  it("show everything the certificate claims", async () => {
    const csr = await csrOf({ subject: { OU: ["a", "b"], CN: "Host", emailAddress: "Ann@Example.COM" } });
    const request = viaApi({
      SubjectAlternativeNames: [
        { DnsName: "*.Example.com" },
        { IpAddress: "2001:DB8:0::1" },
        { UniformResourceIdentifier: "SPIFFE://Example.com/Api%2fx" },
        { Rfc822Name: "bob@EXAMPLE.com" },
        { OtherName: { TypeId: "1.3.6.1.5.5.7.8.9", Value: "jörg@example.com" } },
        { DirectoryName: { CommonName: "x" } },
        { RegisteredId: "1.2.3" },
        { EdiPartyName: { PartyName: "p" } },
      ],
      KeyUsage: { KeyAgreement: true },
      CustomExtensions: [rawExtension(PRIVATE_OID, "0500")],
    });
    expect(draft(BLANK, { csr, ...request, validity: "25h" }).policyKeys).toEqual({
      "acm-pca:TemplateArn": `arn:aws:acm-pca:::template/${BLANK}/V1`,
      "pki:Passthrough": "api-csr",
      "pki:HostNames": ["*.example.com"],
      "pki:Names": [
        ...[
          "ou:a",
          "ou:b",
          "cn:Host",
          "email:Ann@example.com",
          "email:bob@example.com",
          "email:jörg@example.com",
        ],
        ...["dns:*.example.com", "ip:2001:db8::1", "uri:spiffe://example.com/Api%2Fx", "directoryname:CN=x"],
        ...["registeredid:1.2.3", "edipartyname:"],
      ],
      "pki:CommonName": "Host",
      "pki:Subject/CN": "Host",
      "pki:Subject/OU": ["a", "b"],
      "pki:Subject/emailAddress": "Ann@Example.COM",
      "pki:DnsNames": ["*.example.com"],
      "pki:IpAddresses": ["2001:db8::1"],
      "pki:Uris": ["spiffe://example.com/Api%2Fx"],
      "pki:Emails": ["Ann@example.com", "bob@example.com", "jörg@example.com"],
      "pki:OtherNames": ["1.3.6.1.5.5.7.8.9:jörg@example.com"],
      "pki:DirectoryNames": ["CN=x"],
      "pki:RegisteredIds": ["1.2.3"],
      "pki:SanTypes": [
        "dns",
        "ip",
        "uri",
        "email",
        "otherName",
        "directoryName",
        "registeredId",
        "ediPartyName",
      ],
      "pki:KeyUsages": ["keyAgreement"],
      "pki:ExtensionOids": ["2.5.29.15", PRIVATE_OID],
      "pki:ValidityDays": "2",
      "pki:BackdateMinutes": "5",
      "pki:IsCa": "false",
      "pki:KeyAlgorithm": "EC",
      "pki:KeySize": "256",
    });
  });

  it("read names and usages out of raw extension bytes", () => {
    const { extensions } = opensslCsr({
      extensions: ["subjectAltName=DNS:raw.example", "extendedKeyUsage=OCSPSigning"],
    });
    const request = viaApi({
      CustomExtensions: extensions.map(({ oid, value }) => rawExtension(oid, value)),
    });
    expect(draft(BLANK, request).policyKeys).toMatchObject({
      "pki:DnsNames": ["raw.example"],
      "pki:ExtendedKeyUsages": [PurposeOid.OCSPSigning],
    });
  });
});

describe("validity", () => {
  it.each([
    ["2027-01-31T10:00:00Z", "15m", "2027-01-31T10:15:00Z"],
    ["2027-01-31T10:00:00Z", "90d", "2027-05-01T10:00:00Z"],
    ["2027-01-31T10:00:00Z", "1mo", "2027-02-28T10:00:00Z"],
    ["2028-02-29T10:00:00Z", "1y", "2029-02-28T10:00:00Z"],
    ["2028-02-29T10:00:00Z", "40y", "2068-02-29T10:00:00Z"],
  ])("%s plus %s is %s", (start, period, end) => {
    expect(addValidity(new Date(start), period)).toEqual(new Date(end));
  });

  it("is 30 days by default", () => {
    expect(draft("EndEntityCertificate").notAfter - NOW).toBe(30 * 86_400_000);
  });

  it.each([
    ["no unit", { validity: "30" }],
    ["zero", { validity: "0d" }],
    ["an end past 9999", { validity: "999999999999y" }],
    ["two ends", { validity: "1d", notAfter: addValidity(NOW, "1d") }],
    ["an end in the past", { notAfter: new Date(0) }],
    ["a start after the end", { validity: "1d", notBefore: addValidity(NOW, "2d") }],
    ["an invalid date", { notBefore: new Date(Number.NaN) }],
  ])("refuses %s", (_, request) => {
    expect(refusal(() => draft("EndEntityCertificate", request)).code).toBe("validity_invalid");
  });
});

describe("the apiPassthrough schema", () => {
  it.each([
    ["an unknown member", { Subject: { CN: "x" } }],
    [
      "mixed attributes",
      { Subject: { CommonName: "x", CustomAttributes: [{ ObjectIdentifier: "2.5.4.3", Value: "y" }] } },
    ],
    ["two names in one", { Extensions: { SubjectAlternativeNames: [{ DnsName: "a", IpAddress: "::1" }] } }],
    ["151 names", { Extensions: { SubjectAlternativeNames: Array(151).fill({ DnsName: "a" }) } }],
    ["a padded OID", { Extensions: { CustomExtensions: [rawExtension("2.5.29.017", "0500")] } }],
  ])("refuses %s", (_, value) => expect(apiPassthroughSchema.safeParse(value).success).toBe(false));
});
