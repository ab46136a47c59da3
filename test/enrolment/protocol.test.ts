import { createPrivateKey, X509Certificate } from "node:crypto";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { readDer } from "../../src/asn1/reader.js";
import * as der from "../../src/asn1/writer.js";
import { readKeyWish } from "../../src/authority/enrolment/key-request.js";
import { GatewayError } from "../../src/common/errors.js";
import { readAuthorization } from "../../src/http/est/credentials.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { readCsr } from "../../src/x509/csr.js";
import { keyIdentifier } from "../../src/x509/public-key.js";
import { allow, deny } from "../support/api.js";
import { certificateText, makeCsr, openssl, tryOpenssl, verifyStrictly } from "../support/openssl.js";
import { basic, deviceCsr, startEst, trusting, withoutArmour } from "./support.js";

let gateway;
let chain;
const { csr } = deviceCsr("pump.example.com");
const fromBase64 = (text) => Buffer.from(text, "base64");
const printCertificates = (text) =>
  openssl(["pkcs7", "-inform", "DER", "-in", "p7", "-print_certs"], { p7: fromBase64(text) });

beforeAll(async () => {
  gateway = await startEst();
  const ca = await gateway.admin.getCa({ ca: "default" });
  chain = ca.certificate + ca.chain;
});
afterAll(() => gateway.close());

describe("cacerts and csrattrs", () => {
  it("gives anybody the default CA's chain, with no set-up", async () => {
    const { headers, text } = await gateway.est("cacerts");
    expect(headers.get("content-type")).toMatch(/^application\/pkcs7-mime/);
    const sorted = (pem) => pem.match(/-----BEGIN[^-]+-----[^-]+/g).sort();
    expect(sorted(printCertificates(text))).toEqual(sorted(chain));
    expect((await gateway.est("csrattrs")).status).toBe(204);
  });

  it("asks for the label's key and attributes", async () => {
    await gateway.admin.putEstLabel({
      name: "p384",
      keySpec: "EC_secp384r1",
      csrAttributes: ["serialNumber", "1.3.6.1.1.1.1.22"],
    });
    const { headers, text } = await gateway.est("p384/csrattrs");
    expect(headers.get("content-type")).toBe("application/csrattrs");
    const parsed = openssl(["asn1parse", "-inform", "DER", "-in", "a"], { a: fromBase64(text) });
    expect([...parsed.matchAll(/OBJECT +:(.*)/g)].map((match) => match[1])).toEqual([
      "id-ecPublicKey",
      "secp384r1",
      "ecdsa-with-SHA384",
      "serialNumber",
      "1.3.6.1.1.1.1.22",
    ]);
  });

  it.each([
    { path: "nobody/cacerts", code: "est_label_not_found" },
    { path: "fullcmc", code: "route_not_found" },
    { path: "simpleenroll", code: "route_not_found" },
  ])("answers GET $path with $code", async ({ path, code }) => {
    expect(await gateway.est(path)).toMatchObject({ status: 404, code });
  });
});

describe("labels", () => {
  it("choose the CA, template and validity", async () => {
    const ca = await gateway.admin.createCa({ type: "ROOT", subject: { CommonName: "Other" } });
    await gateway.admin.putEstLabel({
      name: "eap",
      ca: ca.id,
      template: "EapPeerCertificate",
      validity: "2d",
    });
    const { serial, certificate } = await gateway.est("eap/simpleenroll", { csr, auth: gateway.adminAuth });
    expect(verifyStrictly(certificate, printCertificates((await gateway.est("eap/cacerts")).text)).ok).toBe(
      true,
    );
    expect(await gateway.lastEvent({ serial })).toMatchObject({
      resource: ca.arn,
      protocol: "est",
      detail: {
        context: { "pki:ValidityDays": "2", "acm-pca:TemplateArn": expect.stringContaining("EapPeer") },
      },
    });
    await gateway.admin.deleteEstLabel({ name: "eap" });
    expect((await gateway.est("eap/simpleenroll", { csr, auth: gateway.adminAuth })).status).toBe(404);
  });

  it.each([
    { defect: "an operation's name", label: { name: "cacerts" }, code: "invalid_request" },
    { defect: "an unknown template", label: { template: "Nope" }, code: "template_unknown" },
    { defect: "an unknown role", label: { role: "nope" }, code: "reference_unknown" },
    { defect: "an unknown CA", label: { ca: crypto.randomUUID() }, code: "ca_not_found" },
    { defect: "a bad validity", label: { validity: "soon" }, code: "validity_invalid" },
    { defect: "an unknown attribute", label: { csrAttributes: ["serialNumbr"] }, code: "invalid_request" },
  ])("refuse $defect", async ({ label, code }) => {
    await expect(gateway.admin.putEstLabel({ name: "x", ...label })).rejects.toMatchObject({ code });
  });
});

