import { X509Certificate } from "node:crypto";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { purgeDeletedCas } from "../../src/authority/cas/purge.js";
import { CAS } from "../../src/authority/cas/record.js";
import { DAY } from "../../src/common/time.js";
import { findSecret } from "../../src/store/secrets.js";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { certificateText } from "../support/openssl.js";
import { csrFor, offlineCa, VERIFIED, verdictOn } from "./support.js";

let server, admin, root;
const csr = csrFor("a.example.com");
const named = () => ({ CommonName: uniqueName("CA") });
const newRoot = (options?) => admin.createCa({ type: "ROOT", subject: named(), ...options });
const under = (parent, options?) =>
  admin.createCa({ type: "SUBORDINATE", subject: named(), parent: parent.id, ...options });
const issueFrom = (ca, options?) => admin.issueCertificate({ ca: ca.id, csr, ...options });
const statusOf = async (ca) => (await admin.getCa({ ca: ca.id })).status;
const countCas = async () => (await admin.listCas({ limit: 1000 })).items.length;
const refused = (promise, code) => expect(promise).rejects.toMatchObject({ code });

beforeAll(async () => {
  server = await startGateway();
  admin = server.admin;
  root = await newRoot();
});
afterEach(() => server.shiftClock(0));
afterAll(() => server.close());

describe("creating a CA", () => {
  it.each([
    ["EC_secp384r1", undefined, "ecdsa-with-SHA384"],
    ["RSA_2048", "SHA256WITHRSA_PSS", "rsassaPss"],
    ["ED25519", undefined, "ED25519"],
  ])(
    "makes an active %s root and subordinate in one call each",
    async (keySpec, signingAlgorithm, printed) => {
      const top = await newRoot({ keySpec, signingAlgorithm });
      const sub = await under(top, { keySpec, signingAlgorithm, tags: { team: "web" } });
      expect(sub).toMatchObject({
        status: "ACTIVE",
        parentId: top.id,
        pathLength: 0,
        chain: top.certificate,
        tags: { team: "web" },
      });
      const leaf = await issueFrom(sub);
      expect(verdictOn(leaf)).toBe(VERIFIED);
      expect(certificateText(leaf.certificate)).toContain(`Signature Algorithm: ${printed}`);
    },
  );

  it("makes a hierarchy that never expires, and renews it as such", async () => {
    const notAfter = "9999-12-31T23:59:59Z";
    const sub = await under(await newRoot({ notAfter, pathLength: 1 }), { notAfter });
    expect(verdictOn(await issueFrom(sub, { notAfter }))).toBe(VERIFIED);
    expect(await admin.renewCa({ ca: sub.id })).toMatchObject({ notAfter });
  });

  it("ends a subordinate with its parent unless told otherwise", async () => {
    const top = await newRoot({ validity: "1y" });
    expect((await under(top)).notAfter).toBe(top.notAfter);
  });

  it("enforces name constraints along the chain", async () => {
    const nameConstraints = {
      permitted: { dns: ["example.com"], ip: ["10.16.0.0/12"] },
      excluded: { dns: ["bank.example.com"] },
    };
    const middle = await under(root, { nameConstraints, pathLength: 1 });
    expect(certificateText(middle.certificate)).toMatch(
      /Name Constraints: critical\s+Permitted:\s+DNS:example.com\s+IP:10.16.0.0\/255.240.0.0/,
    );
    const sub = await under(middle);
    expect(verdictOn(await issueFrom(sub))).toBe(VERIFIED);
    for (const name of ["a.example.org", "a.bank.example.com"])
      await refused(issueFrom(sub, { csr: csrFor(name) }), "name_constraints_violated");
  });

  it("keeps a short-lived CA to seven days", async () => {
    const sub = await under(root, { usageMode: "SHORT_LIVED_CERTIFICATE" });
    await issueFrom(sub, { validity: "7d" });
    await refused(issueFrom(sub, { validity: "169h" }), "validity_exceeds_ca");
  });

  it.each([
    ["an empty subject", { subject: {} }, "subject_invalid"],
    ["a life beyond the parent's", { validity: "99y" }, "validity_exceeds_ca"],
    ["two ends", { validity: "1y", notAfter: "2090-01-01T00:00:00Z" }, "validity_invalid"],
    ["an algorithm of another key", { signingAlgorithm: "SHA256WITHRSA" }, "signing_algorithm_mismatch"],
    ["an unknown parent", { parent: "00000000-0000-4000-8000-000000000000" }, "ca_not_found"],
    ["a root with a parent", { type: "ROOT" }, "invalid_request"],
    ["a validity without a parent", { parent: undefined, validity: "1y" }, "invalid_request"],
    ["more levels than the parent allows", { parent: "default", pathLength: 1 }, "path_length_exceeded"],
    ["an unknown key store", { custody: "nowhere" }, "custody_unknown"],
    ["a range with host bits", { nameConstraints: { permitted: { ip: ["10.0.0.1/8"] } } }, "name_invalid"],
    ["an empty permitted list", { nameConstraints: { permitted: { dns: [] } } }, "name_invalid"],
    [
      "a wildcard constraint",
      { nameConstraints: { permitted: { dns: ["*.example.com"] } } },
      "extension_invalid",
    ],
  ])("refuses %s, and leaves nothing", async (_, defect, code) => {
    const before = await countCas();
    await refused(under(root, defect), code);
    expect(await countCas()).toBe(before);
  });

  it.each([
    ["acm-pca:CreateCertificateAuthority"],
    ["acm-pca:TagCertificateAuthority"],
    ["acm-pca:IssueCertificate"],
    ["acm-pca:ImportCertificateAuthorityCertificate"],
  ])("needs %s, and leaves nothing without it", async (action) => {
    const { client } = await server.user([allow("acm-pca:*"), deny(action)]);
    const before = await countCas();
    for (const place of [{ type: "ROOT" }, { type: "SUBORDINATE", parent: root.id }])
      await refused(client.createCa({ ...place, subject: named(), tags: { a: "b" } }), "access_denied");
    expect(await countCas()).toBe(before);
  });

  it("makes one CA for one idempotency token", async () => {
    const request = { type: "ROOT", subject: named(), idempotencyToken: "once" };
    const first = await admin.createCa(request);
    expect(await admin.createCa(request)).toEqual({ ...first, created: false });
    await refused(admin.createCa({ ...request, subject: named() }), "idempotency_conflict");
  });

  it("finishes a pending CA by renewing it under a parent", async () => {
    const pending = await admin.createCa({ type: "SUBORDINATE", subject: named() });
    await refused(issueFrom(pending), "ca_state_invalid");
    await refused(admin.renewCa({ ca: pending.id }), "ca_parent_missing");
    expect(await admin.renewCa({ ca: pending.id, parent: root.id })).toMatchObject({
      status: "ACTIVE",
      parentId: root.id,
    });
  });
});

