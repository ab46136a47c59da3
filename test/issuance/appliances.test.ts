import { X509Certificate } from "node:crypto";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { toAltNames } from "../../src/console/pages/issuance/alt-names.js";
import { issueAndFetch, sdkFor, template } from "../aws/support.js";
import { basic, startEst, trusting } from "../enrolment/support.js";
import { allow, outcomeOf, uniqueName } from "../support/api.js";
import { certificateText, makeCsr, verifyStrictly } from "../support/openssl.js";
import { csrOf, draft, rawExtension, viaApi } from "../templates/support.js";

let gateway;
beforeAll(async () => {
  gateway = await startEst();
});
afterAll(() => gateway.close());

const { csr, key } = makeCsr({ subject: "/CN=Printer.example.com" });
const withSan = makeCsr({
  key,
  subject: "/CN=printer.example.com",
  extensions: ["subjectAltName=DNS:a.example.com"],
}).csr;
const namesIn = ({ certificate }) => new X509Certificate(certificate).subjectAltName;
const issue = (request) => gateway.admin.issueCertificate({ csr, ...request });

async function saved(definition) {
  const name = uniqueName("Appliance");
  await gateway.admin.putTemplate({ name, base: "EndEntityCertificate", ...definition });
  return name;
}

describe("a host in the CN alone", () => {
  it("is certified as asked, with a warning", async () => {
    const issued = await issue({});
    expect(namesIn(issued)).toBeUndefined();
    expect(issued.warnings).toEqual([
      expect.stringMatching(/"printer.example.com".*SAN.*copyCommonName.*--dns/),
    ]);
  });

  const SERVER = "EndEntityServerAuthCertificate";
  it.each([
    ["192.0.2.7", "EndEntityCertificate", {}, true],
    ["*.example.com", "EndEntityCertificate", {}, true],
    ["a.example.com", "EndEntityCertificate", { email: ["a@example.com"] }, true],
    ["a.example.com", "EndEntityCertificate", { dns: ["b.example.com"] }, true],
    ["printer", SERVER, {}, true],
    ["A.example.com.", SERVER, { dns: ["a.EXAMPLE.com"] }, false],
    ["a.example.com", SERVER, { dns: ["*.example.com"] }, false],
    ["alice", "EndEntityCertificate", {}, false],
    ["Firmware 1.2", SERVER, {}, false],
    ["john.doe", "EndEntityClientAuthCertificate", {}, false],
    ["ca.example.com", "SubordinateCACertificate_PathLen0", {}, false],
  ])("such as %s, under %s with %j, is warned of: %s", async (CN, name, altNames, isWarned) => {
    const { warnings } = draft(name, { csr: await csrOf({ subject: { CN } }), altNames });
    expect(warnings).toHaveLength(isWarned ? 1 : 0);
  });

  it.each([
    ["NAS.example.com.", ["dns:nas.example.com"]],
    ["nas", ["dns:nas"]],
    ["192.0.2.7", ["ip:192.0.2.7"]],
    ["2001:DB8::1", ["ip:2001:db8::1"]],
    [
      ["a.example", "Room 1", "b.example"],
      ["dns:a.example", "dns:b.example"],
    ],
    ["192.0.2.256", []],
    ["a@example.com", []],
  ])("copies %j as %j", async (CN, expected) => {
    const { altNames, warnings } = draft("EndEntityCertificate", {
      csr: await csrOf({ subject: { CN } }),
      copyCommonName: true,
    });
    expect(altNames.map(({ type, value }) => `${type}:${value}`)).toEqual(expected);
    expect(warnings).toEqual(expected.length > 0 ? [] : [expect.stringContaining("Copied no CN")]);
  });

  it("is copied if the request or the template asks", async () => {
    for (const request of [{ copyCommonName: true }, { template: await saved({ copyCommonName: true }) }]) {
      const issued = await issue(request);
      expect(issued.warnings).toEqual([]);
      expect(namesIn(issued)).toBe("DNS:printer.example.com");
      const asServer = ["-purpose", "sslserver", "-verify_hostname", "printer.example.com"];
      expect(verifyStrictly(issued.certificate, issued.chain, asServer).output).toContain("OK");
    }
  });

  it("is copied if the label asks, also with a token and for a device that enrolled before", async () => {
    const label = await gateway.labelFor(trusting((await gateway.admin.getCa({ ca: "default" })).arn));
    const before = await gateway.est(`${label}/simpleenroll`, { csr, auth: gateway.adminAuth });
    expect(namesIn(before)).toBeUndefined();
    await gateway.admin.putEstLabel({ name: label, role: label, copyCommonName: true });

    const renewed = await gateway.est(`${label}/simplereenroll`, { csr, client: before.certificate });
    const again = await gateway.est(`${label}/simplereenroll`, { csr, client: renewed.certificate });
    const { id, token } = await gateway.admin.createEnrolmentToken({ label, device: "Printer.example.com" });
    const withToken = await gateway.est(`${label}/simpleenroll`, { csr, auth: basic(id, token) });
    expect([renewed, again, withToken].map(namesIn)).toEqual(Array(3).fill("DNS:printer.example.com"));
  });
});

