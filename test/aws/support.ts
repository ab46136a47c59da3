import {
  ACMPCA,
  waitUntilCertificateAuthorityCSRCreated,
  waitUntilCertificateIssued,
} from "@aws-sdk/client-acm-pca";
import { uniqueName } from "../support/api.js";

export const template = (name) => `arn:aws:acm-pca:::template/${name}/V1`;
export const years = (Value) => ({ Type: "YEARS", Value });

/** The JavaScript SDK with explicit credentials and endpoint, so that it looks nothing up. */
export function sdkFor({ url, credentials }, { accessKeyId, secretAccessKey } = credentials) {
  return new ACMPCA({
    endpoint: url,
    region: credentials.region,
    credentials: { accessKeyId, secretAccessKey },
    defaultsMode: "legacy",
    maxAttempts: 1,
  });
}

export function configuration(changes?) {
  return {
    KeyAlgorithm: "EC_prime256v1",
    SigningAlgorithm: "SHA256WITHECDSA",
    Subject: { Country: "DE", Organization: "Example", CommonName: uniqueName("CA") },
    ...changes,
  };
}

/** IssueCertificate, the waiter, and GetCertificate. */
export async function issueAndFetch(sdk, ca, csr, options?) {
  const request = {
    ...ca,
    Csr: Buffer.from(csr),
    SigningAlgorithm: "SHA256WITHECDSA",
    Validity: { Type: "DAYS", Value: 5 },
  };
  const { CertificateArn } = await sdk.issueCertificate({ ...request, ...options });
  await waitUntilCertificateIssued({ client: sdk, maxWaitTime: 10 }, { ...ca, CertificateArn });
  const { Certificate: certificate, CertificateChain: chain } = await sdk.getCertificate({
    ...ca,
    CertificateArn,
  });
  return { arn: CertificateArn, serial: CertificateArn.split("/").at(-1), certificate, chain };
}

/** Gives `{CertificateAuthorityArn}`, which requests spread. */
export async function createPending(sdk, options?) {
  const { CertificateAuthorityArn } = await sdk.createCertificateAuthority({
    CertificateAuthorityType: "ROOT",
    CertificateAuthorityConfiguration: configuration(),
    ...options,
  });
  return { CertificateAuthorityArn };
}

/** A root, or with `parent` a subordinate, made active as AWS's guide does it. */
export async function createActive(sdk, { parent, algorithms, ...options } = {}) {
  const CertificateAuthorityConfiguration = configuration(algorithms);
  const CertificateAuthorityType = parent ? "SUBORDINATE" : "ROOT";
  const ca = await createPending(sdk, {
    CertificateAuthorityType,
    CertificateAuthorityConfiguration,
    ...options,
  });
  await waitUntilCertificateAuthorityCSRCreated({ client: sdk, maxWaitTime: 10 }, ca);
  const { certificate, chain } = await issueAndFetch(
    sdk,
    parent ?? ca,
    (await sdk.getCertificateAuthorityCsr(ca)).Csr,
    {
      SigningAlgorithm: CertificateAuthorityConfiguration.SigningAlgorithm,
      TemplateArn: template(parent ? "SubordinateCACertificate_PathLen0" : "RootCACertificate"),
      Validity: years(parent ? 45 : 50),
    },
  );
  await sdk.importCertificateAuthorityCertificate({
    ...ca,
    Certificate: Buffer.from(certificate),
    CertificateChain: chain && Buffer.from(chain),
  });
  return ca;
}