describe("renewal", () => {
  it("keeps constraints, carries the new chain down, and leaves earlier certificates good", async () => {
    const top = await newRoot({ validity: "1y" });
    const middle = await under(top, {
      pathLength: 1,
      nameConstraints: { permitted: { dns: ["example.com"] } },
    });
    const sub = await under(middle);
    const earlier = await issueFrom(sub);

    const newTop = await admin.renewCa({ ca: top.id, validity: "10y" });
    const newMiddle = await admin.renewCa({ ca: middle.id, validity: "5y" });
    expect(newMiddle).toMatchObject({ pathLength: 1, nameConstraints: middle.nameConstraints });
    expect(newMiddle.serial).not.toBe(middle.serial);
    const { chain } = await issueFrom(sub);
    expect(chain).toBe(sub.certificate + newMiddle.certificate + newTop.certificate);
    expect(verdictOn({ certificate: earlier.certificate, chain })).toBe(VERIFIED);
  });

  it("replaces only the constraints that it names", async () => {
    const { id: ca } = await under(root, {
      nameConstraints: { permitted: { dns: ["a.test"], ip: ["10.0.0.0/8"] } },
    });
    const after = async (nameConstraints) => (await admin.renewCa({ ca, nameConstraints })).nameConstraints;
    await after({ excluded: { dns: ["x.b.test"] } });
    const excluded = ["dns:x.b.test"];
    expect(await after({ permitted: { dns: ["b.test"] } })).toEqual({
      permitted: ["ip:10.0.0.0/8", "dns:b.test"],
      excluded,
    });
    expect(await after({ permitted: {} })).toEqual({ permitted: [], excluded });
  });

  it("brings an expired root back", async () => {
    const top = await newRoot({ validity: "1d" });
    server.shiftClock(2 * DAY);
    expect(await statusOf(top)).toBe("EXPIRED");
    await refused(issueFrom(top), "ca_state_invalid");
    expect(await admin.renewCa({ ca: top.id })).toMatchObject({ status: "ACTIVE" });
  });

  it("refuses to put a CA below itself", async () => {
    const middle = await under(root, { pathLength: 2 });
    const sub = await under(middle, { pathLength: 1 });
    await refused(admin.renewCa({ ca: middle.id, parent: sub.id, pathLength: 0 }), "invalid_request");
  });
});

