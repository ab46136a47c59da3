import { expect } from "vitest";
import { readCertificates } from "../../src/x509/certificate.js";
import { ExtensionOid } from "../../src/x509/oids.js";
import { corpus, readCorpusLines } from "../support/corpus.js";
import { extensionOf, PRIVATE_OID } from "./support.js";

export const corpusCases = corpus ? readCorpusLines("extensions.jsonl") : [];

/** Saves a case's template on a running gateway, issues from it, and compares the bytes or the refusal. */
export async function issueCorpusCase(
  admin,
  csr,
  { id, template, values, sda, der, refusalNames, warns = false },
) {
  const addition = template
    ? { customExtensions: [{ oid: PRIVATE_OID, template }] }
    : { subjectDirectoryAttributes: "allowed" };
  await admin.putTemplate({ name: id, base: "EndEntityCertificate", ...addition });
  const request = admin.issueCertificate({ csr, template: id, values, subjectDirectoryAttributes: sda });
  if (refusalNames) {
    return expect(request).rejects.toMatchObject({
      status: 400,
      message: expect.stringContaining(refusalNames),
    });
  }

  const { certificate, serial, warnings } = await request;
  const oid = template ? PRIVATE_OID : ExtensionOid.subjectDirectoryAttributes;
  expect(extensionOf(readCertificates(certificate, id)[0], oid)?.value.toString("hex") ?? null).toBe(der);
  expect(warnings.length > 0).toBe(warns);
  const { decoded } = await admin.getCertificate({ serial, decode: true });
  expect(Object.keys(decoded.values ?? {})).toEqual(Object.keys(values ?? {}));
}
