import { describe, expect, it } from "vitest";
import * as der from "../../src/asn1/writer.js";
import { signAttached, verifyAttached } from "../../src/cms/index.js";
import {
  crlDistributionPoints,
  distributionPoint,
  distributionPointName,
  makeExtension,
} from "../../src/x509/extensions.js";
import { textName } from "../../src/x509/general-name.js";
import {
  because,
  caFlag,
  crlNumber,
  crlScope,
  daysFromNow,
  deltaOf,
  makeCa,
  makeCrl,
  makeParty,
  usages,
} from "./pki.js";

const [COMPROMISE, SUPERSEDED, HOLD, REMOVE] = [1, 4, 6, 8];
const [ownPart, otherPart] = [1, 2].map((part) => textName("uri", `http://ca.example/${part}.crl`));

const root = await makeCa("root");
const ca = await makeCa("ca", { issuer: root });
const leaf = await makeParty("leaf", {
  issuer: ca,
  extensions: [makeExtension(crlDistributionPoints, [distributionPoint(ownPart)])],
});
const rolled = await makeCa("ca", { issuer: ca });
const sibling = await makeCa("ca", { issuer: root });
const reissued = await makeCa("ca", { issuer: root, key: ca.privateKey });
const crlSigner = await makeParty("ca", { issuer: root, extensions: [usages("cRLSign")] });
const namesake = await makeParty("ca", { issuer: root });
const certSigner = await makeParty("ca", {
  issuer: root,
  key: ca.privateKey,
  extensions: [caFlag(), usages("keyCertSign")],
});
const otherCa = await makeCa("other", { issuer: root });
const usurper = await makeParty("ca", { issuer: otherCa, extensions: [usages("cRLSign")] });
const otherRoot = await makeCa("root");
const foreigner = await makeCa("ca", { issuer: otherRoot });

const crl = (by, entries = [], ...extensions) => makeCrl(by, entries, { extensions });
const stale = (by, entries = [], ...extensions) =>
  makeCrl(by, entries, { extensions, nextUpdate: daysFromNow(-1) });
const flag = (number) => der.implicit(number, der.boolean(true));
const onlyReasons = (bytes, unused) => crlScope(der.implicit(3, der.bitString(bytes, unused)));

async function verify({ given = [], inside = [], sent = [ca], trusted = [root], requireCrls = false }) {
  const certificatesOf = (parties) => parties.map(({ certificate }) => certificate);
  const message = await signAttached(Buffer.from("firmware"), {
    signers: [leaf],
    certificates: certificatesOf(sent),
    crls: await Promise.all(inside),
  });
  const crls = await Promise.all(given);
  const { signers } = await verifyAttached(message, {
    trustAnchors: certificatesOf(trusted),
    crls,
    requireCrls,
  });
  return signers[0];
}

describe("a signer is good with", () => {
  it.each([
    { what: "its issuer's CRL", given: [crl(ca)] },
    {
      what: "its own partition among others",
      given: [otherPart, ownPart].map((part) => crl(ca, [], crlScope(distributionPointName(part)))),
    },
    { what: "an unrelated CRL beside its own", given: [crl(otherCa), crl(ca)] },
    { what: "a CRL by its CA's next key", given: [crl(rolled)], sent: [ca, rolled] },
    { what: "a CRL by a separate signer", given: [crl(crlSigner)], sent: [ca, crlSigner] },
    {
      what: "a stale CRL and a current delta",
      given: [stale(ca, [], crlNumber(1)), crl(ca, [], crlNumber(2), deltaOf(1))],
    },
    { what: "an entry that says removeFromCRL", given: [crl(ca, [because(leaf, REMOVE)])] },
    {
      what: "a hold that a later CRL drops",
      given: [crl(ca, [], crlNumber(2))],
      inside: [crl(ca, [because(leaf, HOLD)], crlNumber(1))],
    },
    {
      what: "all reasons between two CRLs",
      given: [crl(ca, [], onlyReasons([0x60], 5)), crl(ca, [], onlyReasons([0x1f, 0x80], 7))],
    },
    { what: "itself and its CA trusted", given: [crl(ca)], trusted: [leaf, ca] },
  ])("$what", async ({ given, ...others }) => {
    expect((await verify({ ...others, given: [...given, crl(root)], requireCrls: true })).warnings).toEqual(
      [],
    );
  });

  it("a CA whose earlier certificate was superseded", async () => {
    const { chain } = await verify({
      given: [crl(ca), crl(root, [because(ca, SUPERSEDED)])],
      sent: [ca, reissued],
    });
    expect(chain[1].serial).toBe(reissued.certificate.serial);
  });

  it("a listing by a namesake from another branch", async () => {
    expect((await verify({ inside: [crl(usurper, [leaf])], sent: [ca, otherCa, usurper] })).warnings).toEqual(
      [],
    );
  });

  it("an uncovered intermediate, but with a warning", async () => {
    expect((await verify({ given: [crl(ca)] })).warnings).toEqual([expect.stringMatching(/covers "CN=ca"/)]);
    expect((await verify({})).warnings).toEqual([]);
  });
});

