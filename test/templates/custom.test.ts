import Ajv from "ajv/dist/2020.js";
import { describe, expect, it } from "vitest";
import {
  compileTemplate,
  describeTemplate,
  describeWithTemplate,
  valuesJsonSchema,
} from "../../src/templates/index.js";
import { readCsr } from "../../src/x509/csr.js";
import { formatName } from "../../src/x509/name.js";
import { certificateText, makeCsr, openssl, verifyStrictly } from "../support/openssl.js";
import {
  csrOf,
  custom,
  draft,
  example,
  extensionOf,
  makeCa,
  PRIVATE_OID,
  pemOf,
  rawExtension,
  refusal,
  sign,
  viaApi,
  withShape,
} from "./support.js";

const CA = "SubordinateCACertificate_PathLen0";
const only = (oid, template, critical) => ({ customExtensions: [{ oid, template, critical }] });
const shaped = (template) => only(PRIVATE_OID, template);
const sequence = (...structure) => ({ type: "SEQUENCE", structure });

describe("names", () => {
  it.each([
    ["endentitycertificate", "EndEntityCertificate", "template_name_reserved"],
    ["Device", "EndEntityCertificate_CSRPassthrough"],
    ["Device_CSRPassthrough", "EndEntityCertificate_APICSRPassthrough"],
    ["Device_APICSRPassthrough", "EndEntityCertificate_CSRPassthrough"],
    ["Device_csrpassthrough", "EndEntityCertificate_CSRPassthrough"],
    ["Device_apiPASSTHROUGH", "EndEntityCertificate"],
    ["Device_CSRPassthrough_APIPassthrough", "EndEntityCertificate_APIPassthrough"],
    ["Team", CA],
    ["TeamCaCertificate", CA],
    ["TeamCaCertificate", "EndEntityCertificate"],
    ["TeamRootCACertificate", CA],
    ["TeamCACertificate_PathLen0", "SubordinateCACertificate_PathLen3"],
    ["EndEntityClientAuthCertificate2", "OCSPSigningCertificate"],
    ["Device/V1", "EndEntityCertificate"],
    ["Dev*", "EndEntityCertificate"],
  ])("refuses %s on %s", (name, base, code = "template_name_invalid") => {
    expect(refusal(() => custom({ base }, name))).toMatchObject({ status: 400, code });
  });

  it("gives an honest name its ARN", () => {
    const template = compileTemplate("TeamCACertificate_APIPassthrough", 3, {
      base: `${CA}_APIPassthrough/V1`,
    });
    expect(describeTemplate(template)).toMatchObject({
      arn: "arn:aws:acm-pca:::template/TeamCACertificate_APIPassthrough/V3",
      passthrough: "api",
      isCa: true,
      builtIn: false,
    });
  });
});

