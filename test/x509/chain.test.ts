import { generateKeyPairSync } from "node:crypto";
import { describe, expect, it } from "vitest";
import * as der from "../../src/asn1/writer.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { verifyChain } from "../../src/x509/chain.js";
import { makeExtension, subjectAltName } from "../../src/x509/extensions.js";
import { textName } from "../../src/x509/general-name.js";
import { ExtensionOid } from "../../src/x509/oids.js";
import { makeCsr, openssl, tryOpenssl } from "../support/openssl.js";
import { refusalOf } from "./inputs.js";
import { caFlag, daysFromNow, makeCa, makeParty, purposes, usages } from "./pki.js";

const certificatesOf = (parties) => parties.map(({ certificate }) => certificate);
const verify = (leaf, intermediates, anchors, options = {}) =>
  verifyChain({
    leaf: leaf.certificate,
    intermediates: certificatesOf(intermediates),
    trustAnchors: certificatesOf(anchors),
    at: new Date(),
    ...options,
  });

async function hierarchy(changes = {}) {
  const root = await makeCa("root", changes.root);
  const ca = await (changes.plainCa ? makeParty : makeCa)("ca", { issuer: root, ...changes.ca });
  return { root, ca, leaf: await makeParty("leaf", { issuer: ca, ...changes.leaf }) };
}

function opensslAccepts({ root, ca, leaf }) {
  const args = "verify -auth_level 2 -policy_check -trusted root -untrusted ca leaf".split(" ");
  return tryOpenssl(args, { root: root.pem, ca: ca.pem, leaf: leaf.pem }).ok;
}

const critical = (oid, value) => ({ oid, critical: true, value });
const onlyUnder = (domain) =>
  critical(
    ExtensionOid.nameConstraints,
    der.sequence([der.explicit(0, der.sequence([textName("dns", domain).der]))]),
  );
const named = (host) => makeExtension(subjectAltName, [textName("dns", host)]);
const weakKey = generateKeyPairSync("rsa", { modulusLength: 1024 }).privateKey;