describe("a revoked CA", () => {
  const revoke = ({ serial }, reason = "superseded") => admin.revokeCertificate({ serial, reason });

  it("stops with all below it, until it has a new certificate", async () => {
    const middle = await under(root, { pathLength: 1 });
    const [spared, alsoRevoked] = [await under(middle), await under(middle)];
    await revoke(alsoRevoked);
    await revoke(middle);
    for (const ca of [middle, spared]) await refused(issueFrom(ca), "ca_state_invalid");
    await refused(admin.updateCa({ ca: middle.id, status: "ACTIVE" }), "ca_state_invalid");
    for (const { id, certificate, chain } of [middle, spared])
      await refused(admin.installCaCertificate({ ca: id, certificate, chain }), "chain_invalid");

    await admin.renewCa({ ca: middle.id });
    expect(await Promise.all([middle, spared, alsoRevoked].map(statusOf))).toEqual([
      "ACTIVE",
      "ACTIVE",
      "REVOKED",
    ]);
    expect(verdictOn(await issueFrom(spared))).toBe(VERIFIED);
    await refused(
      admin.installCaCertificate({ ca: spared.id, certificate: spared.certificate, chain: spared.chain }),
      "chain_invalid",
    );
  });

  it("stays stopped if its key was compromised, whichever certificate said so", async () => {
    const first = await under(root);
    const second = await admin.renewCa({ ca: first.id });
    await revoke(first, "keyCompromise");
    expect(await statusOf(first)).toBe("REVOKED");
    await refused(admin.renewCa({ ca: first.id }), "key_compromised");
    await refused(
      admin.installCaCertificate({ ca: first.id, certificate: second.certificate }),
      "chain_invalid",
    );
  });
});

describe("state", () => {
  it("goes from active to disabled, deleted and back", async () => {
    const sub = await under(root);
    const ca = sub.id;
    await refused(admin.deleteCa({ ca }), "ca_state_invalid");
    await refused(admin.updateCa({ ca, status: "DISABLED", expectedVersion: 99 }), "version_conflict");
    await admin.updateCa({ ca, status: "DISABLED" });
    await refused(issueFrom(sub), "ca_state_invalid");
    await refused(admin.renewCa({ ca }), "ca_state_invalid");
    expect(await admin.deleteCa({ ca })).toMatchObject({ status: "DELETED" });
    await refused(admin.updateCa({ ca, status: "ACTIVE" }), "ca_state_invalid");
    expect(await admin.restoreCa({ ca })).toMatchObject({ status: "DISABLED" });
    await admin.updateCa({ ca, status: "ACTIVE", revocation: {} });
    expect(certificateText((await issueFrom(sub)).certificate)).not.toContain("CRL Distribution");
  });

  it("destroys the key once the time to restore is over, and keeps the certificates", async () => {
    const offline = offlineCa();
    const files = { certificate: offline.certificate, privateKey: offline.key };
    const { id: ca } = await admin.importCa(files);
    const { serial } = await issueFrom({ id: ca });
    await admin.updateCa({ ca, status: "DISABLED" });
    await admin.deleteCa({ ca, restorableDays: 7 });
    const { key } = (await server.gateway.currentConfig()).get(CAS, ca).body;

    await purgeDeletedCas(server.gateway);
    expect(await findSecret(server.gateway.queries, key.id)).toBeDefined();
    server.shiftClock(8 * DAY);
    await refused(admin.restoreCa({ ca }), "ca_not_found");
    await purgeDeletedCas(server.gateway);
    expect(await findSecret(server.gateway.queries, key.id)).toBeUndefined();
    expect(await admin.getCertificate({ serial })).toMatchObject({ chain: offline.certificate });
    expect(await admin.importCa(files)).toMatchObject({ id: ca, status: "ACTIVE" });
  });

  it("moves the default, which cannot be deleted", async () => {
    const former = await admin.getCa({ ca: "default" });
    const sub = await under(root);
    expect(await admin.setDefaultCa({ ca: sub.arn })).toMatchObject({ isDefault: true });
    expect((await admin.issueCertificate({ csr })).caArn).toBe(sub.arn);
    await admin.updateCa({ ca: sub.id, status: "DISABLED" });
    await refused(admin.deleteCa({ ca: sub.id }), "ca_is_default");
    await admin.setDefaultCa({ ca: former.id });
    await refused(admin.setDefaultCa({ ca: sub.id }), "ca_state_invalid");
  });
});

