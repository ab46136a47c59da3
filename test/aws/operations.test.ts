import { X509Certificate } from "node:crypto";
import {
  paginateListCertificateAuthorities,
  paginateListTags,
  waitUntilAuditReportCreated,
} from "@aws-sdk/client-acm-pca";
import { AwsClient } from "aws4fetch";
import { parse as parseCsv } from "csv-parse/sync";
import fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { DAY, HOUR, MINUTE } from "../../src/common/time.js";
import { OPERATIONS } from "../../src/http/aws/acm-pca/index.js";
import { readEndDate } from "../../src/http/aws/acm-pca/validity.js";
import { ACTIONS } from "../../src/policy/index.js";
import { csrFor, offlineCa, signOffline, VERIFIED, verdictOn } from "../cas/support.js";
import { allow, deny, policyOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { certificateText, makeCsr, openssl } from "../support/openssl.js";
import {
  configuration,
  createActive,
  createPending,
  issueAndFetch,
  sdkFor,
  template,
  years,
} from "./support.js";

let server, sdk, root, sub;
const csr = csrFor("a.example.com");
const ABSENT = "00000000-0000-4000-8000-000000000000";
const fails = (promise, name) =>
  expect(promise).rejects.toMatchObject({ name: `${name}Exception`, $metadata: { httpStatusCode: 400 } });
const described = async (ca) => (await sdk.describeCertificateAuthority(ca)).CertificateAuthority;
const idOf = (ca) => ca.CertificateAuthorityArn.split("/")[1];
const datesOf = ({ certificate }) => {
  const { validFrom, validTo } = new X509Certificate(certificate);
  return { from: Date.parse(validFrom), to: Date.parse(validTo) };
};

beforeAll(async () => {
  server = await startGateway();
  sdk = sdkFor(server);
  root = await createActive(sdk);
  sub = await createActive(sdk, { parent: root });
});
afterEach(() => server.shiftClock(0));
afterAll(() => server.close());

describe("IssueCertificate", () => {
  it("issues a certificate that OpenSSL accepts, valid from an hour ago", async () => {
    const issued = await issueAndFetch(sdk, sub, csr);
    expect(verdictOn(issued)).toBe(VERIFIED);
    const { from, to } = datesOf(issued);
    expect(to - from).toBe(5 * DAY + HOUR);
    expect(Math.abs(Date.now() - HOUR - from)).toBeLessThan(MINUTE);
  });

  it.each([
    ["END_DATE", 20491231235959, "2049-12-31T23:59:59Z"],
    ["END_DATE", 491231235959, "2049-12-31T23:59:59Z"],
    ["END_DATE", 20500101000000, "2050-01-01T00:00:00Z"],
    ["ABSOLUTE", 2524608000, "2050-01-01T00:00:00Z"],
  ])("ends %s %d at %s", async (Type, Value, end) => {
    expect(datesOf(await issueAndFetch(sdk, sub, csr, { Validity: { Type, Value } })).to).toBe(
      Date.parse(end),
    );
  });

  it.each([
    ["MONTHS", 24],
    ["YEARS", 2],
  ])("counts %s from now, whatever ValidityNotBefore says", async (Type, Value) => {
    const start = Math.floor((Date.now() + 100 * DAY) / 1000);
    const options = { Validity: { Type, Value }, ValidityNotBefore: { Type: "ABSOLUTE", Value: start } };
    const { from, to } = datesOf(await issueAndFetch(sdk, sub, csr, options));
    expect(from).toBe(start * 1000);
    expect([730, 731]).toContain(Math.round((to - Date.now()) / DAY));
  });

  it("reads every END_DATE back", () => {
    const seconds = fc.integer({ min: Date.UTC(1950, 0) / 1000, max: Date.UTC(2050, 0) / 1000 - 1 });
    fc.assert(
      fc.property(seconds, (second) => {
        const date = new Date(second * 1000);
        const digits = date.toISOString().replace(/\D/g, "").slice(0, 14);
        expect([readEndDate(Number(digits)), readEndDate(Number(digits.slice(2)))]).toEqual([date, date]);
      }),
    );
  });

  it("applies ApiPassthrough only under an API template", async () => {
    const ApiPassthrough = { Extensions: { SubjectAlternativeNames: [{ DnsName: "api.example.com" }] } };
    const textWith = async (name) =>
      certificateText(
        (await issueAndFetch(sdk, sub, csr, { ApiPassthrough, TemplateArn: template(name) })).certificate,
      );
    expect(await textWith("EndEntityCertificate_APIPassthrough")).toContain("DNS:api.example.com");
    expect(await textWith("EndEntityCertificate")).not.toContain("DNS:api.example.com");
  });

  it("says so when a token returns a revoked certificate", async () => {
    const { accessKeyId, secretAccessKey } = await server.user([allow("acm-pca:*")]);
    const client = new AwsClient({ accessKeyId, secretAccessKey, service: "acm-pca", region: "us-east-1" });
    const body = JSON.stringify({
      ...sub,
      Csr: Buffer.from(csr).toString("base64"),
      SigningAlgorithm: (await described(sub)).CertificateAuthorityConfiguration.SigningAlgorithm,
      Validity: { Type: "DAYS", Value: 1 },
      IdempotencyToken: "revoked",
    });
    const headers = {
      "x-amz-target": "ACMPrivateCA.IssueCertificate",
      "content-type": "application/x-amz-json-1.1",
    };
    const send = async () => (await client.fetch(`${server.url}/`, { headers, body })).json();
    const first = await send();
    expect(Object.keys(first)).toEqual(["CertificateArn"]);
    await server.admin.revokeCertificate({ serial: first.CertificateArn.split("/").at(-1) });
    expect(await send()).toEqual({ ...first, certgateWarning: expect.stringContaining("was revoked") });
  });

  it("keeps a token for five minutes, for its own caller", async () => {
    const issueAs = async (client) =>
      (await issueAndFetch(client, sub, csr, { IdempotencyToken: "1234" })).arn;
    const [first, raced] = await Promise.all([issueAs(sdk), issueAs(sdk)]);
    expect(raced).toBe(first);
    expect(await issueAs(sdkFor(server, await server.user([allow("acm-pca:*")])))).not.toBe(first);
    server.shiftClock(4 * MINUTE);
    expect(await issueAs(sdk)).toBe(first);
    server.shiftClock(6 * MINUTE);
    expect(await issueAs(sdk)).not.toBe(first);
  });

  it.each([
    ["text for a CSR", { Csr: Buffer.from("hello") }, "MalformedCSR"],
    ["a CSR without names", { Csr: Buffer.from(makeCsr({ subject: "/" }).csr) }, "MalformedCSR"],
    ["an oversized CSR", { Csr: Buffer.alloc(40_000) }, "Validation"],
    ["a life beyond the CA's", { Validity: years(46) }, "Validation"],
    ["a life of zero", { Validity: years(0) }, "Validation"],
    ["an end in the past", { Validity: { Type: "END_DATE", Value: 500101000000 } }, "Validation"],
    ["30 February", { Validity: { Type: "END_DATE", Value: 20400230000000 } }, "Validation"],
    ["an end beyond any date", { Validity: { Type: "ABSOLUTE", Value: 9e15 } }, "Validation"],
    ["a relative start", { ValidityNotBefore: years(1) }, "Validation"],
    [
      "a CA below path length 0",
      { TemplateArn: template("SubordinateCACertificate_PathLen0") },
      "Validation",
    ],
    ["a long token", { IdempotencyToken: "x".repeat(37) }, "Validation"],
    ["RSA from an EC key", { SigningAlgorithm: "SHA256WITHRSA" }, "InvalidArgs"],
    ["SM2", { SigningAlgorithm: "SM3WITHSM2" }, "InvalidArgs"],
    ["an unknown template", { TemplateArn: template("Nothing") }, "InvalidArgs"],
    ["a root template", { TemplateArn: template("RootCACertificate") }, "InvalidArgs"],
    ["default for an ARN", { CertificateAuthorityArn: "default" }, "InvalidArn"],
    ["another service's ARN", { CertificateAuthorityArn: "arn:aws:s3:::bucket" }, "InvalidArn"],
    [
      "a CA of another account",
      { CertificateAuthorityArn: `arn:aws:acm-pca:us-east-1:1:certificate-authority/${ABSENT}` },
      "AccessDenied",
    ],
  ])("refuses %s, and issues nothing", async (_, defect, name) => {
    const newest = async () => (await server.admin.listCertificates({ limit: 1 })).items;
    const before = await newest();
    await fails(issueAndFetch(sdk, sub, csr, defect), name);
    expect(await newest()).toEqual(before);
  });

  it("obeys a deny of *CSRPassthrough templates", async () => {
    const passthrough = { StringLike: { "acm-pca:TemplateArn": template("*CSRPassthrough") } };
    const limited = sdkFor(
      server,
      await server.user([allow("acm-pca:*"), deny("acm-pca:IssueCertificate", passthrough)]),
    );
    await issueAndFetch(limited, sub, csr);
    await fails(
      issueAndFetch(limited, sub, csr, { TemplateArn: template("EndEntityCertificate_CSRPassthrough") }),
      "AccessDenied",
    );
  });

  it("gives a short-lived CA its full seven days", async () => {
    const ca = await createActive(sdk, { parent: root, UsageMode: "SHORT_LIVED_CERTIFICATE" });
    await issueAndFetch(sdk, ca, csr, { Validity: { Type: "DAYS", Value: 7 } });
    await fails(issueAndFetch(sdk, ca, csr, { Validity: { Type: "DAYS", Value: 8 } }), "Validation");
  });

  it("finds and revokes a certificate only through its own CA", async () => {
    const { arn, serial } = await issueAndFetch(sdk, sub, csr);
    const unknown = { CertificateAuthorityArn: sub.CertificateAuthorityArn.replace(idOf(sub), ABSENT) };
    await fails(issueAndFetch(sdk, unknown, csr), "ResourceNotFound");
    await fails(sdk.getCertificate({ ...root, CertificateArn: arn }), "InvalidArn");
    await fails(
      sdk.getCertificate({
        ...root,
        CertificateArn: `${root.CertificateAuthorityArn}/certificate/${serial}`,
      }),
      "ResourceNotFound",
    );
    const revocation = {
      CertificateSerial: serial.toUpperCase().replace(/..(?!$)/g, "$&:"),
      RevocationReason: "AFFILIATION_CHANGED",
    };
    await fails(sdk.revokeCertificate({ ...root, ...revocation }), "ResourceNotFound");
    await sdk.revokeCertificate({ ...sub, ...revocation });
    expect(await server.admin.getCertificate({ serial })).toMatchObject({
      revocationReason: "affiliationChanged",
    });
  });
});

describe("CAs", () => {
  it("puts CsrExtensions in the CSR", async () => {
    const location = { UniformResourceIdentifier: "http://pki.example.com/repository" };
    const CsrExtensions = {
      KeyUsage: { KeyCertSign: true },
      SubjectInformationAccess: [
        { AccessMethod: { AccessMethodType: "CA_REPOSITORY" }, AccessLocation: location },
      ],
    };
    const ca = await createPending(sdk, {
      CertificateAuthorityConfiguration: configuration({ CsrExtensions }),
    });
    const text = openssl(["req", "-in", "r", "-noout", "-text"], {
      r: (await sdk.getCertificateAuthorityCsr(ca)).Csr,
    });
    expect(text).toMatch(
      /critical\s+CA:TRUE[\s\S]*Certificate Sign[\s\S]*CA Repository - URI:http:\/\/pki.example.com/,
    );
  });

  it("makes one CA for one token", async () => {
    const options = { CertificateAuthorityConfiguration: configuration(), IdempotencyToken: "same" };
    const [first, raced] = await Promise.all([createPending(sdk, options), createPending(sdk, options)]);
    expect(raced).toEqual(first);
    server.shiftClock(6 * MINUTE);
    expect(await createPending(sdk, options)).not.toEqual(first);
  });

  const configured = (changes) => ({ CertificateAuthorityConfiguration: configuration(changes) });
  const crl = (CrlConfiguration) => ({ RevocationConfiguration: { CrlConfiguration } });
  it.each([
    ["ML-DSA", configured({ KeyAlgorithm: "ML_DSA_65", SigningAlgorithm: "ML_DSA_65" }), "InvalidArgs"],
    ["an algorithm of another key", configured({ SigningAlgorithm: "SHA256WITHRSA" }), "InvalidArgs"],
    ["an empty subject", configured({ Subject: {} }), "InvalidArgs"],
    ["a long country", configured({ Subject: { Country: "DEU" } }), "Validation"],
    ["settings for a disabled CRL", crl({ Enabled: false, ExpirationInDays: 7 }), "InvalidArgs"],
    ["a CNAME with a scheme", crl({ Enabled: true, CustomCname: "http://crl.example.com" }), "InvalidArgs"],
    ["a reserved tag", { Tags: [{ Key: "aws:x" }] }, "InvalidTag"],
    ["a tag with a quote", { Tags: [{ Key: "a", Value: '"' }] }, "InvalidTag"],
  ])("refuses to create one with %s", (_, defect, name) => fails(createPending(sdk, defect), name));

  it("describes and lists CAs, also those made over REST", async () => {
    expect(await described({ CertificateAuthorityArn: server.credentials.caArn })).toMatchObject({
      Status: "ACTIVE",
      NotAfter: expect.any(Date),
      CertificateAuthorityConfiguration: {
        SigningAlgorithm: "SHA256WITHECDSA",
        Subject: { CommonName: expect.stringContaining("Issuing") },
      },
      RevocationConfiguration: { CrlConfiguration: { Enabled: true }, OcspConfiguration: { Enabled: true } },
    });
    const arns = [];
    for await (const page of paginateListCertificateAuthorities({ client: sdk, pageSize: 2 }, {})) {
      expect(page.CertificateAuthorities.length).toBeLessThanOrEqual(2);
      arns.push(...page.CertificateAuthorities.map(({ Arn }) => Arn));
    }
    expect(arns).toEqual((await server.admin.listCas()).items.map(({ arn }) => arn));
    await fails(sdk.listCertificateAuthorities({ NextToken: "nonsense" }), "InvalidNextToken");
  });

  it("puts revocation settings into later certificates", async () => {
    const ca = await createActive(sdk, { parent: root });
    const text = async () => certificateText((await issueAndFetch(sdk, ca, csr)).certificate);
    expect(await text()).not.toMatch(/CRL Distribution|OCSP/);
    await sdk.updateCertificateAuthority({ ...ca, ...crl({ Enabled: true, S3BucketName: "bucket" }) });
    const [url] = /http:\S+\.crl/.exec(await text());
    expect(url).toBe(`${server.url}/crl/${idOf(ca)}.crl`);
    const list = Buffer.from(await (await fetch(url)).arrayBuffer());
    expect(openssl(["crl", "-inform", "DER", "-in", "l", "-noout", "-issuer"], { l: list })).toContain(
      "Example",
    );

    const RevocationConfiguration = {
      CrlConfiguration: { Enabled: true, CustomCname: "crl.example.com" },
      OcspConfiguration: { Enabled: true, OcspCustomCname: "ocsp.example.com" },
    };
    await sdk.updateCertificateAuthority({ ...ca, RevocationConfiguration });
    expect((await text()).match(/http:\/\/\w+\.example\.com\S+/g).sort()).toEqual([
      `http://crl.example.com/crl/${idOf(ca)}.crl`,
      "http://ocsp.example.com/ocsp",
    ]);
    await server.admin.updateCa({ ca: idOf(ca), revocation: {} });
    expect((await described(ca)).RevocationConfiguration.CrlConfiguration).toEqual({ Enabled: false });
  });

  it("disables, deletes and restores", async () => {
    const ca = await createActive(sdk, { parent: root });
    await fails(sdk.deleteCertificateAuthority(ca), "InvalidState");
    await fails(sdk.updateCertificateAuthority({ ...ca, Status: "EXPIRED" }), "InvalidArgs");
    await sdk.updateCertificateAuthority({ ...ca, Status: "DISABLED" });
    await sdk.deleteCertificateAuthority({ ...ca, PermanentDeletionTimeInDays: 7 });
    const { Status, RestorableUntil } = await described(ca);
    expect([Status, Math.round((RestorableUntil - Date.now()) / DAY)]).toEqual(["DELETED", 7]);
    await sdk.restoreCertificateAuthority(ca);
    expect(await described(ca)).toMatchObject({ Status: "DISABLED" });
    await fails(sdk.restoreCertificateAuthority(ca), "InvalidState");
  });

  it("imports an offline root's certificate, and reads it back byte for byte", async () => {
    const issuer = offlineCa();
    const ca = await createPending(sdk, { CertificateAuthorityType: "SUBORDINATE" });
    const { Csr } = await sdk.getCertificateAuthorityCsr(ca);
    const load = (certificate, chain) =>
      sdk.importCertificateAuthorityCertificate({
        ...ca,
        Certificate: Buffer.from(certificate),
        CertificateChain: chain && Buffer.from(chain),
      });
    const Certificate = signOffline({ csr: Csr, issuer }).replaceAll("\n", "\r\n");
    const CertificateChain = `${issuer.certificate}\n`;

    await fails(load("hello", CertificateChain), "MalformedCertificate");
    await fails(
      load(signOffline({ csr: Csr, issuer, extensions: ["basicConstraints=CA:TRUE"] }), CertificateChain),
      "MalformedCertificate",
    );
    await fails(load(issuer.certificate, CertificateChain), "CertificateMismatch");
    await fails(load(Certificate, offlineCa().certificate), "CertificateMismatch");
    await fails(load(Certificate, undefined), "InvalidRequest");
    await load(Certificate, CertificateChain);
    expect(await sdk.getCertificateAuthorityCertificate(ca)).toMatchObject({ Certificate, CertificateChain });
  });

  it("tags, untags and pages through tags", async () => {
    const tags = (count) => Array.from({ length: count }, (_, index) => ({ Key: `k${index}`, Value: "v" }));
    const ca = await createPending(sdk, { Tags: tags(5) });
    await sdk.tagCertificateAuthority({ ...ca, Tags: [{ Key: "k4", Value: "new" }] });
    await sdk.untagCertificateAuthority({
      ...ca,
      Tags: [{ Key: "k0" }, { Key: "k1", Value: "v" }, { Key: "k2", Value: "other" }],
    });
    const listed = [];
    for await (const page of paginateListTags({ client: sdk, pageSize: 2 }, ca))
      listed.push(page.Tags.map(({ Key, Value }) => Key + Value));
    expect(listed).toEqual([["k2v", "k3v"], ["k4new"]]);
    await fails(sdk.tagCertificateAuthority({ ...ca, Tags: tags(53).slice(5) }), "TooManyTags");
  });

  it.each([
    ["that is not JSON", "{", "InvalidPolicy"],
    ["without a principal", JSON.stringify(policyOf(allow("acm-pca:*"))), "InvalidPolicy"],
    [
      "that locks everyone out",
      JSON.stringify(policyOf({ ...deny("*"), Principal: "*" })),
      "LockoutPrevented",
    ],
  ])("refuses a policy %s", (_, Policy, name) =>
    fails(sdk.putPolicy({ ResourceArn: sub.CertificateAuthorityArn, Policy }), name),
  );

  it("serves an audit report, as of its creation, to those who may describe it", async () => {
    const ca = await createActive(sdk, { parent: root });
    const issued = await issueAndFetch(sdk, ca, makeCsr({ subject: '/CN=a;=1\\+1,"b"' }).csr);
    await sdk.revokeCertificate({ ...ca, CertificateSerial: issued.serial, RevocationReason: "SUPERSEDED" });
    const pathOf = async (AuditReportResponseFormat) => {
      const { AuditReportId, S3Key } = await sdk.createCertificateAuthorityAuditReport({
        ...ca,
        S3BucketName: "bucket",
        AuditReportResponseFormat,
      });
      const { reason } = await waitUntilAuditReportCreated(
        { client: sdk, maxWaitTime: 10 },
        { ...ca, AuditReportId },
      );
      expect(reason).toMatchObject({ S3BucketName: "bucket", S3Key });
      return `/v1/cas/${idOf(ca)}/audit-reports/${AuditReportId}`;
    };
    const [json, csv] = [await pathOf("JSON"), await pathOf("CSV")];
    server.shiftClock(MINUTE);
    await issueAndFetch(sdk, ca, csr);

    const rows = await (await server.request(json)).json();
    expect(rows).toMatchObject([{ certificateArn: issued.arn, revocationReason: "SUPERSEDED" }]);
    expect(parseCsv(await (await server.request(csv)).text(), { columns: true })).toMatchObject(rows);
    const { token } = await server.user([allow("acm-pca:IssueCertificate")]);
    expect((await server.request(csv, { token })).status).toBe(403);
    expect((await server.request(csv, { token: null })).status).toBe(401);
    expect((await server.request(csv.replace(idOf(ca), idOf(root)))).status).toBe(404);
  });
});

describe("the protocol", () => {
  async function post(name, body, { accessKeyId, secretAccessKey } = server.credentials) {
    const signer = new AwsClient({
      accessKeyId,
      secretAccessKey,
      service: "acm-pca",
      region: "us-east-1",
      retries: 0,
    });
    const headers = { "x-amz-target": `ACMPrivateCA.${name}`, "content-type": "application/x-amz-json-1.1" };
    return (await (await signer.fetch(`${server.url}/`, { method: "POST", headers, body })).json()).__type;
  }

  it("has an operation for each acm-pca action, and each asks for that action", async () => {
    const names = ACTIONS.filter(({ name }) => name.startsWith("acm-pca:")).map(({ name }) => name.slice(8));
    expect([names.length, OPERATIONS.size]).toEqual([23, 23]);
    const { arn, serial } = await issueAndFetch(sdk, sub, csr);
    const members = {
      ...sub,
      ResourceArn: sub.CertificateAuthorityArn,
      CertificateAuthorityConfiguration: configuration(),
      CertificateAuthorityType: "ROOT",
      Csr: btoa(csr),
      Certificate: btoa(csr),
      CertificateArn: arn,
      CertificateSerial: serial,
      RevocationReason: "UNSPECIFIED",
      SigningAlgorithm: "SHA256WITHECDSA",
      Validity: years(1),
      Tags: [{ Key: "a" }],
      Policy: "{}",
      Principal: "acm.amazonaws.com",
      Actions: ["GetCertificate"],
      S3BucketName: "bucket",
      AuditReportResponseFormat: "CSV",
      AuditReportId: ABSENT,
    };
    const user = await server.user([allow("*")]);
    for (const name of names) {
      await server.admin.putPolicy({
        name: user.name,
        document: policyOf(allow("*"), deny(`acm-pca:${name}`)),
      });
      expect(await post(name, JSON.stringify(members), user), name).toBe("AccessDeniedException");
    }
  });

  it.each([
    ["an unknown operation", "Nothing", "{}", "UnknownOperation"],
    ["broken JSON", "ListTags", "{", "Serialization"],
    ["a repeated member", "ListTags", '{"MaxResults": 1, "MaxResults": 2}', "Serialization"],
    ["a list for a body", "ListTags", "[]", "Validation"],
    ["a missing member", "ListTags", "{}", "Validation"],
  ])("refuses %s", async (_, name, body, type) => expect(await post(name, body)).toBe(`${type}Exception`));

  it.each([
    [{ secretAccessKey: "wrong" }, "InvalidSignature"],
    [{ accessKeyId: "AKIAUNKNOWNUNKNOWN00" }, "UnrecognizedClient"],
  ])("refuses %j", (defect, name) =>
    fails(sdkFor(server, { ...server.credentials, ...defect }).listCertificateAuthorities({}), name),
  );
});

describe("settings that are kept as they were sent", () => {
  it.each([
    ["/", "http://crl.example.com/"],
    ["/crls/issuing/", "http://crl.example.com/crls/issuing/"],
  ])("takes the CustomPath %s", async (CustomPath, folder) => {
    const CrlConfiguration = { Enabled: true, CustomCname: "crl.example.com", CustomPath };
    const ca = await createActive(sdk, { RevocationConfiguration: { CrlConfiguration } });
    const { CertificateAuthority } = await sdk.describeCertificateAuthority(ca);
    expect(CertificateAuthority.RevocationConfiguration.CrlConfiguration).toMatchObject(CrlConfiguration);
    const { certificate } = await issueAndFetch(sdk, ca, makeCsr().csr);
    expect(certificateText(certificate)).toContain(
      `URI:${folder}${ca.CertificateAuthorityArn.split("/")[1]}.crl`,
    );
  });

  it("takes a CA's policy that repeats a Sid", async () => {
    const ResourceArn = (await createPending(sdk)).CertificateAuthorityArn;
    const Principal = { AWS: ResourceArn.split(":")[4] };
    const Statement = ["acm-pca:ListTags", "acm-pca:GetCertificate"].map((Action) => ({
      Sid: "1",
      Effect: "Allow",
      Principal,
      Action,
      Resource: ResourceArn,
    }));
    await sdk.putPolicy({ ResourceArn, Policy: JSON.stringify({ Version: "2012-10-17", Statement }) });
    expect(JSON.parse((await sdk.getPolicy({ ResourceArn })).Policy).Statement).toEqual(Statement);
  });

  it.each([
    ["a NUL in the bucket", { S3BucketName: "crls\0" }],
    ["a lone surrogate in the path", { CustomPath: "crls\ud800" }],
  ])("refuses %s, which would make the CA's record unreadable to Postgres", async (_defect, members) => {
    const RevocationConfiguration = { CrlConfiguration: { Enabled: true, ...members } };
    await fails(sdk.updateCertificateAuthority({ ...sub, RevocationConfiguration }), "Validation");
  });
});
