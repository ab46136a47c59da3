import { DerError } from "../asn1/tags.js";
import { GatewayError } from "../common/errors.js";
import type { Certificate } from "./certificate.js";
import { describeCertificate, findKeyFault } from "./path-rules.js";
import { readSignatureScheme, type SignedObject, verifySignature } from "./signature.js";

// A trust anchor's CAs and CRLs are the same objects in one request after another, and a CRL may be megabytes long.
const verdicts = new WeakMap<SignedObject, WeakMap<Certificate, string | undefined>>();

/** Why a certificate's or CRL's signature does not prove that `issuer` made it; nothing if it does. */
export function findSignatureFault(signed: SignedObject, issuer: Certificate): string | undefined {
  const known = verdicts.get(signed) ?? new WeakMap<Certificate, string | undefined>();
  if (!known.has(issuer))
    verdicts.set(
      signed,
      known.set(
        issuer,
        faultOf(() => checkSignature(signed, issuer)),
      ),
    );
  return known.get(issuer);
}

function faultOf(check: () => string | undefined): string | undefined {
  try {
    return check();
  } catch (error) {
    if (error instanceof DerError) return `its signature algorithm is malformed: ${error.message}`;
    if (error instanceof GatewayError) return error.message;
    throw error;
  }
}

function checkSignature(
  { body, algorithm, signature }: SignedObject,
  issuer: Certificate,
): string | undefined {
  // Before verifying: an oversized key would make that slow.
  const keyFault = findKeyFault(issuer);
  if (keyFault) return `its issuer ${describeCertificate(issuer)} ${keyFault}`;
  const scheme = readSignatureScheme(algorithm);
  if (scheme.hash === "sha1") return "it is signed with SHA-1, which can be forged";
  if (verifySignature({ key: issuer.publicKey, scheme, data: body.der, signature })) return undefined;
  return `its signature was not made by the key of ${describeCertificate(issuer)}`;
}
