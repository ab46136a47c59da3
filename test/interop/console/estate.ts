import { readFileSync } from "node:fs";
import { packagePath } from "../../../src/runtime/package-files.js";
import { allow, policyOf } from "../../support/api.js";
import { makeCsr } from "../../support/openssl.js";

export const shipped = (...path) => JSON.parse(readFileSync(packagePath(...path), "utf8"));

const CA_EXTENSIONS = ["basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign,cRLSign"];

export const csrFor = (name) =>
  makeCsr({ subject: `/CN=${name}`, extensions: [`subjectAltName=DNS:${name}`] }).csr;

/**
 * One of everything, with `text` in each place that takes free text. Tags take no markup, so they get none.
 * Gives the path of every page, with whether `text` shows there.
 */
export async function furnish(gateway, text) {
  const { admin } = gateway;
  const subject = `/CN=${text.replaceAll("/", "\\/")}`;
  const { csr } = makeCsr({ subject });

  const named = { StringEquals: { "pki:CommonName": text } };
  await admin.putPolicy({ name: "auditor", document: shipped("policies", "auditor.json") });
  await admin.putPolicy({ name: "pumps", document: policyOf(allow("acm-pca:IssueCertificate")) });
  await admin.putPolicy({
    name: "pumps",
    document: policyOf(
      { Sid: "OnePump", ...allow("acm-pca:IssueCertificate", named) },
      { Sid: "Read", ...allow(["acm-pca:GetCertificate", "pki:JoinNetwork"]) },
    ),
  });
  await admin.putGroup({ name: "plant", policies: ["pumps"] });
  const { arn } = await admin.putUser({ name: "line-7", groups: ["plant"], tags: { factory: "7" } });
  const station = gateway.as((await admin.createAccessKey({ name: "line-7" })).token);
  await admin.putUser({ name: "auditor", policies: ["auditor"] });
  const auditor = gateway.as((await admin.createAccessKey({ name: "auditor" })).token);

  await admin.putTemplate({
    name: "Pump",
    base: "EndEntityClientAuthCertificate",
    description: text,
    subjectDirectoryAttributes: "allowed",
    customExtensions: [
      {
        oid: "1.3.6.1.4.1.32473.2.1",
        template: {
          type: "SEQUENCE",
          structure: [
            { type: "UTF8String", value: "${model}" },
            { type: "UTF8String", value: text },
          ],
        },
      },
    ],
  });
  const request = { csr, template: "Pump", values: { model: text }, validity: "5d" };
  const { serial } = await station.issueCertificate({
    ...request,
    subjectDirectoryAttributes: { placeOfBirth: text },
  });
  await station.issueCertificate({ csr: csrFor("other.example.com") }).catch(() => {});
  const batch = await station.createBatch({
    items: [
      { id: text, ...request },
      { id: "broken", csr: "none" },
    ],
    idempotencyToken: "first",
  });

  const ca = await admin.createCa({ type: "ROOT", subject: { CommonName: text } });
  await admin.putProvider({ name: "ci.example.com/oidc", audiences: [text] });
  await admin.putRole({
    name: "ci",
    policies: ["pumps"],
    trustPolicy: policyOf({
      Effect: "Allow",
      Principal: { AWS: arn },
      Action: "sts:AssumeRole",
      Condition: { StringEquals: { "sts:ExternalId": text } },
    }),
  });
  await admin.putEstLabel({ name: "pumps", template: "Pump", values: { model: text } });
  await admin.putTrustAnchor({
    name: "maker",
    certificates: makeCsr({ subject, args: ["-x509"], extensions: CA_EXTENSIONS }).csr,
  });
  await admin.putLimit({ name: "daily", principals: ["group/plant"], maxCertificates: 5000, period: "day" });
  await admin.putNetwork({
    name: "floor",
    policies: ["pumps"],
    replies: [{ vlan: 70, attributes: { "Filter-Id": text } }],
  });
  await admin.admitDevice({ name: "floor", serial });
  await admin.admitDevice({ name: "floor", serial: "0123" }).catch(() => {});
  await admin.createAuditCheckpoint();

  const withText = [
    "",
    "/certificates",
    `/certificates/${serial}`,
    "/request?template=Pump",
    `/batches/${batch.id}`,
    "/templates",
    "/templates/Pump",
    "/cas",
    `/cas/${ca.id}`,
    "/policies/pumps",
    "/simulator?template=Pump",
    "/roles/ci",
    "/providers",
    "/providers/ci.example.com%2Foidc",
    "/est-labels/pumps",
    "/trust-anchors",
    "/networks",
    "/networks/floor",
    "/audit",
  ];
  const without = [
    "/batches",
    "/templates?show=built-in",
    "/templates/EndEntityCertificate",
    "/policies",
    "/guardrails",
    "/access",
    "/who-can?host=pump.example.com",
    "/policy-form",
    "/users",
    "/users/line-7",
    "/groups",
    "/groups/plant",
    "/roles",
    "/est-labels",
    "/limits",
    "/limits/daily",
    "/account",
    "/nowhere",
  ];
  const pages = [...withText, ...without].map((path) => ({ path, showsText: withText.includes(path) }));
  return { pages, serial, csr, station, auditor };
}