describe("simpleenroll", () => {
  it.each([
    { form: "a key id and secret", auth: (user) => basic(user.accessKeyId, user.secretAccessKey) },
    { form: "a name and token", auth: (user) => basic(user.name, user.token) },
    { form: "a bearer token", auth: (user) => `Bearer ${user.token}` },
  ])("takes $form", async ({ auth }) => {
    const user = await gateway.user([
      allow("acm-pca:IssueCertificate", { StringEquals: { "pki:Protocol": "est" } }),
    ]);
    const { text, headers, serial } = await gateway.est("simpleenroll", { csr, auth: auth(user) });
    expect(headers.get("content-type")).toBe("application/pkcs7-mime; smime-type=certs-only");
    expect(verifyStrictly(printCertificates(text), chain).ok).toBe(true);
    expect(await gateway.admin.getCertificate({ serial })).toMatchObject({ caller: user.arn });
  });

  it.each([
    { form: "PEM", body: csr },
    { form: "DER", body: readCsr(csr).der },
    { form: "base64 on one line", body: readCsr(csr).der.toString("base64") },
    { form: "base64 with CRLF", body: withoutArmour(csr).replaceAll("\n", "\r\n") },
  ])("reads $form", async ({ body }) => {
    expect((await gateway.est("simpleenroll", { body, auth: gateway.adminAuth })).status).toBe(200);
  });

  it("challenges a caller without credentials", async () => {
    const { status, headers } = await gateway.est("simpleenroll", { csr });
    expect([status, headers.get("www-authenticate")]).toEqual([401, 'Basic realm="certgate EST"']);
  });

  it.each([
    {
      defect: "a wrong secret",
      auth: (key) => basic(key.accessKeyId, "0".repeat(40)),
      code: "credentials_invalid",
    },
    { defect: "another's name", auth: (key) => basic("nobody", key.token), code: "credentials_invalid" },
    { defect: "an empty password", auth: (key) => basic(key.accessKeyId, ""), code: "credentials_invalid" },
    { defect: "Digest", auth: () => 'Digest username="a"', code: "credentials_invalid" },
    { defect: "no CSR", body: "hello!", code: "csr_malformed" },
    { defect: "a huge body", body: "A".repeat(300_000), code: "body_too_large" },
    { defect: "plain HTTP from afar", headers: { "x-forwarded-for": "192.0.2.1" }, code: "tls_required" },
  ])("refuses $defect", async ({ auth, code, body, headers }) => {
    const request = { csr, body, headers, auth: auth?.(gateway.credentials) ?? gateway.adminAuth };
    expect((await gateway.est("simpleenroll", request)).code).toBe(code);
  });

  it("takes credentials that a proxy received over TLS", async () => {
    const headers = { "x-forwarded-for": "192.0.2.1", "x-forwarded-proto": "https" };
    expect((await gateway.est("simpleenroll", { csr, headers, auth: gateway.adminAuth })).status).toBe(200);
  });

  it("explains a denial in plain text", async () => {
    const user = await gateway.user([
      allow("acm-pca:IssueCertificate", { StringLike: { "pki:CommonName": "fan-*" } }),
    ]);
    const { status, headers, text } = await gateway.est("simpleenroll", {
      csr,
      auth: `Bearer ${user.token}`,
    });
    expect([status, headers.get("content-type")]).toEqual([403, "text/plain; charset=utf-8"]);
    expect(text).toMatch(/^access_denied: .*pki:CommonName/);
  });

  it("reads back any Basic pair", () => {
    const text = fc.string({ unit: "grapheme" });
    fc.assert(
      fc.property(
        text.filter((name) => !name.includes(":")),
        text,
        (username, password) => {
          expect(readAuthorization(basic(username, password))).toEqual({ username, password });
        },
      ),
    );
  });
});

describe("simplereenroll with a password", () => {
  it("renews only what the caller holds unrevoked", async () => {
    const user = await gateway.user([allow("acm-pca:IssueCertificate")]);
    const request = { csr: deviceCsr("fan.example.com").csr, auth: `Bearer ${user.token}` };
    await gateway.est("simpleenroll", { ...request, auth: gateway.adminAuth });
    expect((await gateway.est("simplereenroll", request)).code).toBe("reenrolment_mismatch");

    const first = await gateway.est("simpleenroll", request);
    const second = await gateway.est("simplereenroll", { ...request, csr: deviceCsr("fan.example.com").csr });
    expect(second.status).toBe(200);
    for (const { serial } of [first, second]) await gateway.admin.revokeCertificate({ serial });
    expect((await gateway.est("simplereenroll", request)).code).toBe("reenrolment_mismatch");
  });
});

