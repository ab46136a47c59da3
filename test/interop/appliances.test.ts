import { X509Certificate } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { describeCsr, describeCsrText } from "../../src/cli/certificates/describe.js";
import { readAnyCsr } from "../../src/x509/any-csr.js";
import { readCsr } from "../../src/x509/csr.js";
import { tryTool } from "../support/openssl.js";
import { draft, makeCa, pemOf, sign } from "../templates/support.js";
import { attribute, printable, rawCsr, rawName } from "../x509/flawed-csrs.js";
import { readersFolder } from "./support/guides.js";

const VECTORS = "/usr/lib/python3/dist-packages/cryptography_vectors/x509/requests";

it("the guide to appliances gives certificates that name the host in the SAN", async () => {
  const { cwd, follow } = await readersFolder({ running: true });
  await follow("appliances");
  const namesIn = (file) => new X509Certificate(readFileSync(join(cwd, file))).subjectAltName;
  expect(namesIn("printer.crt")).toBe("DNS:printer.example.com, DNS:print.example.com, IP Address:192.0.2.7");
  expect(namesIn("again.crt")).toBe("DNS:printer.example.com");
});

it("GnuTLS reads a mended subject", async () => {
  const subject = rawName(printable("C", ""), [printable("CN", "*.example.com"), attribute("O", "x")]);
  const unsigned = draft("EndEntityCertificate", { csr: readCsr(await rawCsr({ subject })) });
  const files = { "c.pem": pemOf(await sign(unsigned, await makeCa())) };
  expect(tryTool("certtool", ["-i", "--infile", "c.pem"], files).output).toContain(
    "Subject: O=x+CN=*.example.com",
  );
});

it.each(readdirSync(VECTORS))("shows pyca/cryptography's %s", (file) => {
  expect(describeCsrText(describeCsr(readAnyCsr(readFileSync(join(VECTORS, file)))))).toMatch(
    /Key: +(RSA|EC|DSA)/,
  );
});