describe("a definition that could never render", () => {
  const deep = Array(20)
    .fill()
    .reduce((inner) => sequence(inner), { type: "NULL" });
  it.each([
    [{ base: "EndEntityCertficate" }, 'did you mean "EndEntityCertificate"'],
    [shaped({ type: "UTF8STRING", value: "a" }), 'did you mean "UTF8String"'],
    [shaped({ type: "EXPLICIT INTEGER", value: 1 }), "needs a tag"],
    [shaped({ type: "INTEGER" }), "template.value"],
    [shaped({ type: "INTEGER", value: "x" }), "expected INTEGER"],
    [shaped({ type: "INTEGER", value: "1${a}" }), "stand alone"],
    [shaped({ type: "UTF8String", value: "${a b}" }), "placeholder"],
    [shaped({ type: "PrintableString", value: "@${a}" }), "PrintableString"],
    [shaped({ type: "SEQUENCE", value: [] }), "structure"],
    [shaped({ type: "[UNIVERSAL 16] INTEGER", value: "${a}" }), "wrong form"],
    [shaped(deep), "deeper"],
    [shaped(sequence(...Array(257).fill({ type: "NULL" }))), "256 parts"],
    [{ subject: { OU: Array.from({ length: 129 }, (_, index) => `\${v${index}}`) } }, "128 placeholders"],
    [
      shaped(sequence({ type: "INTEGER", value: "${a}" }, { type: "INTEGER", value: "${A}" })),
      "only by case",
    ],
    [shaped(sequence({ type: "INTEGER", value: "${a}" }, { type: "BOOLEAN", value: "${a}" })), "both"],
    [only("2.5.29.19", sequence({ type: "BOOLEAN", value: true })), "basicConstraints"],
    [only("2.5.29.14", { type: "OCTET STRING", value: "${id}" }), "subjectKeyIdentifier"],
    [only("2.5.29.7", sequence()), "obsolete"],
    [only("2.5.29.9", { type: "DER ENCODED", value: "${a}" }, true), "critical"],
    [only("2.5.29.17", { type: "UTF8String", value: "${name}" }), "subjectAltName"],
    [only("2.5.29.17", sequence({ type: "[2] IA5String", value: "a..b" })), "empty label"],
    [
      { keyUsage: ["digitalSignature"], ...only("2.5.29.15", { type: "BIT STRING", value: "gA==,1" }) },
      "already",
    ],
    [{ keyUsage: ["keyCertSign"] }, "CA template"],
    [{ keyUsage: ["keyAgreement", "dataEncipherment"] }, "not possible"],
    [{ nameConstraints: { permitted: { dns: ["example.com"] } } }, "only in CA"],
    [{ base: CA, nameConstraints: { excluded: { dns: ["*.example.com"] } } }, "wildcard"],
    [{ base: CA, nameConstraints: { permitted: { ip: ["10.0.0.1/8"] } } }, "past its prefix"],
    [{ base: CA, nameConstraints: {} }, "nothing"],
    [{ authorityInfoAccess: { ocsp: ["ocsp.example.com"] } }, "absolute"],
    [{ subject: { C: "Germany" } }, "two-letter"],
    [{ subject: { cn: "x" } }, 'did you mean "CN"'],
    [{ csrExtensions: [PRIVATE_OID] }, "CSR passthrough"],
    [{ defaultValidity: "2y", maxValidity: "1y" }, "exceeds"],
  ])("is refused: %j", (definition, clue) => {
    const error = refusal(() => custom(definition, definition.base === CA ? "TeamCACertificate" : "Device"));
    expect(error.code).toBe("template_invalid");
    expect(error.message).toContain(clue);
  });

  it.each([
    { subject: { C: "${country}", emailAddress: "${user}@example.com" } },
    only(
      "2.5.29.17",
      sequence({ type: "[7] OCTET STRING", value: "${ip}" }, { type: "[1] IA5String", value: "${mail}" }),
    ),
    only("2.5.29.17", sequence({ type: "[6] IA5String", value: "${uri}" })),
    only("2.5.29.17", { type: "DER ENCODED", value: "${names}" }),
    only("2.5.29.15", { type: "BIT STRING", value: "${usage}" }),
  ])("is not confused with one that needs the right values: %j", (definition) => {
    expect(describeTemplate(custom(definition)).placeholders).not.toEqual([]);
  });
});

describe("what a template fixes", () => {
  it("reaches the certificate", async () => {
    const template = custom({
      subject: { O: "Example", OU: ["a", "Line ${line}"] },
      keyUsage: ["digitalSignature", "keyAgreement"],
      extendedKeyUsage: ["emailProtection", "1.2.3.4"],
      criticalExtendedKeyUsage: true,
      certificatePolicies: [{ oid: "1.2.3.5", cps: ["https://example.com/cps"] }],
      authorityInfoAccess: { caIssuers: ["http://example.com/ca.der"] },
    });
    const csr = readCsr(makeCsr({ subject: "/CN=x+O=Other/L=Here", args: ["-multivalue-rdn"] }).csr);
    const unsigned = draft(template, { csr, values: { line: "4" } });
    expect(formatName(unsigned.subject)).toBe("O=Example, OU=a, OU=Line 4, CN=x, L=Here");
    expect(unsigned.warnings).toEqual([expect.stringContaining('O "Other"')]);
    expect(describeWithTemplate(unsigned, template).values).toEqual({ line: "4" });

    const text = certificateText(pemOf(await sign(unsigned, await makeCa())));
    expect(text).toContain("Digital Signature, Key Agreement");
    expect(text).toMatch(/critical\s+E-mail Protection, 1\.2\.3\.4/);
    expect(text).toMatch(/Policy: 1\.2\.3\.5\s+CPS: https:\/\/example\.com\/cps/);
    expect(text).toContain("CA Issuers - URI:http://example.com/ca.der");
  });

  it("bounds the validity, and shortens only the default", () => {
    const template = custom({ maxValidity: "7d" });
    expect(draft(template).policyKeys["pki:ValidityDays"]).toBe("7");
    expect(refusal(() => draft(template, { validity: "8d" })).code).toBe("validity_exceeds_template");
  });

  it("narrows CSR passthrough", async () => {
    const extensions = ["1.2.3", "1.2.4"].map((oid) => ({
      oid,
      critical: false,
      value: Buffer.from("0500", "hex"),
    }));
    const template = custom(
      { base: "EndEntityCertificate_CSRPassthrough", csrExtensions: ["1.2.4"] },
      "D_CSRPassthrough",
    );
    expect(draft(template, { csr: await csrOf({ extensions }) }).policyKeys["pki:ExtensionOids"]).toEqual([
      "1.2.4",
    ]);
  });

  it("keeps an OPTIONAL extension from arriving as raw bytes", () => {
    const definition = {
      base: "EndEntityCertificate_APIPassthrough",
      ...shaped({ type: "INTEGER OPTIONAL", value: "${factory}" }),
    };
    const request = viaApi({ CustomExtensions: [rawExtension(PRIVATE_OID, "020109")] });
    expect(extensionOf(draft(custom(definition, "D_APIPassthrough"), request), PRIVATE_OID)).toBeUndefined();
  });

  it("shows policies, and the lint, a name made from a value", () => {
    const template = custom(
      only("2.5.29.17", sequence({ type: "[2] IA5String", value: "${host}.example.com" })),
    );
    expect(draft(template, { values: { host: "A" } }).policyKeys["pki:DnsNames"]).toEqual(["a.example.com"]);
    expect(refusal(() => draft(template, { values: { host: "evil.org/" } })).code).toBe("name_invalid");
  });
});

