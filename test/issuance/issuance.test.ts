import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "drizzle-orm";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { packagePath } from "../../src/runtime/package-files.js";
import { rowsOf } from "../../src/store/database.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { readCsr } from "../../src/x509/csr.js";
import { allow, deny, outcomeOf } from "../support/api.js";
import { corpus } from "../support/corpus.js";
import { startGateway } from "../support/gateway.js";
import { certificateText, makeCsr, openssl, verifyStrictly } from "../support/openssl.js";

let gateway, admin;
beforeAll(async () => {
  gateway = await startGateway();
  admin = gateway.admin;
});
afterAll(() => gateway.close());

const ISSUE = "acm-pca:IssueCertificate";
const csrFor = (name) => makeCsr({ subject: `/CN=${name}`, extensions: [`subjectAltName=DNS:${name}`] }).csr;
const { csr, key } = makeCsr({
  subject: "/C=DE/O=Zürich AG/CN=a.example.com",
  extensions: ["subjectAltName=DNS:a.example.com"],
});
const post = (body, query = "") => gateway.request(`/v1/certificates${query}`, { method: "POST", body });
const certificateCount = async () =>
  (await rowsOf(gateway.gateway.queries, sql`SELECT count(*)::int FROM certificates`))[0].count;

describe("under a CA that publishes no revocations", () => {
  let quiet;
  beforeAll(async () => {
    quiet = await admin.createCa({ type: "ROOT", subject: { CommonName: "quiet" }, revocation: {} });
  });
  const ask = (template, request) =>
    outcomeOf(
      admin.issueCertificate({
        ca: quiet.id,
        template: `${template}_CSRPassthrough`,
        csr: makeCsr(request).csr,
      }),
    );

  it.each([
    ["alone", "EndEntityCertificate", [], "ok"],
    ["in a CA certificate", "SubordinateCACertificate_PathLen0", [], "extension_invalid"],
    [
      "beside a CRL",
      "EndEntityCertificate",
      ["crlDistributionPoints=URI:http://example.com/a"],
      "extension_invalid",
    ],
    [
      "beside OCSP",
      "EndEntityCertificate",
      ["authorityInfoAccess=OCSP;URI:http://example.com"],
      "extension_invalid",
    ],
  ])("noRevAvail %s", async (_case, template, more, outcome) => {
    expect(await ask(template, { extensions: ["2.5.29.56=DER:0500", ...more] })).toBe(outcome);
  });

  it("a leaf that may sign CRLs cannot take the name of a CA outside its chain", async () => {
    const subject = `/${(await admin.getCa({ ca: "default" })).subject}`;
    const withUsage = (usage) =>
      ask("BlankEndEntityCertificate", { subject, extensions: [`keyUsage=${usage}`] });
    expect([await withUsage("cRLSign"), await withUsage("digitalSignature")]).toEqual([
      "subject_invalid",
      "ok",
    ]);
  });
});

describe("a certificate", () => {
  it("passes OpenSSL's strict check, and keeps the subject and key byte for byte", async () => {
    const response = await post(JSON.stringify({ csr }));
    const issued = await response.json();
    expect(response.status).toBe(201);
    expect(verifyStrictly(issued.certificate, issued.chain, ["-purpose", "sslserver"]).output).toBe(
      "c.pem: OK\n",
    );
    const [certificate] = readCertificates(issued.certificate, "certificate");
    expect(certificate.subject.der).toEqual(readCsr(csr).subject.der);
    expect(certificate.publicKey.der).toEqual(readCsr(csr).publicKey.der);
    expect(new X509Certificate(issued.certificate).serialNumber.toLowerCase()).toBe(issued.serial);
    expect(issued.arn).toBe(`${gateway.credentials.caArn}/certificate/${issued.serial}`);
    expect(Date.parse(issued.notAfter) - Date.parse(issued.notBefore)).toBe((30 * 24 * 60 + 5) * 60_000);
  });

  it("names the configured address for revocation, whatever the forwarding headers say", async () => {
    const headers = { "x-forwarded-host": "evil.example" };
    const { certificate } = await (
      await gateway.request("/v1/certificates", { json: { csr }, headers })
    ).json();
    expect(certificateText(certificate)).toContain(`OCSP - URI:${gateway.url}/ocsp`);
    expect(certificateText(certificate)).toContain(`URI:${gateway.url}/crl/`);
  });

  it("can be read back by its serial in any spelling", async () => {
    const issued = await admin.issueCertificate({ csr });
    const serial = issued.serial.toUpperCase().replace(/(..)(?=.)/g, "$1:");
    expect(await admin.getCertificate({ serial })).toMatchObject({ ...issued, status: "valid" });
  });

  it("may last 40 years, and not longer than its CA", async () => {
    const { certificate, chain } = await admin.issueCertificate({ csr, validity: "40y" });
    expect(verifyStrictly(certificate, chain).ok).toBe(true);
    await expect(admin.issueCertificate({ csr, validity: "51y" })).rejects.toMatchObject({
      status: 400,
      code: "validity_exceeds_ca",
    });
  });
});

