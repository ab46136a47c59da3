import { afterAll, beforeAll, expect, it } from "vitest";
import { createActive, issueAndFetch, sdkFor, template } from "../aws/support.js";
import { csrFor, offlineCa, VERIFIED, verdictOn } from "../cas/support.js";
import { allow, deny } from "../support/api.js";
import { certificateText, tryOpenssl } from "../support/openssl.js";
import { startPostgres } from "./support/postgres.js";
import { startWorker } from "./support/worker.js";

let postgres, worker, sdk;
const csr = csrFor("a.example.com");
const root = offlineCa();
const args = ["pkcs12", "-export", "-in", "c", "-inkey", "k", "-passout", "pass:sesame"];
const pkcs12 = tryOpenssl(args, { c: root.certificate, k: root.key }).bytes.toString("base64");

beforeAll(async () => {
  postgres = await startPostgres();
  worker = await startWorker({ databaseUrl: postgres.createDatabase() });
  sdk = sdkFor(worker);
});
afterAll(async () => {
  await worker?.close();
  postgres?.stop();
});

it.each([
  ["EC_prime256v1", "SHA256WITHECDSA", "ecdsa-with-SHA256"],
  ["EC_secp521r1", "SHA512WITHECDSA", "ecdsa-with-SHA512"],
  ["RSA_2048", "SHA256WITHRSA", "sha256WithRSAEncryption"],
  ["RSA_2048", "SHA384WITHRSA_PSS", "rsassaPss"],
])("runs the SDK's flow in workerd with %s and %s", async (KeyAlgorithm, SigningAlgorithm, printed) => {
  const algorithms = { KeyAlgorithm, SigningAlgorithm };
  const ca = await createActive(sdk, { algorithms, parent: await createActive(sdk, { algorithms }) });
  const issued = await issueAndFetch(sdk, ca, csr, { SigningAlgorithm });
  expect(verdictOn(issued)).toBe(VERIFIED);
  expect(certificateText(issued.certificate)).toContain(`Signature Algorithm: ${printed}`);
  await sdk.revokeCertificate({ ...ca, CertificateSerial: issued.serial, RevocationReason: "SUPERSEDED" });
  expect(await worker.admin.getCertificate({ serial: issued.serial })).toMatchObject({ status: "revoked" });
});

it("denies passthrough templates", async () => {
  const passthrough = { StringLike: { "acm-pca:TemplateArn": template("*CSRPassthrough") } };
  const limited = sdkFor(
    worker,
    await worker.user([allow("acm-pca:*"), deny("acm-pca:IssueCertificate", passthrough)]),
  );
  const ca = { CertificateAuthorityArn: worker.credentials.caArn };
  const TemplateArn = template("EndEntityCertificate_CSRPassthrough");
  await expect(issueAndFetch(limited, ca, csr, { TemplateArn })).rejects.toMatchObject({
    name: "AccessDeniedException",
  });
});

it("imports PKCS#12, renews, and streams a report", async () => {
  const { id: ca } = await worker.admin.importCa({ pkcs12, passphrase: "sesame" });
  await worker.admin.renewCa({ ca });
  const issued = await worker.admin.issueCertificate({ ca, csr });
  expect(verdictOn(issued)).toBe(VERIFIED);
  const { id } = await worker.admin.createCaReport({ ca });
  expect(JSON.parse(await worker.admin.downloadCaReport({ ca, id }))[0]).toMatchObject({
    certificateArn: issued.arn,
  });
});