describe("the JSON Schema of the values", () => {
  const template = withShape(
    sequence(
      { type: "PrintableString", value: "${site}" },
      { type: "BOOLEAN OPTIONAL", value: "${test}" },
      { type: "SET OF OPTIONAL", structure: [{ type: "INTEGER", value: "${ports}" }] },
    ),
  );
  const accepts = new Ajv().compile(valuesJsonSchema(template));

  it.each([
    [true, { site: "A" }],
    [true, { site: "A", test: "true", ports: [1, "2"] }],
    [true, { site: "A", ports: 1 }],
    [false, {}],
    [false, { site: "a@b" }],
    [false, { site: ["A"] }],
    [false, { site: "A", ports: [1.5] }],
    [false, { site: "A", other: 1 }],
  ])("says %s, as the template does, to %j", (valid, values) => {
    expect(accepts(values)).toBe(valid);
    if (valid) expect(draft(template, { values }).policyKeys["pki:Value/site"]).toBe("A");
    else expect(refusal(() => draft(template, { values })).status).toBe(400);
  });
});

describe("the examples", async () => {
  const notAfter = new Date("9999-12-31T23:59:59Z");
  const ca = await makeCa({ validity: undefined, notAfter });

  it("issue an IEEE 802.1AR device identity", async () => {
    const template = compileTemplate("Ieee8021arDevice", 1, example("Ieee8021arDevice"));
    const values = example("Ieee8021arDevice.values");
    const certificate = await sign(draft(template, { values, notAfter }), ca);
    expect(verifyStrictly(pemOf(certificate), pemOf(...ca.chain), ["-purpose", "sslclient"]).ok).toBe(true);
    expect(certificateText(pemOf(certificate))).toContain("serialNumber = SN-000417");

    const names = openssl(["asn1parse", "-inform", "DER", "-in", "san"], {
      san: extensionOf(certificate, "2.5.29.17").value,
    });
    expect(names).toMatch(
      /1\.3\.6\.1\.5\.5\.7\.8\.4\n.*cont \[ 0 \].*\n.*SEQUENCE.*\n.*32473\.1\.7\n.*OCTET STRING +:SN-000417/,
    );
    expect(describeWithTemplate(certificate, template).values).toEqual({ ...values, factory: "7" });
  });

  it("issue a certificate with subject directory attributes", async () => {
    const template = compileTemplate("AttributedDevice", 1, example("AttributedDevice"));
    const subjectDirectoryAttributes = example("AttributedDevice.sda");
    const certificate = await sign(draft(template, { subjectDirectoryAttributes }), ca);
    expect(verifyStrictly(pemOf(certificate), pemOf(...ca.chain)).ok).toBe(true);
    expect(describeWithTemplate(certificate).subjectDirectoryAttributes).toEqual(subjectDirectoryAttributes);
  });
});