describe("the CSR as the whole body", () => {
  const der = readCsr(csr).der;
  it.each([
    ["PEM", csr],
    ["DER", der],
    ["bare base64", der.toString("base64")],
    ["base64 of PEM", Buffer.from(csr).toString("base64")],
    [
      "Windows' label and line ends",
      csr.replaceAll("CERTIFICATE", "NEW CERTIFICATE").replaceAll("\n", "\r\n"),
    ],
    ["text around it", `Hi, here it is:\n\n${csr}\nRegards`],
    ["a BOM", `\ufeff${csr}`],
    ["UTF-16", Buffer.from(`\ufeff${csr}`, "utf16le")],
    ["UTF-16, big-endian", Buffer.from(`\ufeff${csr}`, "utf16le").swap16()],
    ["the line ends that curl -d strips", csr.replaceAll("\n", "")],
  ])("works as %s", async (_, body) => {
    const issued = await (await post(body, "?template=EndEntityClientAuthCertificate&validity=12h")).json();
    expect(new X509Certificate(issued.certificate).keyUsage).toEqual(["1.3.6.1.5.5.7.3.2"]);
    expect(readCertificates(issued.certificate, "certificate")[0].subject.der).toEqual(
      readCsr(csr).subject.der,
    );
  });
});

describe("bad input", () => {
  const tampered = Buffer.from(readCsr(csr).der);
  tampered[tampered.indexOf("a.example")] ^= 2;
  const selfSigned = openssl(["req", "-x509", "-key", "k.pem", "-subj", "/CN=x"], { "k.pem": key });

  it.each([
    ["a bad signature", { csr: tampered.toString("base64") }, 400, "csr_signature_invalid"],
    ["a weak key", { csr: makeCsr({ keyType: "rsa:1024" }).csr }, 400, "csr_key_too_weak"],
    ["a private key", { csr: key }, 400, "csr_is_private_key"],
    ["a certificate", { csr: selfSigned }, 400, "csr_is_certificate"],
    ["no CSR", {}, 400, "invalid_request"],
    ["an unknown field", { csr, validty: "1d" }, 400, "unknown_field"],
    ["an unknown template", { csr, template: "EndEntityCertificat" }, 400, "template_unknown"],
    ["a date that does not exist", { csr, notAfter: "2031-02-30T00:00:00Z" }, 400, "invalid_request"],
    [
      "an algorithm that the CA cannot use",
      { csr, signingAlgorithm: "SHA256WITHRSA" },
      400,
      "signing_algorithm_mismatch",
    ],
    ["a root template", { csr, template: "RootCACertificate" }, 400, "template_not_applicable"],
    [
      "a path length beyond the CA's",
      { csr, template: "SubordinateCACertificate_PathLen1" },
      400,
      "path_length_exceeded",
    ],
    ["an unknown CA", { csr, ca: crypto.randomUUID() }, 404, "ca_not_found"],
    ["a huge CSR", { csr: "A".repeat(300_000) }, 413, "csr_too_large"],
    ["a huge body", { csr: "A".repeat(1_100_000) }, 413, "body_too_large"],
    ["deep nesting", `{"values":${"[".repeat(100_000)}`, 400, "json_too_deep"],
    [
      "a repeated member",
      `{"dryRun":true,"csr":${JSON.stringify(csr)},"dryRun":false}`,
      400,
      "json_repeated_member",
    ],
  ])("refuses %s", async (_, body, status, code) => {
    const before = await certificateCount();
    const response = await post(typeof body === "string" ? body : JSON.stringify(body));
    expect(response.headers.get("content-type")).toBe("application/problem+json");
    expect(await response.json()).toMatchObject({ status, code });
    expect(await certificateCount()).toBe(before);
  });

  it("stops reading a body that has no declared length", async () => {
    const body = ReadableStream.from(Array.from({ length: 40 }, () => new Uint8Array(65_536).fill(65)));
    expect((await gateway.request("/v1/certificates", { method: "POST", body, duplex: "half" })).status).toBe(
      413,
    );
  });

  it("accepts a CSR signed with SHA-1, with a warning", async () => {
    const { warnings } = await admin.issueCertificate({ csr: makeCsr({ args: ["-sha1"] }).csr });
    expect(warnings.join()).toContain("SHA-1");
  });

  it("never logs a token or a key that was sent by mistake", () => {
    const logged = JSON.stringify(gateway.logs);
    expect(logged).toContain("csr_is_private_key");
    expect(logged).not.toContain(gateway.credentials.token);
    expect(logged).not.toContain(key.split("\n")[1]);
  });
});

