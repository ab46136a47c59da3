import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { BUILT_IN_TEMPLATES, parseTemplateReference } from "../../src/templates/index.js";
import { readCsr } from "../../src/x509/csr.js";
import { corpus } from "../support/corpus.js";
import { certificateText, makeCsr, verifyStrictly } from "../support/openssl.js";
import { csrOf, draft, makeCa, pemOf, rawExtension, refusal, sign, signers, viaApi } from "./support.js";

const ALL = ["", "_CSRPassthrough", "_APIPassthrough", "_APICSRPassthrough"];
const TLS = "critical Digital Signature, Key Encipherment";
const LEAST_CA = "critical Certificate Sign, CRL Sign";
const CA = "critical Digital Signature, Certificate Sign, CRL Sign";
const [SERVER, CLIENT] = ["TLS Web Server Authentication", "TLS Web Client Authentication"];
const [PPP, LAN] = ["1.3.6.1.5.5.7.3.13", "1.3.6.1.5.5.7.3.14"];

// Family, variants, then basicConstraints, keyUsage and extKeyUsage as OpenSSL prints them.
const AWS_FAMILIES = [
  ["EndEntityCertificate", ALL, "CA:FALSE", TLS, `${SERVER}, ${CLIENT}`],
  ["EndEntityClientAuthCertificate", ALL, "CA:FALSE", TLS, CLIENT],
  ["EndEntityServerAuthCertificate", ALL, "CA:FALSE", TLS, SERVER],
  ["CodeSigningCertificate", ALL, "CA:FALSE", "critical Digital Signature", "critical Code Signing"],
  ["OCSPSigningCertificate", ALL, "CA:FALSE", "critical Digital Signature", "critical OCSP Signing"],
  ["BlankEndEntityCertificate", ALL.slice(1), "CA:FALSE"],
  ["BlankEndEntityCertificate_CriticalBasicConstraints", ALL.slice(1), "critical CA:FALSE"],
  ["RootCACertificate", ["", "_APIPassthrough"], "critical CA:TRUE", CA],
  ["BlankRootCACertificate", ["_APIPassthrough"], "critical CA:TRUE", LEAST_CA],
  ...[0, 1, 2, 3].flatMap((length) => [
    [
      `BlankRootCACertificate_PathLen${length}`,
      ["_APIPassthrough"],
      `critical CA:TRUE, pathlen:${length}`,
      LEAST_CA,
    ],
    [`SubordinateCACertificate_PathLen${length}`, ALL, `critical CA:TRUE, pathlen:${length}`, CA],
    [
      `BlankSubordinateCACertificate_PathLen${length}`,
      ALL.slice(1),
      `critical CA:TRUE, pathlen:${length}`,
      LEAST_CA,
    ],
  ]),
];
const NETWORK_FAMILIES = [
  ["EapServerCertificate", ALL, "CA:FALSE", TLS, `${SERVER}, ${LAN}`],
  ["EapPeerCertificate", ALL, "CA:FALSE", TLS, `${CLIENT}, ${PPP}, ${LAN}`],
  ["IpsecPeerCertificate", ALL, "CA:FALSE", TLS, "ipsec Internet Key Exchange"],
];

const expand = (families) =>
  families.flatMap(([family, variants, constraints, usage, purposes]) =>
    variants.map((variant) => ({ name: family + variant, constraints, usage, purposes })),
  );
const EXPECTED = expand([...AWS_FAMILIES, ...NETWORK_FAMILIES]);

function printed(text, heading) {
  const match = new RegExp(`${heading}: ?(critical)?\\n\\s*(.*)`).exec(text);
  return match?.slice(1).filter(Boolean).join(" ");
}

const root = { ...(await makeCa()), crlUrl: "http://ca.example.com/ca.crl" };
const [FROM_CSR, FROM_API] = ["1.3.6.1.4.1.32473.8", "1.3.6.1.4.1.32473.9"];
const csr = await csrOf({
  signer: signers.rsa,
  extensions: [
    ...readCsr(makeCsr({ extensions: ["subjectAltName=DNS:a.example.com"] }).csr).extensions,
    { oid: FROM_CSR, critical: false, value: Buffer.from("0500", "hex") },
  ],
});

describe("built-in templates", () => {
  it("are AWS's 61 and the network ones", () => {
    expect(expand(AWS_FAMILIES)).toHaveLength(61);
    expect([...BUILT_IN_TEMPLATES.keys()].sort()).toEqual(EXPECTED.map(({ name }) => name).sort());
  });

  it.each(EXPECTED)("$name, as OpenSSL reads it", async ({ name, constraints, usage, purposes }) => {
    const isRoot = name.includes("Root");
    const unsigned = draft(name, { csr, ...viaApi({ CustomExtensions: [rawExtension(FROM_API, "0500")] }) });
    const pem = pemOf(await sign(unsigned, isRoot ? { signer: signers.rsa } : root));
    const text = certificateText(pem);

    expect(printed(text, "Basic Constraints")).toBe(constraints);
    expect(printed(text, "X509v3 Key Usage")).toBe(usage);
    expect(printed(text, "Extended Key Usage")).toBe(purposes);
    expect(printed(text, "Subject Alternative Name")).toBe("DNS:a.example.com");
    expect(text).toContain("Subject Key Identifier");
    expect(text.includes("Authority Key Identifier")).toBe(!isRoot);
    expect(text.includes(root.crlUrl)).toBe(!isRoot);
    expect(text.includes(FROM_CSR)).toBe(name.includes("CSRPassthrough"));
    expect(text.includes(FROM_API)).toBe(name.includes("_API"));

    // A blank CA gets its key usage from the request, and this one gave none.
    const lacksUsage = constraints.includes("TRUE") && !usage;
    expect(unsigned.warnings.some((warning) => warning.includes("keyCertSign"))).toBe(lacksUsage);
    if (!lacksUsage) expect(verifyStrictly(pem, isRoot ? pem : pemOf(...root.chain)).output).toContain("OK");
  });

  it.each(["ec", "ed25519"])("give no keyEncipherment to an %s key", async (kind) => {
    const { policyKeys } = draft("EndEntityCertificate", { csr: await csrOf({ signer: signers[kind] }) });
    expect(policyKeys["pki:KeyUsages"]).toEqual(["digitalSignature"]);
  });
});

describe("template references", () => {
  it.each([
    ["Device", undefined],
    ["Device/V12", 12],
    ["arn:aws:acm-pca:::template/Device/V1", 1],
    ["arn:aws-us-gov:acm-pca:::template/Device", undefined],
  ])("reads %s", (text, version) => {
    expect(parseTemplateReference(text)).toEqual({ name: "Device", version });
  });

  it.each([
    "",
    "Device/V0",
    "Device/V01",
    "Device/1",
    "Device\n",
    "a/b/V1",
    "arn:aws:s3:::template/Device/V1",
  ])("refuses %j", (text) =>
    expect(refusal(() => parseTemplateReference(text)).code).toBe("template_reference_invalid"),
  );
});

describe.skipIf(!corpus)("CSRs from public projects", () => {
  it("issue under the default template where they should", async () => {
    const read = (file) => readFileSync(join(corpus, "csr", file));
    for (const { file, expect: outcome } of JSON.parse(read("expected.json"))) {
      const attempt = () => draft("EndEntityCertificate", { csr: readCsr(read(file)) });
      if (outcome === "refuse") expect(refusal(attempt).status, file).toBe(400);
      if (outcome !== "issue") continue;
      const verdict = verifyStrictly(pemOf(await sign(attempt(), root)), pemOf(...root.chain));
      expect(verdict.output, file).toContain("OK");
    }
  });
});