describe("verifyChain", () => {
  it("returns the path, leaf first, whatever else is offered", async () => {
    const parties = await hierarchy({
      root: { pathLength: 1, extensions: [onlyUnder("a.example")] },
      leaf: { extensions: [named("x.a.example")] },
    });
    const { root, ca, leaf } = parties;
    const namesake = await makeCa("ca", { issuer: root });
    expect(verify(leaf, [leaf, root, namesake, ca], [root])).toEqual(certificatesOf([leaf, ca, root]));
    expect(opensslAccepts(parties)).toBe(true);
  });

  it("ends at an intermediate or a leaf that is trusted", async () => {
    const { ca, leaf } = await hierarchy();
    expect(verify(leaf, [], [ca])).toHaveLength(2);
    expect(verify(leaf, [], [leaf])).toHaveLength(1);
  });

  it("goes around an expired certificate for the same CA key", async () => {
    const { root, ca, leaf } = await hierarchy();
    const expired = await makeCa("ca", { issuer: root, key: ca.privateKey, notAfter: daysFromNow(-0.5) });
    expect(verify(leaf, [expired, ca], [root])[1]).toBe(ca.certificate);
  });

  it("does not count a key rollover against the path length", async () => {
    const root = await makeCa("root", { pathLength: 0 });
    const rolled = await makeCa("root", { issuer: root });
    expect(verify(await makeParty("leaf", { issuer: rolled }), [rolled], [root])).toHaveLength(3);
  });

  it("counts both ends of the validity", async () => {
    const { leaf } = await hierarchy();
    const { notBefore, notAfter } = leaf.certificate;
    const at = (time) => () => verify(leaf, [], [leaf], { at: new Date(time) });
    expect(at(+notBefore)).not.toThrow();
    expect(at(+notAfter + 999)).not.toThrow();
    for (const time of [notBefore - 1, +notAfter + 1000, Number.NaN]) expect(at(time)).toThrow(/not valid/);
  });

  const past = { notAfter: daysFromNow(-0.5) };
  it.each([
    { defect: "an expired leaf", leaf: past, reason: /"CN=leaf" expired/ },
    { defect: "an expired CA", ca: past, reason: /"CN=ca" expired/ },
    { defect: "an expired root", root: past, reason: /"CN=root" expired/ },
    { defect: "a future leaf", leaf: { notBefore: daysFromNow(1) }, reason: /not valid before/ },
    { defect: "an issuer that is no CA", plainCa: true, reason: /is not a CA/ },
    {
      defect: "no keyCertSign",
      plainCa: true,
      ca: { extensions: [caFlag(), usages("cRLSign")] },
      reason: /keyCertSign/,
    },
    { defect: "a path too long", root: { pathLength: 0 }, reason: /path length of 0/ },
    { defect: "a weak leaf key", leaf: { key: weakKey }, reason: /1024 bits/ },
    { defect: "a weak CA key", ca: { key: weakKey }, reason: /1024 bits/ },
    {
      defect: "an unknown critical extension",
      leaf: { extensions: [critical("1.2.3", der.NULL)] },
      reason: /1\.2\.3/,
    },
    {
      defect: "a malformed key usage",
      leaf: { extensions: [critical(ExtensionOid.keyUsage, der.NULL)] },
      reason: /malformed/,
    },
    {
      defect: "a required policy",
      ca: { extensions: [critical(ExtensionOid.policyConstraints, der.sequence([der.integer(0, 0x80)]))] },
      reason: /explicit certificate policy/,
    },
    {
      defect: "a name outside the root's constraints",
      root: { extensions: [onlyUnder("a.example")] },
      leaf: { extensions: [named("b.example")] },
      reason: /name constraints/,
    },
  ])("refuses $defect, as OpenSSL does", async (row) => {
    const parties = await hierarchy(row);
    const refusal = refusalOf(() => verify(parties.leaf, [parties.ca], [parties.root]));
    expect(refusal).toMatchObject({ code: "chain_invalid", message: expect.stringMatching(row.reason) });
    expect(opensslAccepts(parties)).toBe(false);
  });

  it("refuses a missing issuer, an untrusted root and an impostor", async () => {
    const { root, ca, leaf } = await hierarchy();
    expect(() => verify(leaf, [], [root])).toThrow(/"CN=ca", is neither trusted nor included/);
    expect(() => verify(leaf, [ca, root], [])).toThrow(/self-signed and not trusted/);
    const impostor = await makeCa("root");
    expect(() => verify(leaf, [ca, root], [impostor])).toThrow(/not made by the key of "CN=root"/);
  });

  it("refuses SHA-1", async () => {
    const root = await makeCa("root");
    const args = "x509 -req -in csr -CA ca -CAkey key -sha1".split(" ");
    const [certificate] = readCertificates(
      openssl(args, { csr: makeCsr().csr, ca: root.pem, key: root.keyPem }),
      "leaf",
    );
    expect(() => verify({ certificate }, [], [root])).toThrow(/SHA-1/);
  });

  it.each([
    { purpose: "clientAuth", leaf: [], fit: true },
    { purpose: "clientAuth", leaf: [purposes("clientAuth")], fit: true },
    { purpose: "1.3.6.1.5.5.7.3.2", leaf: [purposes("clientAuth")], fit: true },
    { purpose: "clientAuth", leaf: [purposes("serverAuth")], fit: false },
    { purpose: "clientAuth", leaf: [usages("keyAgreement")], fit: false },
    { purpose: "clientAuth", leaf: [purposes("clientAuth")], ca: [purposes("serverAuth")], fit: false },
    { purpose: "codeSigning", leaf: [purposes("codeSigning")], fit: true },
    { purpose: "codeSigning", leaf: [], fit: false },
    { purpose: "codeSigning", leaf: [purposes("anyExtendedKeyUsage")], fit: false },
  ])("judges purpose $purpose, case %#, as fit: $fit", async (row) => {
    const { root, ca, leaf } = await hierarchy({
      leaf: { extensions: row.leaf },
      ca: { extensions: row.ca },
    });
    const check = () => verify(leaf, [ca], [root], { purpose: row.purpose });
    if (row.fit) expect(check()).toHaveLength(3);
    else expect(check).toThrow(/lacks the/);
  });

  it("gives up on a maze of certificates that all sign each other", async () => {
    const first = await makeCa("maze");
    const maze = await Promise.all(
      Array.from({ length: 40 }, () => makeCa("maze", { key: first.privateKey })),
    );
    const leaf = await makeParty("leaf", { issuer: first });
    expect(() => verify(leaf, maze, [])).toThrow(/within 100 signature checks/);
    expect(() => verify(leaf, Array(101).fill(first), [first])).toThrow(/more than 100/);
  });
});