describe("a name outside the policy", () => {
  const OUTSIDE = "bank.example.org";
  const rawNames = Buffer.concat([
    Buffer.from([0x30, OUTSIDE.length + 2, 0x82, OUTSIDE.length]),
    Buffer.from(OUTSIDE),
  ]);
  const template = "EndEntityCertificate_APICSRPassthrough";
  let user;
  beforeAll(async () => {
    user = await gateway.user([
      allow(ISSUE, { "ForAllValues:StringLike": { "pki:DnsNames": "*.example.com" } }),
    ]);
  });

  it.each([
    ["in the CSR", { csr: csrFor(OUTSIDE) }],
    ["in upper case", { csr: csrFor(OUTSIDE.toUpperCase()) }],
    [
      "beside a good one",
      { csr: makeCsr({ extensions: [`subjectAltName=DNS:a.example.com,DNS:${OUTSIDE}`] }).csr },
    ],
    [
      "in ApiPassthrough",
      { csr, apiPassthrough: { Extensions: { SubjectAlternativeNames: [{ DnsName: OUTSIDE }] } } },
    ],
    [
      "as raw extension bytes",
      {
        csr,
        apiPassthrough: {
          Extensions: {
            CustomExtensions: [{ ObjectIdentifier: "2.5.29.17", Value: rawNames.toString("base64") }],
          },
        },
      },
    ],
  ])("is denied %s, with the reason, and audited", async (_, request) => {
    const before = await certificateCount();
    const error = await user.client.issueCertificate({ template, ...request }).catch((thrown) => thrown);
    expect(error).toMatchObject({
      status: 403,
      code: "access_denied",
      message: expect.stringContaining(OUTSIDE),
    });
    expect(error.problem.nearMisses[0]).toMatchObject({
      policy: user.name,
      failed: [{ key: "pki:DnsNames" }],
    });
    expect(await certificateCount()).toBe(before);
    const { items } = await admin.listAuditEvents({ requestId: error.problem.requestId });
    expect(items).toMatchObject([{ caller: user.arn, outcome: "denied", action: ISSUE }]);
  });

  it("includes wildcard names, if the policy denies them as docs/reference/policies.md shows", async () => {
    const { client } = await gateway.user([
      allow(ISSUE),
      deny(ISSUE, { "ForAnyValue:StringLike": { "pki:DnsNames": "${*}.*" } }),
    ]);
    await expect(client.issueCertificate({ csr: csrFor("*.example.com") })).rejects.toMatchObject({
      status: 403,
    });
    expect((await client.issueCertificate({ csr })).serial).toBeDefined();
  });

  it("does not stop the names inside it", async () => {
    expect((await user.client.issueCertificate({ csr, template })).serial).toBeDefined();
  });
});

