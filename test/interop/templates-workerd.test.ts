import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { corpus } from "../support/corpus.js";
import { makeCsr, verifyStrictly } from "../support/openssl.js";
import { corpusCases, issueCorpusCase } from "../templates/corpus.js";
import { example } from "../templates/support.js";
import { startPostgres } from "./support/postgres.js";
import { startWorker } from "./support/worker.js";

let postgres, worker;
beforeAll(async () => {
  postgres = await startPostgres();
  worker = await startWorker({ databaseUrl: postgres.createDatabase() });
});
afterAll(async () => {
  await worker?.close();
  postgres?.stop();
});

// A host name in the CN alone would add a warning of its own.
const { csr } = makeCsr({ subject: "/CN=Test device" });

describe("custom templates in workerd", () => {
  it("issue the device identity of the examples", async () => {
    const template = "Ieee8021arDevice";
    const values = example(`${template}.values`);
    await worker.admin.putTemplate({ name: template, ...example(template) });
    const { certificate, chain, serial } = await worker.admin.issueCertificate({ csr, template, values });
    expect(verifyStrictly(certificate, chain).ok).toBe(true);
    const { decoded } = await worker.admin.getCertificate({ serial, decode: true });
    expect(decoded.values).toEqual({ ...values, factory: "7" });
  });

  it.skipIf(!corpus).each(corpusCases)("match OpenSSL's encoding of $id", (testCase) =>
    issueCorpusCase(worker.admin, csr, testCase),
  );
});
