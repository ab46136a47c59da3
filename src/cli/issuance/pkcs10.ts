// @peculiar/x509 needs this to be loaded first.
import "reflect-metadata";
import { type KeyObject, subtle, type webcrypto } from "node:crypto";
import { AsnConvert } from "@peculiar/asn1-schema";
import { Name as AsnName } from "@peculiar/asn1-x509";
import { Extension, Name, Pkcs10CertificateRequestGenerator } from "@peculiar/x509";
import type { CsrContent } from "../../x509/csr.js";
import { toPem } from "../../x509/pem.js";
import { type PublicKey, publicKeyOf } from "../../x509/public-key.js";

const CURVE_HASHES = { "P-256": "SHA-256", "P-384": "SHA-384", "P-521": "SHA-512" } as const;

function webAlgorithm(key: PublicKey): webcrypto.Algorithm & { hash?: string; namedCurve?: string } {
  if (key.algorithm === "RSA") return { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };
  if (key.algorithm === "EC") return { name: "ECDSA", namedCurve: key.curve, hash: CURVE_HASHES[key.curve] };
  return { name: "Ed25519" };
}

/**
 * A request in PEM. Names come encoded, because the library's own reading of text changes them without a word:
 * `a "b" c` becomes `b`, and `::ffff:1.2.3.4` another address.
 */
export async function signRequest(
  key: KeyObject,
  { subject, extensions }: Omit<CsrContent, "publicKey">,
): Promise<string> {
  const publicKey = publicKeyOf(key);
  const algorithm = webAlgorithm(publicKey);
  const pkcs8 = key.export({ type: "pkcs8", format: "der" });
  const request = await Pkcs10CertificateRequestGenerator.create({
    name: new Name(AsnConvert.parse(subject.der, AsnName, { berOptions: { maxNodes: subject.der.length } })),
    extensions: extensions.map(
      ({ oid, critical, value }) => new Extension(oid, critical, Uint8Array.from(value)),
    ),
    signingAlgorithm: algorithm,
    keys: {
      privateKey: await subtle.importKey("pkcs8", pkcs8, algorithm, false, ["sign"]),
      publicKey: await subtle.importKey("spki", publicKey.der, algorithm, true, ["verify"]),
    },
  });
  return toPem("CERTIFICATE REQUEST", new Uint8Array(request.rawData));
}
