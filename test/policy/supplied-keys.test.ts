import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, it } from "vitest";
import { everyItem } from "../../src/client/index.js";
import { keyInfo } from "../../src/policy/catalogue/keys.js";
import { LISTING_ACTIONS } from "../../src/policy/catalogue/supplied-keys.js";
import {
  ACTIONS,
  CONDITION_KEYS,
  canonicalKey,
  isKeyOf,
  SUPPLIED_KEYS,
  sourcesOf,
  supplies,
} from "../../src/policy/index.js";
import { packagePath } from "../../src/runtime/package-files.js";
import { deviceCsr, startEst, trusting as trustingCertificates } from "../enrolment/support.js";
import { startIssuer, trusting } from "../iam/support.js";
import { importHistory } from "../releases/sample-authorities.js";
import { useDevices } from "../releases/sample-devices.js";
import { outcomeOf, policyOf } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";

// The table of which action supplies which keys, against what the audit log says that policies saw.

let gateway, seen;
const tags = { team: "web" };
const example = (name) => JSON.parse(readFileSync(packagePath("examples", "templates", name), "utf8"));

async function useCertificates({ admin, est, credentials }) {
  const names = "DNS:a.example.com,IP:10.0.0.1,URI:a:b,email:a@example.com,RID:1.2.3,otherName:1.2.3;UTF8:x";
  const { csr } = makeCsr({ extensions: [`subjectAltName=${names}`, "1.3.6.1.4.1.32473.1=DER:0500"] });
  const { serial } = await admin.issueCertificate({ csr, template: "EndEntityCertificate_CSRPassthrough" });
  await admin.issueCertificate({
    csr: deviceCsr("b.example.com").csr,
    template: "EndEntityCertificate_APIPassthrough",
    apiPassthrough: { Extensions: { SubjectAlternativeNames: [{ DirectoryName: { CommonName: "x" } }] } },
  });
  await admin.putTemplate({ name: "Attributed", ...example("AttributedDevice.json") });
  await admin.issueCertificate({
    csr,
    template: "Attributed",
    subjectDirectoryAttributes: example("AttributedDevice.sda.json"),
  });
  await admin.getCertificate({ serial });
  await admin.releaseCertificate({ serial });
  await admin.revokeCertificate({ serial });

  await admin.putRole({
    name: "device",
    policies: ["admin"],
    tags,
    trustPolicy: trustingCertificates(credentials.caArn),
  });
  const device = deviceCsr("c.example.com");
  const client = (await admin.issueCertificate({ csr: device.csr })).certificate;
  await est("simplereenroll", { csr: device.csr, client });
  await est("serverkeygen", { csr: device.csr, client });
}

async function usePrincipals({ admin, as }) {
  const { arn } = await admin.whoAmI();
  const settings = { policies: ["admin"], boundary: "admin", tags };
  const issuer = await startIssuer();
  const provider = await issuer.register(admin);
  const trustPolicy = policyOf(trusting({ AWS: arn }, "sts:*"), {
    ...trusting({ Federated: provider.arn }, "sts:*"),
    Sid: "AnySubject",
  });
  for (let times = 0; times < 2; times++) {
    await admin.putUser({ name: "u", ...settings });
    await admin.putRole({ name: "r", ...settings, trustPolicy });
  }
  await admin.putGroup({ name: "g", policies: ["admin"] });
  const session = { tags: { a: "b" }, transitiveTagKeys: ["a"], externalId: "id", sourceIdentity: "ann" };
  await as((await admin.assumeRole({ name: "r", ...session })).token).listUsers();
  const passed = {
    "https://aws.amazon.com/tags": { principal_tags: { a: ["b"] } },
    "https://aws.amazon.com/source_identity": "ann",
  };
  await admin.assumeRoleWithWebIdentity({ name: "r", webIdentityToken: await issuer.token(passed) });
  issuer.close();
}

beforeAll(async () => {
  gateway = await startEst();
  const { admin } = gateway;
  await admin.tagCa({ ca: "default", set: { ...tags, spare: "x" } });
  await admin.tagCa({ ca: "default", remove: ["spare"] });
  await admin.createCa({ type: "ROOT", subject: { CommonName: "Tagged" }, tags });
  await outcomeOf(admin.importCa({ privateKey: "x", certificate: "x", tags }));
  await importHistory(gateway);
  await useCertificates(gateway);
  await usePrincipals(gateway);
  const sample = { gate: gateway, read() {}, decide() {} };
  const { batches, templates } = await useDevices(sample);
  await admin.getBatch({ id: batches[0].id });
  await admin.admitDevice({ name: "plant", serial: templates[0].serial, ssid: "plant" });

  seen = new Map();
  for await (const { action, detail } of everyItem((cursor) => admin.listAuditEvents({ cursor }))) {
    const keys = Object.entries(detail.context ?? {}).filter(
      ([, value]) => !Array.isArray(value) || value.length > 0,
    );
    // A token's claims are its provider's keys, not ours.
    const ours = keys
      .map(([name]) => canonicalKey(name))
      .filter((key) => /^(aws|pki|sts|acm-pca):/.test(key));
    seen.set(action, new Set([...(seen.get(action) ?? []), ...ours]));
  }
});
afterAll(() => gateway.close());

it("has every key once", () => {
  expect(Object.values(SUPPLIED_KEYS).flat().sort()).toEqual(CONDITION_KEYS.map(({ name }) => name).sort());
});

it("lists all that requests bring", () => {
  const unlisted = [...seen].flatMap(([action, keys]) =>
    [...keys].filter((key) => !supplies(action, key)).map((key) => `${action} ${key}`),
  );
  expect(unlisted).toEqual([]);
});

it("has no key that no request brings", () => {
  const brought = new Set([...seen.values()].flatMap((keys) => [...keys].map((key) => keyInfo(key).name)));
  expect(CONDITION_KEYS.map(({ name }) => name).filter((name) => !brought.has(name))).toEqual([]);
});

it("promises no action what its requests lack", () => {
  const BY_RESOURCE = ["origin", "caller", "ca", "resourceTags"];
  // Lists judge each item without an event of its own; test/certificates and test/batches show its keys.
  const lacking = ACTIONS.filter(({ name }) => !LISTING_ACTIONS.includes(name)).flatMap(({ name }) =>
    sourcesOf(name)
      .filter((source) => !BY_RESOURCE.includes(source))
      .filter((source) => ![...(seen.get(name) ?? [])].some((key) => isKeyOf([source], key)))
      .map((source) => `${name} ${source}`),
  );
  expect(lacking).toEqual([]);
});
