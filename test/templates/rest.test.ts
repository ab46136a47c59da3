import { afterAll, describe, expect, it } from "vitest";
import { recordedTemplate } from "../../src/authority/templates/templates.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { ExtensionOid } from "../../src/x509/oids.js";
import { allow, uniqueName } from "../support/api.js";
import { corpus } from "../support/corpus.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr, verifyStrictly } from "../support/openssl.js";
import { corpusCases, issueCorpusCase } from "./corpus.js";
import { example, extensionOf, PRIVATE_OID } from "./support.js";

const server = await startGateway();
afterAll(() => server.close());
const { admin } = server;
// A host name in the CN alone would add a warning of its own.
const { csr } = makeCsr({ subject: "/CN=Test device" });

const marked = (value) => ({
  base: "EndEntityCertificate",
  customExtensions: [{ oid: PRIVATE_OID, template: { type: "INTEGER", value } }],
});
const valueIn = ({ certificate }, oid) =>
  extensionOf(readCertificates(certificate, "certificate")[0], oid)?.value.toString("hex");
const issuedMark = async (template) => valueIn(await admin.issueCertificate({ csr, template }), PRIVATE_OID);
const refused = (promise, status, code) => expect(promise).rejects.toMatchObject({ status, code });

describe("versions", () => {
  it("are made by each save, and stay as they were", async () => {
    const name = uniqueName("Device");
    const save = (value) =>
      server.request(`/v1/templates/${name}`, { method: "PUT", body: JSON.stringify(marked(value)) });
    const first = await save(1);
    expect([first.status, (await first.json()).arn]).toEqual([201, `arn:aws:acm-pca:::template/${name}/V1`]);
    expect((await save(2)).status).toBe(200);

    expect(await issuedMark(name)).toBe("020102");
    expect(await issuedMark(`arn:aws:acm-pca:::template/${name}/V1`)).toBe("020101");
    expect(await admin.getTemplate({ name, version: 1 })).toMatchObject({
      definition: marked(1),
      versions: [1, 2],
    });
    await refused(admin.getTemplate({ name, version: 3 }), 404, "template_not_found");
    await refused(admin.putTemplate({ name, ...marked(3), expectedVersion: 1 }), 409, "version_conflict");
    await refused(admin.putTemplate({ name: name.toUpperCase(), ...marked(3) }), 409, "template_name_taken");
  });

  it("stop issuing when retired, on every instance, and never come back", async () => {
    const name = uniqueName("Device");
    const sibling = await startGateway({ sibling: server });
    const issueThere = (template) => sibling.admin.issueCertificate({ csr, template });
    for (const value of [1, 2]) await admin.putTemplate({ name, ...marked(value) });
    await issueThere(`${name}/V1`);

    await refused(admin.deleteTemplate({ name, version: 2 }), 409, "still_in_use");
    await admin.deleteTemplate({ name, version: 1 });
    await refused(issueThere(`${name}/V1`), 400, "template_unknown");
    await refused(admin.deleteTemplate({ name, version: 1 }), 404, "template_not_found");
    await admin.deleteTemplate({ name });
    await refused(issueThere(name), 400, "template_unknown");
    await sibling.close();

    const again = await admin.putTemplate({ name, ...marked(3) });
    expect(again).toMatchObject({ version: 4, versions: [4], created: true });
    await refused(issuedMark(`${name}/V2`), 400, "template_unknown");
    const config = await server.gateway.currentConfig();
    expect(recordedTemplate(config, `${name}/V2`).custom.definition).toEqual(marked(2));
  });
});

describe("administration", () => {
  it.each([
    ["EndEntityCertificate", marked(1), "template_name_reserved"],
    ["Innocent", { base: "SubordinateCACertificate_PathLen0" }, "template_name_invalid"],
    ["Broken", marked("x"), "template_invalid"],
    ["Misspelt", { base: "EndEntityCertificate", customExtension: [] }, "unknown_field"],
  ])("refuses to save %s", async (name, definition, code) => {
    await refused(admin.putTemplate({ name, ...definition }), 400, code);
    const { items } = await admin.listTemplates({ builtIn: false });
    expect(items.map((item) => item.name)).not.toContain(name);
  });

  it("lists built-in templates page by page, and will not retire one", async () => {
    const first = await admin.listTemplates({ builtIn: true, limit: 50 });
    const rest = await admin.listTemplates({ builtIn: true, cursor: first.nextCursor });
    expect([first.items.length, rest.items.length, rest.nextCursor]).toEqual([50, 23, undefined]);
    await refused(admin.deleteTemplate({ name: "EndEntityCertificate" }), 400, "template_name_reserved");
  });

  it("is under policy, template by template", async () => {
    const { client } = await server.user([
      allow("pki:*Template", undefined, "arn:aws:acm-pca:::template/Team*"),
    ]);
    await client.putTemplate({ name: "TeamDevice", ...marked(1) });
    const name = "Other";
    const attempts = [
      () => client.putTemplate({ name, ...marked(1) }),
      () => client.getTemplate({ name }),
      () => client.getTemplateSchema({ name }),
      () => client.previewTemplate({ name, definition: marked(1) }),
      () => client.deleteTemplate({ name }),
      () => client.listTemplates(),
    ];
    for (const attempt of attempts) await refused(attempt(), 403, "access_denied");
  });

  it("previews without saving", async () => {
    const request = { name: "Unsaved", definition: marked("${count}") };
    const { extensions } = await admin.previewTemplate({ ...request, values: { count: 128 } });
    expect(extensions.at(-1)).toMatchObject({ der: "02020080", tree: { type: "INTEGER", value: "128" } });
    expect((await admin.previewTemplate(request)).values).toEqual({ count: "1" });
    await refused(admin.previewTemplate({ ...request, values: { count: "x" } }), 400, "value_invalid");
    await refused(admin.getTemplate({ name: "Unsaved" }), 404, "template_not_found");

    const definition = { base: "EndEntityCertificate", subject: { C: "${country}" } };
    const preview = await admin.previewTemplate({ name: "Unsaved", definition, values: { country: "USA" } });
    expect(preview.refusal).toContain("two-letter");
  });
});