describe("a signer is revoked by", () => {
  it.each([
    { what: "its CA's next key", given: [crl(ca), crl(rolled, [leaf])], sent: [ca, rolled] },
    { what: "that key's CRL in the message", inside: [crl(rolled, [leaf])], sent: [ca, rolled] },
    { what: "a separate signer", given: [crl(ca), crl(crlSigner, [leaf])], sent: [ca, crlSigner] },
    { what: "a key that the root certified apart", inside: [crl(sibling, [leaf])], sent: [ca, sibling] },
    {
      what: "its CA under the next root",
      inside: [crl(foreigner, [leaf])],
      sent: [ca, foreigner],
      trusted: [root, otherRoot],
    },
    { what: "its CA, though that lacks cRLSign", inside: [crl(ca, [leaf])], sent: [certSigner] },
    { what: "a stale CRL", given: [crl(ca), stale(ca, [leaf])] },
    { what: "a delta", given: [crl(ca, [], crlNumber(1)), crl(ca, [leaf], crlNumber(2), deltaOf(1))] },
    {
      what: "a hold that only its own CRL lifts",
      given: [crl(ca, [because(leaf, HOLD)], crlNumber(1))],
      inside: [crl(ca, [], crlNumber(2))],
    },
    {
      what: "a hold that a delta is silent on",
      given: [crl(ca, [because(leaf, HOLD)], crlNumber(1)), crl(ca, [], crlNumber(2), deltaOf(1))],
    },
    {
      what: "a compromise that a delta removes",
      given: [
        crl(ca, [because(leaf, COMPROMISE)], crlNumber(1)),
        crl(ca, [because(leaf, REMOVE)], crlNumber(2), deltaOf(1)),
      ],
    },
    {
      what: "its CA's compromise, on every path",
      given: [crl(ca), crl(root, [because(ca, COMPROMISE)])],
      sent: [ca, reissued],
    },
    {
      what: "the revocation of a trusted intermediate",
      given: [crl(ca), crl(root, [ca])],
      trusted: [ca, root],
    },
    { what: "its CA, though it is trusted itself", given: [crl(ca, [leaf])], trusted: [leaf, ca] },
  ])("$what", async (row) => {
    await expect(verify(row)).rejects.toMatchObject({ code: "cms_signer_revoked" });
  });
});

describe("a signer is not covered by", () => {
  it.each([
    { what: "the root's CRL", given: [crl(root)], reason: /none from "CN=ca"/ },
    { what: "a CRL in its message", given: [crl(root)], inside: [crl(ca)], reason: /none from "CN=ca"/ },
    {
      what: "another partition",
      given: [crl(ca, [], crlScope(distributionPointName(otherPart)))],
      reason: /other certificates/,
    },
    { what: "a CRL for CAs", given: [crl(ca, [], crlScope(flag(2)))], reason: /other certificates/ },
    {
      what: "one for attribute certificates",
      given: [crl(ca, [], crlScope(flag(5)))],
      reason: /other certificates/,
    },
    { what: "one for some reasons", given: [crl(ca, [], onlyReasons([0x60], 5))], reason: /some reasons/ },
    {
      what: "a lone delta",
      given: [crl(ca, [], crlNumber(2), deltaOf(1))],
      reason: /needs its complete CRL/,
    },
    {
      what: "a CRL before a delta's base",
      given: [crl(ca, [], crlNumber(1)), crl(ca, [], crlNumber(3), deltaOf(2))],
      reason: /newer one/,
    },
    {
      what: "an unknown critical extension",
      given: [crl(ca, [], { oid: "1.2.3", critical: true, value: der.NULL })],
      reason: /1\.2\.3/,
    },
    { what: "a CA without cRLSign", given: [crl(ca)], sent: [certSigner], reason: /cRLSign/ },
    { what: "a leaf with its CA's name", given: [crl(namesake)], sent: [ca, namesake], reason: /cRLSign/ },
    {
      what: "a signer from another branch",
      given: [crl(usurper)],
      sent: [ca, otherCa, usurper],
      reason: /another CA/,
    },
    {
      what: "a namesake under another root",
      given: [crl(foreigner)],
      sent: [ca, foreigner],
      trusted: [root, otherRoot],
      reason: /another trust anchor/,
    },
    {
      what: "the CRL of its CA's other key",
      given: [crl(sibling)],
      sent: [ca, sibling],
      reason: /a CRL for each/,
    },
    {
      what: "a revoked CRL signer",
      given: [crl(crlSigner), crl(root, [crlSigner])],
      sent: [ca, crlSigner],
      reason: /was revoked/,
    },
    { what: "hiding the key that lists it", given: [crl(ca), crl(rolled, [leaf])], reason: /is listed/ },
    { what: "a stale CRL for its CA", given: [crl(ca), stale(root)], reason: /out of date/ },
    {
      what: "none for its CA, on demand",
      given: [crl(ca)],
      requireCrls: true,
      reason: /none from "CN=root"/,
    },
  ])("$what", async ({ reason, ...row }) => {
    await expect(verify(row)).rejects.toMatchObject({
      code: "cms_crl_invalid",
      message: expect.stringMatching(reason),
    });
  });
});

it("takes a CA with many keys, but gives up on a maze of CRL signers that revoke each other", async () => {
  const maze = await Promise.all(Array.from({ length: 12 }, () => makeCa("ca", { issuer: ca })));
  const sent = [ca, ...maze];
  expect((await verify({ sent, inside: maze.map((signer) => crl(signer)) })).chain).toHaveLength(3);
  const row = { sent, inside: maze.map((signer) => crl(signer, [leaf, ...maze])) };
  await expect(verify(row)).rejects.toThrow(/no path was found within/);
});