describe("added names", () => {
  const altNames = {
    dns: ["A.example.com", "b.example.com"],
    ip: ["192.0.2.7"],
    uri: ["urn:x:1"],
    email: ["a@example.com"],
  };

  it.each(["", "_CSRPassthrough", "_APIPassthrough", "_APICSRPassthrough"])(
    "follow the CSR's own under EndEntityCertificate%s",
    async (variant) => {
      expect(
        namesIn(await issue({ csr: withSan, altNames, template: `EndEntityCertificate${variant}` })),
      ).toBe("DNS:a.example.com, DNS:b.example.com, IP Address:192.0.2.7, URI:urn:x:1, email:a@example.com");
    },
  );

  it("follow those of apiPassthrough, and are critical under an empty subject", async () => {
    const request = { csr: await csrOf({ subject: {} }), altNames: { dns: ["b.example"] } };
    const api = viaApi({ SubjectAlternativeNames: [{ DnsName: "a.example" }] });
    const both = draft("EndEntityCertificate_APIPassthrough", { ...request, ...api });
    expect(both.policyKeys["pki:DnsNames"]).toEqual(["a.example", "b.example"]);
    expect(draft("EndEntityCertificate", request).extensions.at(-1)).toMatchObject({
      oid: "2.5.29.17",
      critical: true,
    });
  });

  it("are judged by policy", async () => {
    const { client } = await gateway.user([
      allow("acm-pca:IssueCertificate", {
        "ForAllValues:StringEquals": { "pki:DnsNames": ["a.example.com", "b.example.com"] },
      }),
    ]);
    const ask = (request) => outcomeOf(client.issueCertificate({ csr: withSan, ...request }));
    expect(await ask({ altNames: { dns: ["b.example.com"] } })).toBe("ok");
    expect(await ask({ altNames: { dns: ["db.example.com"] } })).toBe("access_denied");
    expect(await ask({ copyCommonName: true })).toBe("access_denied");
  });

  it("make a retry another request", async () => {
    await issue({ idempotencyToken: "names" });
    expect(await outcomeOf(issue({ idempotencyToken: "names", altNames }))).toBe("idempotency_conflict");
  });

  it("cannot widen a SAN that the template sets", async () => {
    const value = Buffer.from("300b8209612e6578616d706c65", "hex").toString("base64");
    const customExtensions = [{ oid: "2.5.29.17", template: { type: "DER ENCODED", value } }];
    const fixed = await saved({ customExtensions });
    expect(await outcomeOf(issue({ template: fixed, altNames }))).toBe("alt_names_fixed");
    expect(await outcomeOf(issue({ template: fixed, copyCommonName: true }))).toBe("alt_names_fixed");
    const copying = await saved({ customExtensions, copyCommonName: true });
    expect(namesIn(await issue({ template: copying }))).toBe("DNS:a.example, DNS:printer.example.com");
  });

  it.each([
    { dns: ["a b"] },
    { dns: ["bücher.example"] },
    { ip: ["1.2.3"] },
    { ip: ["::ffff:1.2.3.4"] },
    { uri: ["/a"] },
    { email: ["a"] },
  ])("are linted: %j", async (bad) => expect(await outcomeOf(issue({ altNames: bad }))).toBe("name_invalid"));

  it("are sorted by their look in the console", () => {
    expect(
      toAltNames(" a.example,b.example; 192.0.2.7\nfe80::1, spiffe://x/a,b, a@b.example c.example:443"),
    ).toEqual({
      dns: ["a.example", "b.example", "c.example:443"],
      ip: ["192.0.2.7", "fe80::1"],
      uri: ["spiffe://x/a,b"],
      email: ["a@b.example"],
    });
  });
});

describe("a subordinate CA", () => {
  const SUBORDINATE = "SubordinateCACertificate_PathLen0";

  it("keeps the constraints that its CSR asks for, through the AWS API too", async () => {
    const root = await gateway.admin.createCa({ type: "ROOT", subject: { CommonName: "Constraining" } });
    const extensions = [
      "nameConstraints=permitted;DNS:example.com",
      "inhibitAnyPolicy=0",
      "extendedKeyUsage=codeSigning",
    ];
    const request = makeCsr({ key, subject: "/CN=Sub", extensions }).csr;
    const { certificate } = await issueAndFetch(
      sdkFor(gateway),
      { CertificateAuthorityArn: root.arn },
      request,
      { TemplateArn: template(SUBORDINATE) },
    );
    const text = certificateText(certificate);
    expect(text).toMatch(/Name Constraints: critical\s+Permitted:\s+DNS:example.com/);
    expect(text).toContain("Inhibit Any Policy: critical");
    expect(text).not.toContain("Code Signing");
  });

  it("keeps those in an apiPassthrough that is otherwise ignored", () => {
    const constraint = rawExtension("2.5.29.30", "3011a00f300d820b6578616d706c652e636f6d", true);
    const request = viaApi({ CustomExtensions: [constraint, rawExtension("1.2.3", "0500")] });
    expect(draft(SUBORDINATE, request).policyKeys["pki:ExtensionOids"]).toEqual(["2.5.29.30"]);
  });

  it("gets a key usage from a blank template if it asks for none", () => {
    const { policyKeys, warnings } = draft(`Blank${SUBORDINATE}_CSRPassthrough`);
    expect(policyKeys["pki:KeyUsages"]).toEqual(["keyCertSign", "cRLSign"]);
    expect(warnings).toEqual([]);
  });
});
