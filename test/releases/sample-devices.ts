import { readFileSync } from "node:fs";
import { packagePath } from "../../src/runtime/package-files.js";
import { toPem } from "../../src/x509/pem.js";
import { batchOf, identityOf, itemsFor, receiptFor } from "../batches/support.js";
import { csrFor } from "../cas/support.js";
import { basic, deviceCsr, trusting } from "../enrolment/support.js";
import { allow, policyOf } from "../support/api.js";
import { makeCa, makeCrl, makeParty } from "../x509/pki.js";
import { contentOf } from "./support.js";

/** Templates, batches, enrolment and networks. */
export async function useDevices(sample) {
  const templates = await useTemplate(sample);
  await useNetwork(sample, templates[0].serial);
  return {
    templates,
    batches: await useBatches(sample),
    enrolment: await useEnrolmentTokens(sample),
    manufacturer: await useTrustAnchor(sample),
  };
}

/** Two versions, and a certificate from each. */
async function useTemplate({ gate: { admin }, read }) {
  const pump = JSON.parse(readFileSync(packagePath("examples", "factory", "Pump.json"), "utf8"));
  const oids = pump.customExtensions.map(({ oid }) => oid);
  await admin.putTemplate({ name: "Pump", ...pump });
  await admin.putTemplate({ name: "Pump", ...pump, subject: { O: "Pumpenwerk Süd", L: "${serial}" } });

  const issued = [];
  for (const template of ["Pump/V1", "Pump"]) {
    const request = {
      template,
      csr: csrFor("pump.example.com"),
      values: { serial: "P-1", factory: 7, hardwareRevision: "B2" },
      idempotencyToken: template,
    };
    const reply = await admin.issueCertificate(request);
    issued.push({ request, serial: reply.serial, content: contentOf(reply, oids) });
    read("listCertificates", { serial: reply.serial });
  }
  return issued;
}

async function useNetwork({ gate: { admin, credentials }, decide, read }, serial) {
  const condition = { StringEquals: { "pki:Value/factory": "7", "pki:Network/Ssid": "plant" } };
  await admin.putPolicy({ name: "plant", document: policyOf(allow("pki:JoinNetwork", condition)) });
  await admin.putNetwork({ name: "plant", policies: ["plant"], replies: [{ condition, vlan: 70 }] });

  const joining = (ssid) => ({
    token: credentials.token,
    operation: "admitDevice",
    input: { name: "plant", serial, ssid },
  });
  decide("ok", "a device that a network's policy admits", joining("plant"));
  decide("admission_denied", "that device on another SSID", joining("guest"));
  read("getNetwork", { name: "plant" });
}

/** One batch with its receipt, and one whose generated key still awaits it. */
async function useBatches({ gate: { admin }, read }) {
  const station = await identityOf(admin);
  const requests = [
    batchOf([...(await itemsFor(1)), { id: "unreadable", csr: "not a CSR" }]),
    batchOf([{ id: "keyless", generateKey: {} }], { encryptTo: station.certificate }),
  ];
  const batches = [];
  for (const request of requests) {
    const reply = await admin.createBatch(request);
    const { id, items } = reply;
    if (!request.encryptTo) await admin.acknowledgeBatch({ id, receipt: await receiptFor(reply, station) });
    const { serial, encryptedKey } = items[0];
    batches.push({ request, id, item: { serial, encryptedKey } });
  }
  read("getBatch", { id: batches[0].id });
  return batches;
}

async function useEnrolmentTokens({ gate: { admin, est }, read }) {
  const [label, device] = ["sensors", "sensor.example.com"];
  await admin.putEstLabel({ name: label, template: "EndEntityClientAuthCertificate", validity: "90d" });
  const newToken = async () => (await admin.createEnrolmentToken({ label, device })).token;
  const [open, spent] = [await newToken(), await newToken()];
  const { csr } = deviceCsr(device);
  const { serial } = await est(`${label}/simpleenroll`, { csr, auth: basic(device, spent) });
  read("getEstLabel", { name: label });
  return { label, device, open, spent: { token: spent, csr, serial } };
}

async function useTrustAnchor({ gate: { admin, labelFor }, read }) {
  const [name, issuer] = ["maker", await makeCa("Maker")];
  const [good, revoked] = [await makeParty("SN-1", { issuer }), await makeParty("SN-2", { issuer })];
  const { arn } = await admin.putTrustAnchor({ name, certificates: issuer.pem });
  await admin.putTrustAnchorCrl({ name, crl: toPem("X509 CRL", await makeCrl(issuer, [revoked])) });
  read("getTrustAnchor", { name });
  return { label: await labelFor(trusting(arn)), good: good.pem, revoked: revoked.pem };
}
