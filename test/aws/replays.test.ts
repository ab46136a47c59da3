// The calls that Terraform's AWS provider and cert-manager's AWS issuer make, in their order, through the JavaScript SDK.
import { createHash, createPrivateKey, randomUUID, X509Certificate } from "node:crypto";
import { STS } from "@aws-sdk/client-sts";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { csrFor, VERIFIED, verdictOn } from "../cas/support.js";
import { allow, policyOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { certificateText, makeCsr } from "../support/openssl.js";
import {
  configuration,
  createActive,
  createPending,
  issueAndFetch,
  sdkFor,
  template,
  years,
} from "./support.js";

let server, sdk;
beforeAll(async () => {
  server = await startGateway();
  sdk = sdkFor(server);
});
afterAll(() => server.close());

const failsSaying = (promise, name, words = "") =>
  expect(promise).rejects.toMatchObject({
    name: `${name}Exception`,
    message: expect.stringContaining(words),
  });

function callerIdentity({ accessKeyId, secretAccessKey }) {
  const options = { endpoint: server.url, region: server.credentials.region, defaultsMode: "legacy" };
  return new STS({ ...options, credentials: { accessKeyId, secretAccessKey } }).getCallerIdentity({});
}

describe("Terraform", () => {
  const orInvalidState = (promise) =>
    promise.catch((error) => {
      if (error.name !== "InvalidStateException") throw error;
      return {};
    });

  async function readCa(ca) {
    const { CertificateAuthority } = await sdk.describeCertificateAuthority(ca);
    const { Certificate, CertificateChain } = await orInvalidState(
      sdk.getCertificateAuthorityCertificate(ca),
    );
    const { Csr } = await orInvalidState(sdk.getCertificateAuthorityCsr(ca));
    return {
      ...CertificateAuthority,
      Certificate,
      CertificateChain,
      Csr,
      Tags: (await sdk.listTags(ca)).Tags,
    };
  }

  async function applyCa(CertificateAuthorityType, parent?) {
    const settings = {
      CertificateAuthorityConfiguration: configuration(),
      RevocationConfiguration: {
        CrlConfiguration: {
          Enabled: true,
          ExpirationInDays: 7,
          S3BucketName: "crls",
          S3ObjectAcl: "BUCKET_OWNER_FULL_CONTROL",
        },
        OcspConfiguration: { Enabled: false },
      },
      UsageMode: "GENERAL_PURPOSE",
      KeyStorageSecurityStandard: "FIPS_140_2_LEVEL_2_OR_HIGHER",
      Tags: [{ Key: "Name", Value: "example" }],
    };
    const ca = await createPending(sdk, {
      ...settings,
      CertificateAuthorityType,
      IdempotencyToken: randomUUID(),
    });
    const pending = await readCa(ca);
    expect(pending).toMatchObject({
      Arn: ca.CertificateAuthorityArn,
      Status: "PENDING_CERTIFICATE",
      Certificate: undefined,
    });
    for (const [member, value] of Object.entries(settings)) expect(pending[member]).toEqual(value);

    const own = await issueAndFetch(sdk, parent ?? ca, pending.Csr, {
      TemplateArn: template(parent ? "SubordinateCACertificate_PathLen0" : "RootCACertificate"),
      Validity: parent ? years(5) : { Type: "END_DATE", Value: 20990101000000 },
      IdempotencyToken: randomUUID(),
    });
    const { certificate, chain } = own;
    await sdk.importCertificateAuthorityCertificate({
      ...ca,
      Certificate: Buffer.from(certificate),
      CertificateChain: chain && Buffer.from(chain),
    });
    // A changed byte in any of these would make the next plan replace a resource.
    expect(await readCa(ca)).toMatchObject({
      Status: "ACTIVE",
      Certificate: certificate,
      CertificateChain: chain,
      Csr: pending.Csr,
    });
    const again = await sdk.getCertificate({ ...(parent ?? ca), CertificateArn: own.arn });
    expect([again.Certificate, again.CertificateChain]).toEqual([certificate, chain]);
    return { ca, own };
  }

  const destroyCertificate = (ca, { serial }) =>
    sdk.revokeCertificate({
      ...ca,
      CertificateSerial: BigInt(`0x${serial}`).toString(16),
      RevocationReason: "UNSPECIFIED",
    });

  async function destroyCa(ca) {
    await sdk.updateCertificateAuthority({ ...ca, Status: "DISABLED" });
    await sdk.deleteCertificateAuthority({ ...ca, PermanentDeletionTimeInDays: 30 });
    expect((await sdk.describeCertificateAuthority(ca)).CertificateAuthority.Status).toBe("DELETED");
  }

  it("applies a hierarchy, finds no difference, and destroys it", async () => {
    const { Account } = await callerIdentity(server.credentials);
    const root = await applyCa("ROOT");
    const { ca, own } = await applyCa("SUBORDINATE", root.ca);
    const leaf = await issueAndFetch(sdk, ca, csrFor("a.example.com"), { IdempotencyToken: randomUUID() });
    expect(verdictOn(leaf)).toBe(VERIFIED);

    const resource = { ResourceArn: ca.CertificateAuthorityArn };
    const policy = policyOf({
      ...allow(["acm-pca:GetCertificate"], undefined, resource.ResourceArn),
      Principal: { AWS: Account },
    });
    await sdk.putPolicy({ ...resource, Policy: JSON.stringify(policy, null, 2) });
    expect(JSON.parse((await sdk.getPolicy(resource)).Policy)).toEqual(policy);
    const permission = {
      ...ca,
      Principal: "acm.amazonaws.com",
      Actions: ["IssueCertificate", "GetCertificate", "ListPermissions"],
    };
    await sdk.createPermission(permission);
    await failsSaying(sdk.createPermission(permission), "PermissionAlreadyExists");
    expect((await sdk.listPermissions(ca)).Permissions).toMatchObject([
      { ...permission, SourceAccount: Account },
    ]);

    await sdk.deletePermission({ ...permission, SourceAccount: Account });
    await failsSaying(sdk.deletePermission(permission), "ResourceNotFound");
    await sdk.deletePolicy(resource);
    await failsSaying(sdk.getPolicy(resource), "ResourceNotFound");
    await destroyCertificate(ca, leaf);
    await failsSaying(destroyCertificate(ca, leaf), "RequestAlreadyProcessed");
    // The subordinate's certificate depends on its CSR, so it is revoked while that CA still stands.
    await destroyCertificate(root.ca, own);
    await destroyCa(ca);
    await failsSaying(
      destroyCertificate(root.ca, root.own),
      "InvalidRequest",
      "Self-signed certificate can not be revoked",
    );
    await destroyCa(root.ca);
    await failsSaying(
      sdk.listPermissions(ca),
      "InvalidState",
      "The certificate authority is in the DELETED state",
    );
  });

  it("hears the words it waits for from a pending CA", async () => {
    const ca = await createPending(sdk);
    const notIssuing = "The certificate authority is not in a valid state for issuing certificates";
    await failsSaying(issueAndFetch(sdk, ca, csrFor("a.example.com")), "InvalidState", notIssuing);
    const notUpdated = "The certificate authority must be in the ACTIVE or DISABLED state to be updated";
    await failsSaying(
      sdk.updateCertificateAuthority({ ...ca, Status: "DISABLED" }),
      "InvalidState",
      notUpdated,
    );
    await sdk.deleteCertificateAuthority(ca);
  });
});

describe("cert-manager's issuer", () => {
  let ca, user, client;
  beforeAll(async () => {
    ca = await createActive(sdk, { parent: await createActive(sdk) });
    const actions = ["DescribeCertificateAuthority", "IssueCertificate", "GetCertificate"].map(
      (name) => `acm-pca:${name}`,
    );
    user = await server.user([allow(actions, undefined, ca.CertificateAuthorityArn)]);
    client = sdkFor(server, user);
  });

  async function sign({
    name,
    csr,
    secondsLater = 0,
    templateName = "BlankEndEntityCertificate_APICSRPassthrough",
  }) {
    const { CertificateAuthority } = await client.describeCertificateAuthority(ca);
    return issueAndFetch(client, ca, csr, {
      SigningAlgorithm: CertificateAuthority.CertificateAuthorityConfiguration.SigningAlgorithm,
      TemplateArn: template(templateName),
      Validity: { Type: "ABSOLUTE", Value: Math.floor(Date.now() / 1000) + secondsLater + 30 * 86_400 },
      IdempotencyToken: createHash("sha256").update(`default/${name}`).digest("hex").slice(0, 36),
    });
  }

  it("becomes ready, and gets a chain that it can split", async () => {
    expect((await callerIdentity(user)).Arn).toBe(user.arn);
    const extensions = [
      "subjectAltName=critical,DNS:web.default.svc",
      "keyUsage=digitalSignature,keyEncipherment",
    ];
    const { certificate, chain } = await sign({
      name: "web",
      csr: makeCsr({ subject: "/", keyType: "rsa:2048", extensions }).csr,
    });
    for (const pem of [certificate, chain]) expect(pem).toMatch(/-----END CERTIFICATE-----$/);
    expect(chain.match(/-----BEGIN/g)).toHaveLength(2);
    expect(verdictOn({ certificate, chain })).toBe(VERIFIED);
    expect(certificateText(certificate)).toContain("Digital Signature, Key Encipherment");
  });

  it("gets the same certificate for a retry, and a new one for a new key under the same token", async () => {
    const [first, second] = [makeCsr(), makeCsr()];
    const request = { name: "api", templateName: "EndEntityCertificate" };
    const issued = await sign({ ...request, csr: first.csr });
    expect((await sign({ ...request, csr: first.csr, secondsLater: 20 })).arn).toBe(issued.arn);
    const { certificate } = await sign({ ...request, csr: second.csr, secondsLater: 40 });
    expect(new X509Certificate(certificate).checkPrivateKey(createPrivateKey(second.key))).toBe(true);
  });
});