describe("serverkeygen", () => {
  function partsOf({ headers, text }) {
    const boundary = /^multipart\/mixed; boundary=(.+)$/.exec(headers.get("content-type"))[1];
    return text
      .split(`--${boundary}`)
      .slice(1, -1)
      .map((part) => {
        const [head, body] = part.split("\r\n\r\n");
        return { type: /Content-Type: (.*)/.exec(head)[1], body };
      });
  }

  /** The CSR with one more attribute. Its signature no longer verifies, which must not matter. */
  function withAttribute(oid, value) {
    const [body, ...rest] = readDer(readCsr(csr).der).children();
    const [version, subject, key, attributes] = body.children();
    const added = der.sequence([der.oid(oid), der.setOf([der.octetString(value)])]);
    const changed = der.sequence([
      version.der,
      subject.der,
      key.der,
      der.element(0xa0, [attributes.content, added]),
    ]);
    return der.sequence([changed, ...rest.map((part) => part.der)]).toString("base64");
  }

  it("returns a new key of the CSR's kind, and keeps no copy", async () => {
    const asked = deviceCsr("pump.example.com", { keyType: "P-384" });
    const [key, certificates] = partsOf(
      await gateway.est("serverkeygen", { csr: asked.csr, auth: gateway.adminAuth }),
    );
    expect(key.type).toBe("application/pkcs8");
    const certificate = new X509Certificate(printCertificates(certificates.body));
    const privateKey = createPrivateKey({ key: fromBase64(key.body), format: "der", type: "pkcs8" });
    expect(certificate.checkPrivateKey(privateKey)).toBe(true);
    expect(certificate.checkPrivateKey(createPrivateKey(asked.key))).toBe(false);
    expect(certificateText(certificate.toString())).toMatch(/P-384[\s\S]*DNS:pump.example.com/);
    const records = JSON.stringify([gateway.logs, await gateway.admin.listAuditEvents({})]);
    expect(records).not.toContain(key.body.slice(64, 128).trim());
  });

  it.each([
    { defect: "no pki:GenerateKey", statements: [allow("acm-pca:IssueCertificate")] },
    {
      defect: "a Deny on pki:ServerKeygen",
      statements: [allow("*"), deny("*", { Bool: { "pki:ServerKeygen": "true" } })],
    },
  ])("refuses a caller with $defect", async ({ statements }) => {
    const { token } = await gateway.user(statements);
    expect((await gateway.est("serverkeygen", { csr, auth: `Bearer ${token}` })).code).toBe("access_denied");
  });

  it.each(["P-256", "rsa:2048"])(
    "encrypts the key to a %s client certificate, for OpenSSL to open",
    async (keyType) => {
      const device = makeCsr({ keyType });
      const { certificate: client, caArn } = await gateway.admin.issueCertificate({ csr: device.csr });
      const label = await gateway.labelFor(trusting(caArn), { statements: [allow("*")] });
      const body = withAttribute(
        "1.2.840.113549.1.9.16.2.54",
        keyIdentifier(readCertificates(client, "c")[0].publicKey),
      );
      const [key, certificates] = partsOf(await gateway.est(`${label}/serverkeygen`, { body, client }));
      expect(key.type).toBe("application/pkcs7-mime; smime-type=server-generated-key");

      const files = { in: fromBase64(key.body), key: device.key, client, chain };
      const signed = tryOpenssl(
        ["cms", "-decrypt", "-inform", "DER", "-in", "in", "-inkey", "key", "-recip", "client"],
        files,
      );
      const opened = tryOpenssl(["cms", "-verify", "-inform", "DER", "-in", "in", "-CAfile", "chain"], {
        chain,
        // OpenSSL wants a ContentInfo, which nested content does not have.
        in: der.sequence([der.oid("1.2.840.113549.1.7.2"), der.explicit(0, signed.bytes)]),
      });
      expect(openssl("cms -cmsout -print -inform DER -in in".split(" "), files)).toMatch(
        /encryptedContentInfo:\s+contentType: pkcs7-signedData/,
      );
      expect(opened.ok, opened.output).toBe(true);
      const privateKey = createPrivateKey({
        key: readDer(opened.bytes).children()[0].der,
        format: "der",
        type: "pkcs8",
      });
      expect(new X509Certificate(printCertificates(certificates.body)).checkPrivateKey(privateKey)).toBe(
        true,
      );
    },
  );

  it("never falls back to a clear key", async () => {
    await gateway.admin.putEstLabel({ name: "sealed", encryptKeys: true });
    const { certificate: client } = await gateway.admin.issueCertificate({ csr });
    for (const [path, request] of [
      ["sealed/serverkeygen", { csr }],
      ["serverkeygen", { body: withAttribute("1.2.840.113549.1.9.16.2.37", Buffer.from("k")) }],
      ["serverkeygen", { body: withAttribute("1.2.840.113549.1.9.16.2.54", Buffer.from("k")), client }],
    ]) {
      expect((await gateway.est(path, { ...request, auth: gateway.adminAuth })).code).toBe(
        "decrypt_key_unknown",
      );
    }
  });

  it("reads a damaged request, or refuses it with a 400", () => {
    const original = readCsr(csr).der;
    fc.assert(
      fc.property(fc.nat(original.length - 1), fc.nat(255), (place, octet) => {
        try {
          expect(readKeyWish(Buffer.from(original).fill(octet, place, place + 1)).subject.der).toBeInstanceOf(
            Buffer,
          );
        } catch (error) {
          expect(error).toBeInstanceOf(GatewayError);
        }
      }),
    );
  });
});
