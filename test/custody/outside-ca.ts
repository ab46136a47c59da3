import { expect } from "vitest";
import { certificateText, makeCsr, verifyStrictly } from "../support/openssl.js";

/** A key, a signing algorithm, and what OpenSSL calls the signature. */
export const KEY_CASES = [
  ["EC_prime256v1", "SHA256WITHECDSA", "ecdsa-with-SHA256"],
  ["EC_secp384r1", "SHA384WITHECDSA", "ecdsa-with-SHA384"],
  ["EC_secp521r1", "SHA512WITHECDSA", "ecdsa-with-SHA512"],
  ["RSA_2048", "SHA256WITHRSA", "sha256WithRSAEncryption"],
  ["RSA_2048", "SHA256WITHRSA_PSS", "rsassaPss"],
  ["ED25519", "ED25519", "ED25519"],
];

export const { csr: LEAF_CSR } = makeCsr();

export function createOutsideCa({ admin }, custody, options = {}) {
  return admin.createCa({ type: "ROOT", subject: { CommonName: `Root in ${custody}` }, custody, ...options });
}

/** Makes a root with its key in that custody, issues under it, and has OpenSSL judge both. */
export async function expectWorkingCa(gateway, custody, [keySpec, signingAlgorithm, opensslName]) {
  const ca = await createOutsideCa(gateway, custody, { keySpec, signingAlgorithm });
  expect(ca).toMatchObject({ custody, keySpec, status: "ACTIVE" });
  const { certificate, chain } = await gateway.admin.issueCertificate({ csr: LEAF_CSR, ca: ca.id });
  expect(verifyStrictly(certificate, chain, ["-check_ss_sig"]).output).toBe("c.pem: OK\n");
  expect(certificateText(certificate)).toContain(`Signature Algorithm: ${opensslName}`);
}
