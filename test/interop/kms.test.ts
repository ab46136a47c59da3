import { afterAll, beforeAll, expect, it } from "vitest";
import { generateMasterKey, masterKeyId } from "../../src/keys/keyring.js";
import { startKmsStandIn } from "../custody/kms-stand-in.js";
import { createOutsideCa, expectWorkingCa, KEY_CASES, LEAF_CSR } from "../custody/outside-ca.js";
import { run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import { startPostgres } from "./support/postgres.js";
import { startWorker } from "./support/worker.js";

let postgres, databaseUrl, kms, worker;
beforeAll(async () => {
  postgres = await startPostgres();
  databaseUrl = postgres.createDatabase();
  kms = await startKmsStandIn();
  worker = await startWorker({ databaseUrl, bindings: { ...kms.env, CERTGATE_KMS_TIMEOUT_SECONDS: 3 } });
});
afterAll(async () => {
  await worker?.close();
  kms?.close();
  postgres?.stop();
});

it("the stand-in speaks KMS well enough for the AWS CLI", async () => {
  const env = {
    HOME: scratchFolder(),
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_ACCESS_KEY_ID: kms.env.CERTGATE_KMS_ACCESS_KEY_ID,
    AWS_SECRET_ACCESS_KEY: kms.env.CERTGATE_KMS_SECRET_ACCESS_KEY,
    AWS_DEFAULT_REGION: kms.env.CERTGATE_KMS_REGION,
  };
  const aws = async (...args) =>
    JSON.parse((await run("/usr/bin/aws", ["--endpoint-url", kms.url, "kms", ...args], { env })).stdout);
  const { KeyMetadata } = await aws(
    "create-key",
    "--key-spec",
    "ECC_NIST_P256",
    "--key-usage",
    "SIGN_VERIFY",
  );
  const digest = ["--message", Buffer.alloc(32).toString("base64"), "--message-type", "DIGEST"];
  const { Signature } = await aws(
    "sign",
    "--key-id",
    KeyMetadata.Arn,
    "--signing-algorithm",
    "ECDSA_SHA_256",
    ...digest,
  );
  expect(Buffer.from(Signature, "base64")[0]).toBe(0x30);
});

it.each(KEY_CASES)("workerd signs with %s and %s in the KMS stand-in", (...keyCase) =>
  expectWorkingCa(worker, "kms", keyCase),
);

it.each([
  ["corrupt", "signature_invalid", {}],
  ["corrupt", "signature_invalid", { keySpec: "RSA_2048", signingAlgorithm: "SHA256WITHRSA_PSS" }],
  ["hang", "signer_unavailable", {}],
  ["redirect", "signer_unavailable", {}],
])("workerd answers the fault %s with %s, and recovers", async (fault, code, options) => {
  const request = { csr: LEAF_CSR, ca: (await createOutsideCa(worker, "kms", options)).id };
  kms.fault = () => fault;
  await expect(worker.admin.issueCertificate(request)).rejects.toMatchObject({ status: 503, code });
  kms.fault = undefined;
  await worker.admin.issueCertificate(request);
});

it("workerd rotates the master key", async () => {
  const masterKey = generateMasterKey();
  const deploy = (bindings?) =>
    startWorker({ databaseUrl, credentials: worker.credentials, masterKey, bindings });
  const during = await deploy({ CERTGATE_OTHER_MASTER_KEYS: worker.masterKey });
  const result = await during.admin.rotateMasterKey().finally(during.close);
  expect(result).toMatchObject({ activeKeyId: masterKeyId(masterKey), remaining: 0 });

  const after = await deploy();
  const { serial } = await after.admin.issueCertificate({ csr: LEAF_CSR }).finally(after.close);
  expect(serial).toMatch(/^[0-9a-f]{32}$/);
});
