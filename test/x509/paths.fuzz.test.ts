import { expect, it } from "vitest";
import * as der from "../../src/asn1/writer.js";
import { signObject } from "../../src/keys/signer.js";
import { describeWithTemplate } from "../../src/templates/index.js";
import { readAnyCertificate } from "../../src/x509/any-certificate.js";
import { decodeCertificate, findCertificates, readCertificates } from "../../src/x509/certificate.js";
import { validatePath } from "../../src/x509/chain.js";
import { crlNumberOf, decodeCrl, readCrls, readEntries } from "../../src/x509/crl-reader.js";
import { distributionPointName } from "../../src/x509/extensions.js";
import { directoryName, textName } from "../../src/x509/general-name.js";
import { findCrlFlaw, toRevocationList } from "../../src/x509/revocation-list.js";
import { CA_EXTENSIONS, offlineCa } from "../cas/support.js";
import { fuzz } from "../support/fuzz.js";
import { because, crlNumber, crlScope, deltaOf, makeCa, makeCrl, makeParty } from "./pki.js";

const URL = "http://ca.example/1.crl";
const root = await makeCa("root");
const issuer = { certificate: root.pem, key: root.keyPem };
const COMMON = [
  "subjectAltName=DNS:a.example,IP:10.0.0.1,email:a@a.example,URI:https://a.example/,otherName:1.3.6.1.4.1.311.20.2.3;UTF8:a@a.example",
  "certificatePolicies=1.2.3,1.2.4",
  "extendedKeyUsage=clientAuth",
  `crlDistributionPoints=URI:${URL}`,
];
const CONSTRAINTS = [
  "nameConstraints=permitted;DNS:a.example,permitted;IP:10.0.0.0/255.0.0.0,excluded;email:.b.example,permitted;otherName:1.3.6.1.4.1.311.20.2.3;UTF8:@a.example",
  "policyConstraints=requireExplicitPolicy:0,inhibitPolicyMapping:1",
  "policyMappings=1.2.4:1.2.5",
  "inhibitAnyPolicy=0",
];
const read = ({ certificate }) => readCertificates(certificate, "sample")[0];
const made = offlineCa({ issuer, extensions: [...CA_EXTENSIONS, ...COMMON, ...CONSTRAINTS] });
const [ca, leaf] = [made, offlineCa({ subject: "/CN=leaf", issuer: made, extensions: COMMON })].map(read);

const listOf = (encoded) => toRevocationList(decodeCrl(encoded));
const signedByRoot = (body) => signObject(root.signer, body, "SHA256WITHECDSA");
const validate = (check) =>
  validatePath({ trustAnchors: [root.certificate], intermediates: [], at: new Date(), ...check });

it("shows a damaged certificate, or says what is wrong with it", async () => {
  const rsa = read(offlineCa({ keyType: "rsa" }));
  await fuzz([ca.der, rsa.der], async (input) => {
    for (const encoded of findCertificates(input, "file"))
      describeWithTemplate((await readAnyCertificate(encoded, "file")).content);
    readCertificates(input, "file");
  });
});

// Signed after the damage, or no rule beyond the signature would ever see it.
it("reaches a verdict on whatever a trusted CA has signed", async () => {
  const scope = crlScope(distributionPointName(textName("uri", URL)));
  const revocation = { crls: [listOf(await makeCrl(root, [], { extensions: [scope] }))], required: "none" };
  expect(validate({ leaf, intermediates: [ca], revocation })).toHaveProperty("path");
  await fuzz([ca.signed.body.der], async (body) => {
    const damaged = decodeCertificate(await signedByRoot(body));
    expect(() =>
      validate({ leaf, intermediates: [damaged], purpose: "clientAuth", revocation }),
    ).not.toThrow();
    expect(() => validate({ leaf: damaged, revocation })).not.toThrow();
  });
});

it("reads a damaged CRL and reaches a verdict by it, or says what is wrong with it", async () => {
  const device = await makeParty("device", { issuer: root });
  const names = der.sequence([directoryName(root.certificate.subject).der]);
  const named = { ...device, entryExtensions: [{ oid: "2.5.29.29", critical: true, value: names }] };
  const indirect = crlScope(der.implicit(3, der.bitString([0x60], 5)), der.implicit(4, der.boolean(true)));
  const samples = await Promise.all([
    makeCrl(root, [because(device, 6)], { extensions: [crlNumber(1)] }),
    makeCrl(root, [because(device, 8)], { extensions: [crlNumber(2), deltaOf(1)] }),
    makeCrl(root, [named], { extensions: [crlNumber(3), indirect] }),
  ]);
  const others = samples.slice(0, 2).map(listOf);
  const bodies = samples.map((sample) => decodeCrl(sample).signed.body.der);
  await fuzz(bodies, async (body) => {
    const crl = toRevocationList(readCrls(await signedByRoot(body))[0]);
    const revocation = { crls: [crl, ...others], required: "all" };
    expect(() => validate({ leaf: device.certificate, revocation })).not.toThrow();
    findCrlFlaw(crl);
    crlNumberOf(crl);
    if (crl.baseNumber === undefined) Array.from(readEntries(crl));
  });
});
