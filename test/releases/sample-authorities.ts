import { toPem } from "../../src/x509/pem.js";
import { createActive, sdkFor } from "../aws/support.js";
import { rootOf } from "../batches/support.js";
import { csrFor } from "../cas/support.js";
import { deviceCsr } from "../enrolment/support.js";
import { askOcsp, crlUrlOf, fetchCrl, serialArgs } from "../revocation/support.js";
import { makeCa, makeCrl, makeParty } from "../x509/pki.js";

/** CAs of each sort, and their certificates and revocations. */
export async function useAuthorities(sample) {
  const { admin } = sample.gate;
  const request = {
    type: "SUBORDINATE",
    parent: "default",
    subject: { CommonName: "Partitioned" },
    keySpec: "RSA_2048",
    nameConstraints: { permitted: { dns: ["example.com"] } },
    revocation: { crl: { partitions: 2 }, ocsp: { delegated: true } },
    tags: { site: "Köln" },
    idempotencyToken: "first-ca",
  };
  const partitioned = await admin.createCa(request);
  const [imported, aws] = [await importCa(sample), await useAwsApi(sample)];
  const issuing = {
    default: await admin.getCa({ ca: "default" }),
    partitioned,
    imported: imported.ca,
    aws: await admin.getCa({ ca: aws.request.CertificateAuthorityArn }),
    ed25519: await admin.createCa({ type: "ROOT", subject: { CommonName: "Edwards" }, keySpec: "ED25519" }),
  };
  for (const { id } of Object.values(issuing)) sample.read("getCa", { ca: id });
  await closeCa(sample);
  for (const serial of await importHistory(sample.gate)) sample.read("getCertificate", { serial });

  const revocations = [
    await revokeOne(sample, issuing.default, "superseded"),
    await revokeOne(sample, partitioned, "keyCompromise"),
  ];
  const report = { ca: partitioned.id, id: (await admin.createCaReport({ ca: partitioned.id })).id };
  return {
    cas: Object.entries(issuing).map(([what, { id, certificate, chain }]) => ({
      what,
      id,
      root: rootOf(chain || certificate),
    })),
    caCreation: { request, id: partitioned.id },
    importedRevocation: { ca: imported.ca.id, serial: imported.revokedSerial },
    revocations,
    report: { request: report, serial: revocations[1].good.serial },
    aws,
  };
}

async function importCa({ gate }) {
  const earlier = await makeCa("Imported");
  const revoked = await makeParty("revoked before the import", { issuer: earlier });
  const crls = [toPem("X509 CRL", await makeCrl(earlier, [revoked]))];
  const ca = await gate.admin.importCa({ certificate: earlier.pem, privateKey: earlier.keyPem, crls });
  return { ca, revokedSerial: revoked.certificate.serial };
}

/** A renewed CA with certificates from before its import, of which one is on hold. Gives their ids. */
export async function importHistory({ admin }) {
  const earlier = await makeCa("With History", { notAfter: new Date("2099-01-01") });
  const leaves = [await makeParty("kept", { issuer: earlier }), await makeParty("held", { issuer: earlier })];
  const { id: ca } = await admin.importCa({ certificate: earlier.pem, privateKey: earlier.keyPem });
  await admin.importCaHistory({ ca, certificates: leaves.map(({ pem }) => pem) });
  const ids = leaves.map(({ certificate }) => `${ca}/${certificate.serial}`);
  await admin.revokeCertificate({ serial: ids[1], reason: "certificateHold" });
  await admin.renewCa({ ca, keepSerial: true });
  return ids;
}

async function useAwsApi({ gate }) {
  const sdk = sdkFor(gate);
  const ca = await createActive(sdk, { Tags: [{ Key: "made-by", Value: "sdk" }] });
  const request = {
    ...ca,
    Csr: csrFor("aws.example.com"),
    SigningAlgorithm: "SHA256WITHECDSA",
    Validity: { Type: "DAYS", Value: 5 },
    IdempotencyToken: "first-aws",
  };
  const { CertificateArn } = await sdk.issueCertificate({ ...request, Csr: Buffer.from(request.Csr) });
  const { CertificateAuthority } = await sdk.describeCertificateAuthority(ca);
  return { request, CertificateArn, configuration: CertificateAuthority.CertificateAuthorityConfiguration };
}

async function closeCa({ gate: { admin, credentials }, decide, read }) {
  const { id: ca } = await admin.createCa({ type: "ROOT", subject: { CommonName: "Closed" } });
  await admin.updateCa({ ca, status: "DISABLED" });
  await admin.deleteCa({ ca });
  read("getCa", { ca });
  const input = { ca, csr: csrFor("closed.example.com") };
  decide("ca_state_invalid", "a deleted CA", { token: credentials.token, input });
}

/** One certificate that stays good, and one that is revoked. Their CRL and responder get stored too. */
async function revokeOne({ gate, decide, read }, ca, reason) {
  const { admin, credentials } = gate;
  const name = `${reason.toLowerCase()}.example.com`;
  const { csr, key } = deviceCsr(name);
  const good = await admin.issueCertificate({ ca: ca.id, csr: csrFor(`not-${name}`) });
  const revoked = await admin.issueCertificate({ ca: ca.id, csr });
  await admin.revokeCertificate({ serial: revoked.serial, reason });
  await askOcsp(gate, ca, serialArgs(revoked));
  await fetchCrl(crlUrlOf(revoked));

  read("getCertificate", { serial: revoked.serial });
  read("listCertificates", { name });
  decide(reason === "keyCompromise" ? "key_compromised" : "ok", `a key that was revoked as ${reason}`, {
    token: credentials.token,
    input: { csr: deviceCsr("again.example.com", { key }).csr },
  });
  return { reason, ca: ca.id, good: { serial: good.serial }, revoked: { serial: revoked.serial } };
}
