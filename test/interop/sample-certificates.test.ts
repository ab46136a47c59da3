import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { describeCertificateText } from "../../src/cli/certificates/describe.js";
import { describeWithTemplate } from "../../src/templates/index.js";
import { readAnyCertificate } from "../../src/x509/any-certificate.js";
import { findCertificates, readCertificates } from "../../src/x509/certificate.js";
import { validatePath } from "../../src/x509/chain.js";

const ROOTS = "/usr/share/ca-certificates/mozilla";
const VECTORS = "/usr/lib/python3/dist-packages/cryptography_vectors/x509";

const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name));

it("takes each of Debian's roots for an anchor", () => {
  expect(filesIn(ROOTS).length).toBeGreaterThan(100);
  for (const file of filesIn(ROOTS)) {
    const [root] = readCertificates(readFileSync(file), file);
    const result = validatePath({
      leaf: root,
      intermediates: [],
      trustAnchors: [root],
      at: root.notBefore,
      asIssuer: true,
    });
    expect(result.reason, file).toBeUndefined();
  }
});

it("shows each of those, and each certificate among pyca's samples", async () => {
  // The other DER files are requests, CRLs, OCSP messages, and the body of a precertificate.
  const isCertificate = (file) =>
    file.endsWith(".pem")
      ? readFileSync(file, "latin1").includes("CERTIFICATE-----")
      : /\.(crt|der)$/.test(file) && !/\/(requests|ocsp)\/|\/crl_|-tbs-/.test(file);
  const files = [...filesIn(ROOTS), ...filesIn(VECTORS)].filter(isCertificate);
  expect(files.length).toBeGreaterThan(600);
  for (const file of files) {
    for (const encoded of findCertificates(readFileSync(file), file)) {
      const { content } = await readAnyCertificate(encoded, file);
      expect(describeCertificateText(describeWithTemplate(content)), file).toContain("Issuer:");
    }
  }
});
