import { generateKeyPairSync } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { readDer } from "../../src/asn1/reader.js";
import { constructedTag, Tag } from "../../src/asn1/tags.js";
import * as der from "../../src/asn1/writer.js";
import { signAttached, verifyAttached } from "../../src/cms/index.js";
import { readCertificatePool, readCertificates } from "../../src/x509/certificate.js";
import { verifyChain } from "../../src/x509/chain.js";
import { decodeCrl, readEntries } from "../../src/x509/crl-reader.js";
import { findExtension, keyUsage, makeExtension, subjectAltName } from "../../src/x509/extensions.js";
import { ipName, otherName, textName } from "../../src/x509/general-name.js";
import { buildName, sameName } from "../../src/x509/name.js";
import { checkNameConstraints } from "../../src/x509/name-constraints.js";
import { AttributeOid, ExtensionOid, OtherNameOid } from "../../src/x509/oids.js";
import { toPem } from "../../src/x509/pem.js";
import { readTolerantName, readTolerantTime, unpadded } from "../../src/x509/tolerant-reading.js";
import { csrFor, offlineCa, signOffline } from "../cas/support.js";
import { deviceCsr, startEst, trusting } from "../enrolment/support.js";
import { uniqueName } from "../support/api.js";
import { makeCsr, openssl, tryOpenssl } from "../support/openssl.js";
import { cliFor } from "../support/process.js";
import { attribute, hex, raw, rawName, withFields } from "./flawed.js";
import { because, makeCa, makeCrl, makeParty, usages } from "./pki.js";

let gateway;
beforeAll(async () => {
  gateway = await startEst();
});
afterAll(() => gateway.close());

const rsaKey = (publicExponent) =>
  generateKeyPairSync("rsa", { modulusLength: 2048, publicExponent }).privateKey;
const renamed = (name) => async () => withFields(await makeCa("x"), { issuer: name, subject: name });
const unsorted = rawName(attribute("CN", "A maker's TPM root"), attribute("C", "TW"));
const critical = (oid, value) => ({ oid, critical: true, value });

