import { readDer } from "../../src/asn1/reader.js";
import { Tag } from "../../src/asn1/tags.js";
import * as der from "../../src/asn1/writer.js";
import { DAY } from "../../src/common/time.js";
import { signObject } from "../../src/keys/signer.js";
import { generatePrivateKey, softwareSigner } from "../../src/keys/software-signer.js";
import {
  decodeCertificate,
  encodeCertificateBody,
  encodedSerial,
  readCertificates,
} from "../../src/x509/certificate.js";
import {
  basicConstraints,
  encodeExtensions,
  extKeyUsage,
  keyUsage,
  makeExtension,
  subjectKeyIdentifier,
} from "../../src/x509/extensions.js";
import { buildName } from "../../src/x509/name.js";
import { AttributeOid, ExtensionOid, PurposeOid } from "../../src/x509/oids.js";
import { toPem } from "../../src/x509/pem.js";
import { keyIdentifier } from "../../src/x509/public-key.js";
import { randomSerial } from "../../src/x509/serial.js";
import { algorithmIdentifier, defaultSigningAlgorithm } from "../../src/x509/signature.js";

export const daysFromNow = (days) => new Date(Date.now() + days * DAY);
export const usages = (...names) => makeExtension(keyUsage, names, true);
export const purposes = (...names) =>
  makeExtension(
    extKeyUsage,
    names.map((name) => PurposeOid[name]),
  );
export const caFlag = (pathLength?) => makeExtension(basicConstraints, { ca: true, pathLength }, true);

/** A key and its certificate, self-signed unless `issuer` is given. Nothing is linted, so tests can make bad ones. */
export async function makeParty(
  name,
  { issuer, spec = "EC_prime256v1", key, extensions = [], ...content } = {},
) {
  const privateKey = key ?? (await generatePrivateKey(spec));
  const signer = softwareSigner(privateKey);
  const subject = buildName([{ oid: AttributeOid.CN, value: name }]);
  const issuingKey = issuer?.signer ?? signer;
  const algorithm = defaultSigningAlgorithm(issuingKey.publicKey);
  const body = encodeCertificateBody(
    {
      serial: randomSerial(),
      issuer: issuer?.certificate.subject ?? subject,
      subject,
      notBefore: daysFromNow(-1),
      notAfter: daysFromNow(30),
      publicKey: signer.publicKey,
      extensions: [makeExtension(subjectKeyIdentifier, keyIdentifier(signer.publicKey)), ...extensions],
      ...content,
    },
    algorithm,
  );
  const certificate = decodeCertificate(await signObject(issuingKey, body, algorithm));
  const keyPem = privateKey.export({ type: "pkcs8", format: "pem" });
  return { privateKey, signer, certificate, keyPem, pem: toPem("CERTIFICATE", certificate.der) };
}

export const makeCa = (name, { pathLength, extensions = [], ...options } = {}) =>
  makeParty(name, {
    ...options,
    extensions: [caFlag(pathLength), usages("keyCertSign", "cRLSign"), ...extensions],
  });

const extension = (oid, value, critical = true) => ({ oid, critical, value });
export const crlNumber = (number) => extension(ExtensionOid.cRLNumber, der.integer(number), false);
export const deltaOf = (base) => extension(ExtensionOid.deltaCRLIndicator, der.integer(base));
export const crlScope = (...fields) => extension(ExtensionOid.issuingDistributionPoint, der.sequence(fields));
/** A member of `makeCrl`'s list with a reason code. */
export const because = (party, code) => ({
  ...party,
  entryExtensions: [extension(ExtensionOid.reasonCode, der.integer(code, Tag.ENUMERATED), false)],
});

export function makeCrl(
  ca,
  revoked,
  { thisUpdate = daysFromNow(-2), nextUpdate = daysFromNow(1), signer = ca.signer, extensions = [] } = {},
) {
  const algorithm = defaultSigningAlgorithm(signer.publicKey);
  const entries = revoked.map(({ certificate, entryExtensions }) =>
    der.sequence([
      encodedSerial(certificate),
      der.time(daysFromNow(-1)),
      entryExtensions && encodeExtensions(entryExtensions),
    ]),
  );
  const body = der.sequence([
    der.integer(1),
    algorithmIdentifier(algorithm),
    ca.certificate.subject.der,
    der.time(thisUpdate),
    der.time(nextUpdate),
    entries.length > 0 ? der.sequence(entries) : undefined,
    extensions.length > 0 ? der.explicit(0, encodeExtensions(extensions)) : undefined,
  ]);
  return signObject(signer, body, algorithm);
}

const P256_ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;

/** (r, n - s) verifies wherever (r, s) does. */
export function withMirroredSignature(pem) {
  const { body, algorithm, signature } = readCertificates(pem, "c")[0].signed;
  const [r, s] = readDer(signature).children();
  const mirrored = der.sequence([r.der, der.integer(P256_ORDER - BigInt(`0x${s.content.toString("hex")}`))]);
  return toPem("CERTIFICATE", der.sequence([body.der, algorithm.der, der.bitString(mirrored)]));
}
