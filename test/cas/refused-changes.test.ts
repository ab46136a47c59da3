import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { allow, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";
import { withMirroredSignature } from "../x509/pki.js";
import { offlineCa } from "./support.js";

const IMPORT = "pki:ImportCertificateAuthority";
const INSTALL = "acm-pca:ImportCertificateAuthorityCertificate";
let gateway;
let admin;

beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
});
afterAll(() => gateway.close());

const pendingCa = () => admin.createCa({ type: "SUBORDINATE", subject: { CommonName: uniqueName("ca") } });

describe("a change of a CA that fails before its edit", () => {
  const [one, other] = [offlineCa(), offlineCa()];
  const importing = (client, key, { certificate }) => client.importCa({ privateKey: key, certificate });

  async function eventsOf(attempt) {
    const { code, problem } = await attempt.catch((error) => error);
    const { items } = await admin.listAuditEvents({ requestId: problem.requestId });
    return { code, items };
  }

  it.each([
    {
      change: "an import with the wrong key",
      action: IMPORT,
      attempt: () => importing(admin, other.key, one),
    },
    { change: "an import with no key", action: IMPORT, attempt: () => importing(admin, "junk", one) },
    {
      change: "an import of a key in use",
      action: IMPORT,
      attempt: () => importing(admin, one.key, one).then(() => importing(admin, one.key, one)),
    },
    {
      change: "a creation in an unknown key store",
      action: "acm-pca:CreateCertificateAuthority",
      attempt: () => admin.createCa({ type: "SUBORDINATE", subject: { CommonName: "a" }, custody: "kms" }),
    },
    {
      change: "an installation of another key's certificate",
      action: INSTALL,
      attempt: async () =>
        admin.installCaCertificate({ ca: (await pendingCa()).id, certificate: one.certificate }),
    },
    {
      change: "a renewal without a parent",
      action: INSTALL,
      attempt: async () => admin.renewCa({ ca: (await pendingCa()).id }),
    },
  ])("is audited once, as failed: $change", async ({ action, attempt }) => {
    const { code, items } = await eventsOf(attempt());
    expect(items).toMatchObject([{ action, outcome: "failed", detail: { error: code } }]);
  });

  it("is audited once, as denied, for a caller without the right", async () => {
    const { client } = await gateway.user([allow("pki:ListUsers")]);
    const { items } = await eventsOf(importing(client, "junk", one));
    expect(items).toMatchObject([{ action: IMPORT, outcome: "denied" }]);
  });
});

describe("a revoked CA certificate with the other form of its ECDSA signature", () => {
  const REFUSAL = { code: "chain_invalid", message: expect.stringContaining("has been revoked") };

  async function revokedCopy(csr) {
    const template = "SubordinateCACertificate_PathLen0";
    const { serial, certificate, chain } = await admin.issueCertificate({ csr, template });
    // Not for a compromise, which would block the key whatever the certificate.
    await admin.revokeCertificate({ serial, reason: "superseded" });
    return { certificate: withMirroredSignature(certificate), chain };
  }

  it("cannot be installed", async () => {
    const { id: ca, csr } = await pendingCa();
    await expect(admin.installCaCertificate({ ca, ...(await revokedCopy(csr)) })).rejects.toMatchObject(
      REFUSAL,
    );
  });

  it("cannot be imported", async () => {
    const { csr, key: privateKey } = makeCsr({ subject: "/CN=Elsewhere" });
    await expect(admin.importCa({ privateKey, ...(await revokedCopy(csr)) })).rejects.toMatchObject(REFUSAL);
  });

  it("stops the CA that holds it, when the original is revoked afterwards", async () => {
    const { id: ca, csr } = await pendingCa();
    const { serial, certificate, chain } = await admin.issueCertificate({
      csr,
      template: "SubordinateCACertificate_PathLen0",
    });
    await admin.installCaCertificate({ ca, certificate: withMirroredSignature(certificate), chain });
    await admin.revokeCertificate({ serial, reason: "superseded" });
    expect((await admin.getCa({ ca })).status).toBe("REVOKED");
  });
});