describe("a maker's root", () => {
  it.each([
    { flaw: "an unsorted RDN", make: renamed(unsorted) },
    { flaw: "_ and & in a PrintableString", make: renamed(rawName(attribute("O", "R&D_1"))) },
    { flaw: "the exponent 3", make: () => makeCa("three", { key: rsaKey(3) }) },
    {
      flaw: "a padded serial",
      make: async () => withFields(await makeCa("padded"), { serial: hex("0203000001") }),
    },
    {
      flaw: "TRUE as 01, and stray bits in its key usage",
      make: () =>
        makeParty("lax", {
          extensions: [
            critical(ExtensionOid.basicConstraints, hex("3003010101")),
            critical(ExtensionOid.keyUsage, hex("03020107")),
          ],
        }),
    },
    {
      flaw: "times without seconds or UTC",
      make: async () =>
        withFields(await makeCa("zoned"), {
          validity: der.sequence([
            raw(Tag.UTC_TIME, "2001010000Z"),
            raw(Tag.GENERALIZED_TIME, "20990101000000.5+0800"),
          ]),
        }),
    },
    {
      flaw: "an RSA key without NULL or sign octet",
      make: async () => {
        const root = await makeCa("bare", { key: rsaKey(65537) });
        const { modulus, exponent } = root.certificate.publicKey;
        const numbers = der.sequence([modulus, exponent].map((octets) => der.element(Tag.INTEGER, [octets])));
        return withFields(root, {
          key: der.sequence([der.sequence([der.oid("1.2.840.113549.1.1.1")]), der.bitString(numbers)]),
        });
      },
    },
  ])("with $flaw vouches for its devices, and revokes them", async ({ make }) => {
    const root = await make();
    const device = await makeParty("SN-1", { issuer: root });
    const name = uniqueName("maker");
    const { arn } = await gateway.admin.putTrustAnchor({ name, certificates: root.pem });
    const label = await gateway.labelFor(trusting(arn));
    const message = await signAttached(hex("00"), { signers: [device] });
    const verdicts = async (revoked) => {
      const crl = await makeCrl(root, revoked);
      await gateway.admin.putTrustAnchorCrl({ name, crl: toPem("X509 CRL", crl) });
      const { status } = await gateway.est(`${label}/simpleenroll`, {
        csr: deviceCsr("a.example").csr,
        client: device.pem,
      });
      const verified = verifyAttached(message, { trustAnchors: [root.certificate], crls: [crl] });
      return [
        status,
        await verified.then(
          () => "valid",
          ({ code }) => code,
        ),
      ];
    };
    expect(await verdicts([])).toEqual([200, "valid"]);
    expect(await verdicts([device])).toEqual([401, "cms_signer_revoked"]);
  });

  it("may be Nuvoton's", async () => {
    const certificates = readFileSync(
      new URL("../certificates/nuvoton-tpm-root.pem", import.meta.url),
      "utf8",
    );
    gateway.shiftClock(Date.UTC(2026, 0) - Date.now());
    const put = gateway.admin.putTrustAnchor({ name: "nuvoton", certificates, revocation: "none" });
    expect((await put.finally(() => gateway.shiftClock(0))).subject).toMatch(/^CN=Nuvoton/);
  });

  it.each([
    ["unsorted", unsorted],
    ["with _ in a PrintableString", rawName(attribute("CN", "old_ca"))],
  ])("keeps its name, %s, when it is imported, issues and is renewed", async (_, name) => {
    const root = await renamed(name)();
    const { id } = await gateway.admin.importCa({ privateKey: root.keyPem, certificate: root.pem });
    const issued = await gateway.admin.issueCertificate({
      ca: id,
      csr: csrFor("a.example.com"),
      validity: "1h",
    });
    const { certificate } = await gateway.admin.renewCa({ ca: id });
    expect(readCertificates(certificate, "ca")[0].subject.der).toEqual(name);
    expect(
      openssl(["verify", "-trusted", "ca", "leaf"], { ca: certificate, leaf: issued.certificate }),
    ).toContain("OK");
  });
});

describe("a flaw hides nothing", () => {
  it("in a name: it equals the well-formed one", () => {
    const text = fc.string({ unit: "grapheme-ascii", minLength: 1 });
    fc.assert(
      fc.property(text, text, (common, organisation) => {
        const members = (tag) => [attribute("CN", common, tag), attribute("O", organisation, tag)];
        const flawed = readTolerantName(readDer(rawName(...members(Tag.PRINTABLE_STRING))));
        expect(flawed.attributes.map(({ value }) => value)).toEqual([common, organisation]);
        expect(
          sameName(flawed, readTolerantName(readDer(der.sequence([der.setOf(members(Tag.UTF8_STRING))])))),
        ).toBe(true);
      }),
    );
  });

  it("in a serial: padding keeps the number", () => {
    fc.assert(
      fc.property(fc.bigInt(), fc.nat(3), (number, count) => {
        const { content } = readDer(der.integer(number));
        expect(unpadded(Buffer.concat([Buffer.alloc(count, number < 0 ? 0xff : 0), content]))).toEqual(
          content,
        );
      }),
    );
  });

  it("from a CRL that writes the serial otherwise", async () => {
    const root = await makeCa("root");
    const plain = await makeParty("leaf", { issuer: root, serial: "05" });
    const padded = await withFields(plain, { serial: hex("02020005") }, root);
    for (const [signer, listed] of [
      [plain, padded],
      [padded, plain],
    ]) {
      const options = { trustAnchors: [root.certificate], crls: [await makeCrl(root, [listed])] };
      const verified = verifyAttached(await signAttached(hex("00"), { signers: [signer] }), options);
      await expect(verified).rejects.toMatchObject({ code: "cms_signer_revoked" });
    }
  });

  it("from an import, which carries over every entry but removeFromCRL", async () => {
    const root = await makeCa("root");
    const [padded, negative, released] = await Promise.all(
      ["02020005", "0201fb", "020107"].map((serial) => withFields(root, { serial: hex(serial) })),
    );
    const crl = decodeCrl(await makeCrl(root, [padded, negative, because(released, 8)]));
    expect(Array.from(readEntries(crl), ({ serial }) => serial)).toEqual(["05", "-05"]);
  });

  it("from a constraint on directory names", async () => {
    const banned = buildName([{ oid: AttributeOid.O, value: "R&D" }]);
    const subtrees = der.element(constructedTag(1), [der.sequence([der.explicit(4, banned.der)])]);
    const ca = await makeCa("ca", {
      extensions: [critical(ExtensionOid.nameConstraints, der.sequence([subtrees]))],
    });
    const leaf = await withFields(
      await makeParty("leaf", { issuer: ca }),
      { subject: rawName(attribute("O", "R&D")) },
      ca,
    );
    expect(checkNameConstraints(ca.certificate, leaf.certificate)).toMatch(/is excluded/);
  });

  it("and what could mean two things is refused", () => {
    expect(() => readTolerantName(readDer(rawName(attribute("CN", "Müller"))))).toThrow(/CN: PRINTABLE/);
    expect(() => readTolerantTime(readDer(raw(Tag.UTC_TIME, "200101000000")))).toThrow(/UTC/);
    expect(readTolerantTime(readDer(raw(Tag.UTC_TIME, "2001010800+0800")))).toEqual(
      new Date("2020-01-01T00:00Z"),
    );
    expect(findExtension([critical(ExtensionOid.keyUsage, hex("03020786"))], keyUsage)).toEqual([
      "digitalSignature",
    ]);
  });
});

