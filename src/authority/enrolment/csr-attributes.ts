import type { Buffer } from "node:buffer";
import type { LabelSettings } from "../../api/enrolment.js";
import { DerError } from "../../asn1/tags.js";
import * as der from "../../asn1/writer.js";
import { badInput, quote } from "../../common/errors.js";
import { didYouMean } from "../../common/suggest.js";
import type { KeySpec } from "../../keys/software-signer.js";
import { AttributeOid } from "../../x509/oids.js";

const OIDS_BY_NAME: ReadonlyMap<string, string> = new Map(Object.entries(AttributeOid));

/** Takes a subject attribute's short name, or an OID. */
export function attributeOid(name: string, field: string): string {
  const oid = OIDS_BY_NAME.get(name) ?? name;
  try {
    der.oid(oid);
    return oid;
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    const hint = didYouMean(name, OIDS_BY_NAME.keys());
    throw badInput("invalid_request", `${quote(name)} is neither a subject attribute nor an OID${hint}`, {
      field,
    });
  }
}

function ecKey(curve: string, signatureAlgorithm: string): Buffer[] {
  return [
    der.sequence([der.oid("1.2.840.10045.2.1"), der.setOf([der.oid(curve)])]),
    der.oid(signatureAlgorithm),
  ];
}

function rsaKey(bits: number): Buffer[] {
  const sha256WithRsa = der.oid("1.2.840.113549.1.1.11");
  return [der.sequence([der.oid("1.2.840.113549.1.1.1"), der.setOf([der.integer(bits)])]), sha256WithRsa];
}

/** The kind of key with its curve or size, then the signature algorithm. */
const KEY_REQUESTS: Readonly<Record<KeySpec, readonly Buffer[]>> = {
  EC_prime256v1: ecKey("1.2.840.10045.3.1.7", "1.2.840.10045.4.3.2"),
  EC_secp384r1: ecKey("1.3.132.0.34", "1.2.840.10045.4.3.3"),
  EC_secp521r1: ecKey("1.3.132.0.35", "1.2.840.10045.4.3.4"),
  RSA_2048: rsaKey(2048),
  RSA_3072: rsaKey(3072),
  RSA_4096: rsaKey(4096),
  ED25519: [der.oid("1.3.101.112")],
};

/** CsrAttrs (RFC 8951 §4), or nothing if the label asks for nothing. */
export function encodeCsrAttributes({ keySpec, csrAttributes = [] }: LabelSettings): Buffer | undefined {
  const members = [
    ...(keySpec ? KEY_REQUESTS[keySpec] : []),
    ...csrAttributes.map((name) => der.oid(attributeOid(name, "csrAttributes"))),
  ];
  return members.length > 0 ? der.sequence(members) : undefined;
}
