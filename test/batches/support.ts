import { createPrivateKey } from "node:crypto";
import { makeKeyAndCsr } from "../../src/cli/issuance/local-key.js";
import { verifyBatchManifest } from "../../src/cms/batch-manifest.js";
import { createReceipt } from "../../src/cms/index.js";
import { softwareSigner } from "../../src/keys/software-signer.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { toPem } from "../../src/x509/pem.js";
import { uniqueName } from "../support/api.js";

export const csrFor = async (cn) => (await makeKeyAndCsr({ cn })).csr;

export function itemsFor(count, prefix = "dev") {
  const ids = Array.from({ length: count }, (_, index) => `${prefix}-${index}`);
  return Promise.all(ids.map(async (id) => ({ id, csr: await csrFor(id) })));
}

export const batchOf = (items, options = {}) => ({ items, idempotencyToken: uniqueName("lot"), ...options });

/** Each item's error code, or "issued". */
export const outcomes = ({ items }) => items.map(({ error }) => error?.code ?? "issued");

export const rootOf = (chain) => chain.slice(chain.lastIndexOf("-----BEGIN"));

/** A key and certificate, as PEM, that this client asked for by itself. */
export async function identityOf(client, { keyType, ...options } = {}) {
  const { key, csr } = await makeKeyAndCsr({ cn: "station", keyType });
  return { key, ...(await client.issueCertificate({ csr, ...options })) };
}

export const signerOf = ({ key, certificate }) => ({
  signer: softwareSigner(createPrivateKey(key)),
  certificate: readCertificates(certificate, "certificate")[0],
});

export const manifestOf = ({ manifest, chain }, at?) =>
  verifyBatchManifest(manifest, { trustAnchors: readCertificates(rootOf(chain), "root"), at });

export async function receiptFor(reply, identity) {
  return toPem("CMS", await createReceipt((await manifestOf(reply)).message, signerOf(identity)));
}