describe("name constraints as AD CS writes them", () => {
  const upn = (text) => otherName(OtherNameOid.userPrincipalName, der.string(Tag.UTF8_STRING, text));
  const BLANK_IP = { der: hex("8700") };
  const subtrees = (side, bases) =>
    der.element(
      constructedTag(side),
      bases.map((base) => der.sequence([base.der])),
    );
  const constraints = (permitted, excluded = []) =>
    critical(ExtensionOid.nameConstraints, der.sequence([subtrees(0, permitted), subtrees(1, excluded)]));
  const domain = textName("dns", "example.com");

  it.each([
    { permitted: [upn("@example.com")], name: upn("Ann@EXAMPLE.com") },
    { permitted: [upn(".example.com")], name: upn("ann@eu.example.com") },
    { permitted: [upn("")], name: upn("ann@example.org") },
    { permitted: [upn("@example.com")], name: otherName("1.2.3", der.NULL) },
    { permitted: [upn("@example.com")], name: upn("ann@eu.example.com"), fault: /not permitted/ },
    { permitted: [upn("@example.com")], name: upn("ann@notexample.com"), fault: /not permitted/ },
    { permitted: [upn("@example.com")], name: upn("ann@example.com@evil.org"), fault: /cannot be checked/ },
    { excluded: [upn("admin@example.com")], name: upn("ADMIN@example.com"), fault: /excluded/ },
    { excluded: [upn("@example.com")], name: upn("admin@example.com."), fault: /cannot be checked/ },
    { permitted: [domain, BLANK_IP], name: textName("dns", "a.example.com") },
    { permitted: [domain, BLANK_IP], name: ipName("10.0.0.1"), fault: /not permitted/ },
    { excluded: [BLANK_IP], name: ipName("::1"), fault: /excluded/ },
  ])("judge $name.value, case %#", async ({ permitted = [], excluded, name, fault }) => {
    const ca = await makeCa("ca", { extensions: [constraints(permitted, excluded)] });
    const content = { subject: buildName([]), extensions: [makeExtension(subjectAltName, [name])] };
    expect(checkNameConstraints(ca.certificate, content)).toEqual(fault && expect.stringMatching(fault));
  });

  it("are imported and obeyed, and renewed in a form that OpenSSL follows", async () => {
    const old = await makeCa("AD CS", { extensions: [constraints([upn("@example.com"), domain, BLANK_IP])] });
    const { id } = await gateway.admin.importCa({ privateKey: old.keyPem, certificate: old.pem });
    const issue = (name) => {
      const { csr } = makeCsr({ subject: "/CN=Ann", extensions: [`subjectAltName=${name}`] });
      return gateway.admin.issueCertificate({ ca: id, csr, validity: "1h" });
    };
    const upnFor = (text) => `otherName:${OtherNameOid.userPrincipalName};UTF8:${text}`;
    await issue(upnFor("ann@example.com"));
    const { certificate } = await gateway.admin.renewCa({ ca: id });
    for (const name of [upnFor("ann@example.org"), "IP:10.0.0.1"])
      await expect(issue(name)).rejects.toMatchObject({ code: "name_constraints_violated" });
    const leaf = (await issue("DNS:a.example.com")).certificate;
    expect(tryOpenssl(["verify", "-trusted", "ca", "leaf"], { ca: certificate, leaf }).ok).toBe(true);
  });

  it("are not written on request", async () => {
    const { oid, value } = constraints([domain, BLANK_IP]);
    const request = gateway.admin.issueCertificate({
      csr: makeCsr({ subject: "/CN=sub" }).csr,
      ca: (await gateway.admin.getCa({ ca: "default" })).parentId,
      template: "SubordinateCACertificate_PathLen0_APIPassthrough",
      apiPassthrough: {
        Extensions: {
          CustomExtensions: [{ ObjectIdentifier: oid, Critical: true, Value: value.toString("base64") }],
        },
      },
    });
    await expect(request).rejects.toMatchObject({
      code: "extension_invalid",
      message: expect.stringMatching(/is empty/),
    });
  });
});