describe("a factory station", async () => {
  const template = "Ieee8021arDevice";
  await admin.putTemplate({ name: template, ...example(template) });
  const condition = { StringEquals: { "pki:Value/factory": "${aws:PrincipalTag/factory}" } };
  const { client } = await server.user([allow("acm-pca:IssueCertificate", condition)], {
    tags: { factory: "7" },
  });
  const values = example(`${template}.values`);
  const issue = (factory) => client.issueCertificate({ csr, template, values: { ...values, factory } });

  it.each([7, "007"])("gets a certificate for its own factory, written %j", async (factory) => {
    const { certificate, chain, serial } = await issue(factory);
    expect(verifyStrictly(certificate, chain).ok).toBe(true);
    const { decoded } = await admin.getCertificate({ serial, decode: true });
    expect(decoded.values).toEqual({ ...values, factory: "7" });
  });

  it("gets none for another factory, or from a template without one", async () => {
    await refused(issue(8), 403, "access_denied");
    await refused(client.issueCertificate({ csr }), 403, "access_denied");
    await refused(issue([7, 8]), 400, "value_invalid");
  });

  it("can learn which values to send", async () => {
    expect((await admin.getTemplateSchema({ name: template })).required).toEqual([
      "serial",
      "hardwareType",
      "factory",
    ]);
  });
});

describe("subject directory attributes", () => {
  it("are judged by policy whichever of the three ways they come", async () => {
    const template = "Attributed_CSRPassthrough";
    const definition = {
      base: "EndEntityCertificate_CSRPassthrough",
      subjectDirectoryAttributes: "required",
    };
    await admin.putTemplate({ name: template, ...definition });
    const sda = example("AttributedDevice.sda");
    const der = valueIn(
      await admin.issueCertificate({ csr, template, subjectDirectoryAttributes: sda }),
      "2.5.29.9",
    );
    const ways = [
      { csr, subjectDirectoryAttributes: JSON.stringify(sda) },
      {
        csr,
        certificate_profile_attributes: [{ id: "extensions.subject_directory", value: JSON.stringify(sda) }],
      },
      { csr: makeCsr({ extensions: [`2.5.29.9=DER:${der}`] }).csr },
    ];

    const limitedTo = async (pattern) =>
      (
        await server.user([
          allow("acm-pca:IssueCertificate", { "ForAllValues:StringLike": { "pki:SdaOids": pattern } }),
        ])
      ).client;
    const [wide, narrow] = [
      await limitedTo("1.3.6.1.4.1.32473.3.*"),
      await limitedTo("1.3.6.1.4.1.32473.3.1"),
    ];
    for (const way of ways) {
      expect(
        valueIn(await wide.issueCertificate({ ...way, template }), ExtensionOid.subjectDirectoryAttributes),
      ).toBe(der);
      await refused(narrow.issueCertificate({ ...way, template }), 403, "access_denied");
    }
  });
});

describe.skipIf(!corpus)("encodings made by OpenSSL, over REST", () => {
  it.each(corpusCases)("$id", (testCase) => issueCorpusCase(admin, csr, testCase));
});

describe("inspecting a certificate that is sent in", () => {
  it("gives back its values and subject directory attributes", async () => {
    const template = uniqueName("Person");
    await admin.putTemplate({ name: template, ...marked("${n}"), subjectDirectoryAttributes: "allowed" });
    const content = { values: { n: "7" }, subjectDirectoryAttributes: { gender: "F" } };
    const { certificate } = await admin.issueCertificate({ csr, template, ...content });
    expect(await admin.inspectCertificate({ certificate, template })).toMatchObject(content);
  });
});
