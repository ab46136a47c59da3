import { afterAll, beforeAll, expect, it } from "vitest";
import { readDer } from "../../src/asn1/reader.js";
import * as der from "../../src/asn1/writer.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { readCsr } from "../../src/x509/csr.js";
import { checkKeyStrength } from "../../src/x509/key-strength.js";
import { readPublicKey } from "../../src/x509/public-key.js";
import { readSignatureScheme, readSignedObject, verifySignature } from "../../src/x509/signature.js";
import { allow, deny, outcomeOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { certificateText, makeCsr, verifyStrictly } from "../support/openssl.js";
import { derOf, flipBit, refusalOf } from "../x509/inputs.js";

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.close());

const KINDS = ["rsa-pss", "ed448", "secp256k1", "brainpoolP256r1", "brainpoolP384r1", "brainpoolP512r1"];
const csrs = Object.fromEntries(KINDS.map((keyType) => [keyType, makeCsr({ keyType }).csr]));

it.each(KINDS)("certifies a key of %s, if it signed its request", async (kind) => {
  const csr = csrs[kind];
  const { certificate, chain, warnings } = await gateway.admin.issueCertificate({ csr });
  expect(verifyStrictly(certificate, chain).output).toContain("OK");
  expect(readCertificates(certificate)[0].publicKey.der).toEqual(readCsr(csr).publicKey.der);
  expect(certificateText(certificate)).not.toContain("Key Encipherment");
  expect(warnings).toContainEqual(expect.stringContaining("many other clients cannot use"));
  expect(refusalOf(() => readCsr(flipBit(derOf(csr), -5))).code).toBe("csr_signature_invalid");
});

const ISSUE = "acm-pca:IssueCertificate";
const kindIs = (...kinds) => ({ StringEquals: { "pki:KeyAlgorithm": kinds } });
const shorterThan = (kind, bits) => ({ ...kindIs(kind), NumericLessThan: { "pki:KeySize": bits } });
const butNot = (condition) => [allow(ISSUE), deny(ISSUE, condition)];

it.each([
  ["an Allow of the usual kinds", [allow(ISSUE, kindIs("RSA", "EC", "Ed25519"))], []],
  ["a Deny of all but those", butNot({ StringNotEquals: { "pki:KeyAlgorithm": ["RSA", "EC"] } }), []],
  ["an Allow that adds Brainpool", [allow(ISSUE, kindIs("EC", "Brainpool"))], KINDS.slice(3)],
  ["a Deny of short RSA keys", butNot(shorterThan("RSA", 3072)), KINDS.slice(1)],
  ["a Deny of short curves", butNot(shorterThan("EC", 384)), [...KINDS.slice(0, 2), ...KINDS.slice(4)]],
])("judges the rarer kinds under %s", async (_policy, statements, expected) => {
  const { client } = await gateway.user(statements);
  const outcomes = await Promise.all(
    KINDS.map((kind) => outcomeOf(client.issueCertificate({ csr: csrs[kind] }))),
  );
  expect(outcomes).toEqual(KINDS.map((kind) => (expected.includes(kind) ? "ok" : "access_denied")));
});

it("holds an RSA-PSS key to the hash that it names", () => {
  const restricted = (hash) =>
    makeCsr({
      keyType: "rsa-pss",
      args: [
        `-${hash}`,
        "-pkeyopt",
        `rsa_pss_keygen_md:${hash}`,
        "-pkeyopt",
        `rsa_pss_keygen_mgf1_md:${hash}`,
      ],
    }).csr;
  const [own, other] = [readCsr(restricted("sha256")), readCsr(restricted("sha384"))];
  const { body, algorithm, signature } = readSignedObject(readDer(own.der));
  const check = { scheme: readSignatureScheme(algorithm), data: body.der, signature };
  expect(verifySignature({ ...check, key: own.publicKey })).toBe(true);
  const key = { ...own.publicKey, pssParameters: other.publicKey.pssParameters };
  expect(verifySignature({ ...check, key })).toBe(false);
});

it.each([
  [8192, undefined],
  [16384, undefined],
  [16392, "key_unsupported"],
])("judges an RSA key of %i bits", (bits, code) => {
  // A power of a prime has no small factor, and takes no time to find.
  const modulus = Buffer.from((65537n ** 2n).toString(16).padStart(10, "0"), "hex");
  const check = () => checkKeyStrength({ algorithm: "RSA", bits, modulus, exponent: Buffer.of(1, 0, 1) });
  if (code) expect(refusalOf(check).code).toBe(code);
  else expect(check).not.toThrow();
});

it.each(["00".repeat(57), `01${"00".repeat(56)}`, `fe${"ff".repeat(27)}fe${"ff".repeat(27)}00`])(
  "refuses the Ed448 point %s, for which anyone can sign",
  (point) => {
    const spki = der.sequence([
      der.sequence([der.oid("1.3.101.113")]),
      der.bitString(Buffer.from(point, "hex")),
    ]);
    expect(refusalOf(() => checkKeyStrength(readPublicKey(readDer(spki)))).code).toBe("key_too_weak");
  },
);