describe("roots with other algorithms", () => {
  function rootWith(kind) {
    const args = `req -x509 -newkey ${kind} -nodes -keyout - -subj /CN=other -addext keyUsage=keyCertSign`;
    const both = openssl(args.split(" "));
    return { key: both, certificate: both.slice(both.indexOf("-----BEGIN CERT")) };
  }
  const curve = (name) => `ec -pkeyopt ec_paramgen_curve:${name}`;

  it.each(["ed448", curve("secp256k1"), curve("brainpoolP384r1")])("are used: %s", (kind) => {
    const root = rootWith(kind);
    const [leaf] = readCertificates(offlineCa({ issuer: root }).certificate, "leaf");
    const trustAnchors = readCertificates(root.certificate, "root");
    expect(verifyChain({ leaf, intermediates: [], trustAnchors, at: new Date() })).toHaveLength(2);
  });

  it("are named if they cannot be, and spoil no other", async () => {
    const [odd, good] = [rootWith(curve("P-224")), await makeCa("good")];
    const bundle = good.pem + odd.certificate;
    const named = /Certificate 2 in roots\.pem \("CN=other"\) cannot be used.*P-224/;
    expect(() => readCertificates(bundle, "roots.pem")).toThrow(named);

    const { certificates, unusable } = readCertificatePool(bundle, "roots.pem");
    const [leaf] = readCertificates(signOffline({ csr: csrFor("a.example"), issuer: odd }), "leaf");
    expect(() =>
      verifyChain({ leaf, intermediates: [], trustAnchors: certificates, unusable, at: new Date() }),
    ).toThrow(named);

    const certgate = cliFor();
    const signer = await makeParty("signer", { issuer: good, extensions: [usages("digitalSignature")] });
    writeFileSync(join(certgate.cwd, "roots.pem"), bundle);
    writeFileSync(join(certgate.cwd, "message"), await signAttached(hex("00"), { signers: [signer] }));
    const { code, stderr } = await certgate(["cms", "verify", "message", "--trust", "roots.pem"]);
    expect([code, stderr]).toEqual([0, expect.stringMatching(named)]);
  });
});