describe("access", () => {
  it("follows tags", async () => {
    const sub = await under(root, { tags: { team: "web", old: "x" } });
    const { client } = await server.user([
      allow("acm-pca:DescribeCertificateAuthority", { StringEquals: { "aws:ResourceTag/team": "web" } }),
    ]);
    expect((await client.getCa({ ca: sub.id })).tags).toBeUndefined();
    await refused(admin.tagCa({ ca: sub.id, set: { TEAM: "bank" } }), "tag_invalid");
    expect(await admin.tagCa({ ca: sub.id, set: { team: "bank" }, remove: ["old"] })).toEqual({
      tags: { team: "bank" },
    });
    await refused(client.getCa({ ca: sub.id }), "access_denied");
  });

  it("tells a stranger the same of a CA that exists and one that does not", async () => {
    const { client } = await server.user([allow("pki:ListUsers")]);
    const absent = "00000000-0000-4000-8000-000000000000";
    for (const method of [
      "getCa",
      "getCaCsr",
      "renewCa",
      "deleteCa",
      "restoreCa",
      "getCaPolicy",
      "installCaCertificate",
    ]) {
      const extra = method === "installCaCertificate" ? { certificate: root.certificate } : {};
      const ask = (ca) =>
        client[method]({ ca, ...extra }).catch(
          (error) => `${error.code} ${error.message.replaceAll(ca, "")}`,
        );
      expect(await ask(root.id)).toBe(await ask(absent));
      expect(await ask(root.id)).toMatch(/^access_denied/);
    }
  });

  it("grants through a resource policy", async () => {
    const { id: ca } = await under(root);
    const { client, arn } = await server.user([allow("pki:ListUsers")]);
    const document = policyOf({ ...allow("acm-pca:IssueCertificate"), Principal: { AWS: arn } });
    await admin.putCaPolicy({ ca, document });
    expect(await admin.getCaPolicy({ ca })).toEqual({
      arn: expect.stringContaining(ca),
      document,
      version: 1,
    });
    await client.issueCertificate({ ca, csr });
    await admin.deleteCaPolicy({ ca });
    await refused(client.issueCertificate({ ca, csr }), "access_denied");
    await refused(admin.getCaPolicy({ ca }), "resource_policy_not_found");
  });

  it.each([
    ["everyone", () => undefined],
    [
      "everyone from a later date",
      () => ({ DateGreaterThan: { "aws:CurrentTime": "2090-01-01T00:00:00Z" } }),
    ],
    ["everyone once a tag is set", () => ({ StringEquals: { "aws:ResourceTag/frozen": "yes" } })],
    ["all but its author", (arn) => ({ ArnNotEquals: { "aws:PrincipalArn": arn } })],
  ])("refuses a resource policy that locks out %s", async (_, conditionFor) => {
    const { client, arn } = await server.user([allow("acm-pca:*")]);
    const document = policyOf({ ...deny("acm-pca:*", conditionFor(arn)), Principal: "*" });
    await refused(client.putCaPolicy({ ca: root.id, document }), "lockout_prevented");
  });

  it("lets a resource policy shut out one user", async () => {
    const { id: ca } = await under(root);
    const { client, arn } = await server.user([allow("acm-pca:*")]);
    await admin.putCaPolicy({ ca, document: policyOf({ ...deny("acm-pca:*"), Principal: { AWS: arn } }) });
    await refused(client.getCa({ ca }), "access_denied");
  });
});

describe("public routes", () => {
  const fetchPublic = (path, headers?) => server.request(path, { token: null, headers });

  it("serves the issuer at the address in a certificate", async () => {
    const sub = await under(root);
    const url = /CA Issuers - URI:(\S+)/.exec(certificateText((await issueFrom(sub)).certificate))[1];
    const reply = await fetch(url);
    expect(reply.headers.get("content-type")).toBe("application/pkix-cert");
    expect(Buffer.from(await reply.arrayBuffer())).toEqual(new X509Certificate(sub.certificate).raw);
    expect(await (await fetchPublic(`/ca/${sub.id}.pem`)).text()).toBe(sub.certificate);
    expect(
      (await fetchPublic(`/ca/${sub.id}.cer`, { "if-none-match": reply.headers.get("etag") })).status,
    ).toBe(304);
    expect((await fetchPublic("/ca/nothing.cer")).status).toBe(404);
  });

  it("bundles each root in use once, and no deleted one", async () => {
    const retired = await newRoot();
    await admin.updateCa({ ca: retired.id, status: "DISABLED" });
    expect(await (await fetchPublic("/trust-bundle.pem")).text()).toContain(retired.certificate);
    await admin.deleteCa({ ca: retired.id });
    const bundle = await (await fetchPublic("/trust-bundle.pem")).text();
    expect(bundle).not.toContain(retired.certificate);
    expect(bundle.split(root.certificate)).toHaveLength(2);
    expect(await server.as(undefined).getTrustBundle()).toMatchObject({ bundle });
  });
});