describe("the starter team-dns-names", () => {
  const own = "/CN=api.web.example.com";
  const request = (subject, names = "DNS:api.web.example.com") =>
    makeCsr({ subject, extensions: [`subjectAltName=${names}`] }).csr;
  let client;
  beforeAll(async () => {
    const starter = JSON.parse(readFileSync(packagePath("policies", "team-dns-names.json"), "utf8"));
    ({ client } = await gateway.user(starter, { tags: { team: "web" } }));
  });
  const refusedFor = (input) =>
    client.issueCertificate(input).then(
      () => [],
      ({ problem }) => problem.nearMisses[0].failed.map(({ key }) => key),
    );

  it.each([
    [own, undefined, []],
    ["/CN=*.web.example.com", "DNS:web.example.com,DNS:*.web.example.com", []],
    ["/", undefined, []],
    [`${own}/O=system:masters`, undefined, ["pki:Names"]],
    [`${own}/serialNumber=PUMP-417`, undefined, ["pki:Names"]],
    ["/CN=admin,OU=x.web.example.com", undefined, ["pki:Names"]],
    [own, "DNS:*.example.com", ["pki:Names"]],
    [own, "DNS:web.example.com,URI:https://evil.test/.web.example.com", ["pki:Names"]],
  ])("refuses %s with %s for %j", async (subject, names, keys) => {
    expect(await refusedFor({ csr: request(subject, names) })).toEqual(keys);
  });

  it("refuses a start in 1990, but not an hour ago", async () => {
    const from = (notBefore) => refusedFor({ csr: request(own), notBefore });
    expect(await from("1990-01-01T00:00:00Z")).toEqual(["pki:BackdateMinutes"]);
    expect(await from(new Date(Date.now() - 3_600_000).toISOString())).toEqual([]);
  });

  it("refuses the root", async () => {
    const root = (await admin.listCas()).items.find(
      ({ type, status }) => type === "ROOT" && status === "ACTIVE",
    );
    expect(await refusedFor({ csr: request(own), ca: root.id })).toEqual(["pki:IssuerIsRoot"]);
  });

  it("denies in the README's words", async () => {
    const sample = /^\.\.\. (The closest .*?)\n```/ms.exec(readFileSync(packagePath("README.md"), "utf8"))[1];
    const denial = await client
      .issueCertificate({ csr: request("/", "DNS:db.payments.example.com") })
      .catch((error) => error);
    expect(denial.message.replace(/"user-\w+"/, '"team-dns-names"')).toContain(sample.replaceAll("\n", " "));
  });
});

describe("a dry run", () => {
  it("gives decision and draft, either way, and signs nothing", async () => {
    const { client } = await gateway.user([
      allow(ISSUE),
      deny(ISSUE, { NumericGreaterThan: { "pki:ValidityDays": 7 } }),
    ]);
    const before = await certificateCount();
    const allowed = await client.issueCertificate({ csr, validity: "7d", dryRun: true });
    const denied = await client.issueCertificate({ csr, validity: "8d", dryRun: true });
    expect(allowed).toMatchObject({
      decision: "allowed",
      draft: { altNames: [{ type: "dns", value: "a.example.com" }] },
    });
    expect(denied).toMatchObject({ decision: "explicitDeny", context: { "pki:ValidityDays": "8" } });
    expect((await post(JSON.stringify({ csr }), "?dryRun=true")).status).toBe(200);
    expect(await certificateCount()).toBe(before);
  });
});

describe("an idempotency token", () => {
  it("gives one certificate however often, and however concurrently, it is sent", async () => {
    const before = await certificateCount();
    const send = () => admin.issueCertificate({ csr, idempotencyToken: "once" });
    const replies = [...(await Promise.all(Array.from({ length: 10 }, send))), await send()];
    expect(new Set(replies.map(({ certificate }) => certificate)).size).toBe(1);
    expect(await certificateCount()).toBe(before + 1);
  });

  it("is a conflict with another request", async () => {
    const request = { csr, idempotencyToken: "once", validity: "1d" };
    await expect(admin.issueCertificate(request)).rejects.toMatchObject({
      status: 409,
      code: "idempotency_conflict",
    });
  });

  it("belongs to its caller", async () => {
    const { client } = await gateway.user([allow(ISSUE)]);
    const request = { csr, idempotencyToken: "once" };
    expect((await client.issueCertificate(request)).serial).not.toBe(
      (await admin.issueCertificate(request)).serial,
    );
  });

  it("warns when the certificate that it returns is no longer good", async () => {
    const request = { csr: makeCsr().csr, validity: "1d" };
    const send = (idempotencyToken) => admin.issueCertificate({ ...request, idempotencyToken });
    const [first, sibling] = [await send("lapsing"), await send("sibling")];
    expect(await send("lapsing")).toEqual(first);
    gateway.shiftClock(2 * 86_400_000);
    const late = await send("lapsing");
    gateway.shiftClock(0);
    expect(late.warnings[0]).toContain("expired at");

    await admin.revokeCertificate({ serial: first.serial, reason: "keyCompromise" });
    const warned = (pattern) => [expect.stringMatching(pattern), ...first.warnings];
    expect(await send("lapsing")).toEqual({ ...first, warnings: warned(/was revoked at .*keyCompromise/) });
    expect(await send("sibling")).toEqual({
      ...sibling,
      warnings: warned(/has a key that was since revoked/),
    });
  });

  it("lasts 30 days", async () => {
    const request = { csr, idempotencyToken: "month" };
    const { serial } = await admin.issueCertificate(request);
    gateway.shiftClock(29.9 * 86_400_000);
    const within = await admin.issueCertificate(request);
    gateway.shiftClock(30.1 * 86_400_000);
    const after = await admin.issueCertificate(request);
    gateway.shiftClock(0);
    expect([within.serial === serial, after.serial === serial]).toEqual([true, false]);
  });
});

describe("search", () => {
  let user, soon, later;
  beforeAll(async () => {
    user = await gateway.user([allow(ISSUE)]);
    later = await user.client.issueCertificate({ csr: csrFor("Find-Me.example.net"), validity: "3h" });
    soon = await user.client.issueCertificate({
      csr: csrFor("find-it.example.net"),
      validity: "2h",
      template: "CodeSigningCertificate",
    });
  });
  const serials = async (filter) => (await admin.listCertificates(filter)).items.map(({ serial }) => serial);

  it("finds by name, serial, caller, template and expiry", async () => {
    expect(await serials({ name: "find-me.EXAMPLE.net" })).toEqual([later.serial]);
    expect(await serials({ name: "find-*" })).toEqual([soon.serial, later.serial]);
    expect(await serials({ name: "find_me%" })).toEqual([]);
    expect(await serials({ serial: soon.serial })).toEqual([soon.serial]);
    expect(await serials({ caller: user.name })).toEqual([soon.serial, later.serial]);
    expect(await serials({ template: "CodeSigningCertificate" })).toEqual([soon.serial]);
    expect(await serials({ expiresBefore: later.notAfter })).toEqual([soon.serial, later.serial]);
  });

  it.each(["newest", "expiry"])("pages through everything once, ordered by %s", async (order) => {
    const seen = [];
    let cursor;
    do {
      const page = await admin.listCertificates({ limit: 7, cursor, order });
      seen.push(...page.items.map(({ serial }) => serial));
      cursor = page.nextCursor;
    } while (cursor);
    expect([seen.length, new Set(seen).size]).toEqual([await certificateCount(), seen.length]);
  });

  it.each(["cursor=x", "name=%00", "limit=0", "limit=1&limit=2", "nmae=a"])("refuses ?%s", async (query) => {
    expect((await gateway.request(`/v1/certificates?${query}`)).status).toBe(400);
  });
});

describe.skipIf(!corpus)("CSRs from other projects", () => {
  const cases = corpus ? JSON.parse(readFileSync(join(corpus, "csr", "expected.json"), "utf8")) : [];
  it.each(cases)("$file: $expect", async ({ file, expect: expected }) => {
    const response = await post(readFileSync(join(corpus, "csr", file)));
    expect({ issue: [201], refuse: [400], either: [201, 400] }[expected]).toContain(response.status);
    if (response.status !== 201) return;
    const { certificate, chain } = await response.json();
    expect(verifyStrictly(certificate, chain).output).toBe("c.pem: OK\n");
    expect(new X509Certificate(certificate).ca).toBe(false);
  });
});
