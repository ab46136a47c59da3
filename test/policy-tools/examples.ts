import { KEY_TYPES, makeKeyAndCsr } from "../../src/cli/issuance/local-key.js";

/** Sends the example's request, with a real key. */
export async function issueExample(client, { resource, request }) {
  const { template, validity, values, keySpec, extendedKeyUsages } = request;
  const keyType = Object.keys(KEY_TYPES).find((name) => KEY_TYPES[name] === keySpec);
  const { csr } = await makeKeyAndCsr({ ...request, keyType });
  const ExtendedKeyUsage = extendedKeyUsages?.map((oid) => ({ ExtendedKeyUsageObjectIdentifier: oid }));
  const apiPassthrough = ExtendedKeyUsage && { Extensions: { ExtendedKeyUsage } };
  return client.issueCertificate({ csr, ca: resource, template, validity, values, apiPassthrough });
}
