import { hash } from "node:crypto";
import { DerError } from "../asn1/tags.js";
import { GatewayError, unauthenticated } from "../common/errors.js";
import type { RequestContext } from "../policy/index.js";
import { canonicalText } from "../x509/canonical-name.js";
import {
  type Certificate,
  type CertificatePool,
  decodeCertificate,
  decodePool,
} from "../x509/certificate.js";
import { type ChainCheck, MAX_PATH_CERTIFICATES, validatePath } from "../x509/chain.js";
import { basicConstraints, findExtension, subjectAltName } from "../x509/extensions.js";
import type { GeneralNameType } from "../x509/general-name.js";
import { formatName } from "../x509/name.js";
import { AttributeOid, attributeName } from "../x509/oids.js";
import type { HolderRef } from "./holders.js";

/** A client certificate that is valid, unrevoked, and from a CA that a trust policy can name. */
export interface VerifiedClient {
  certificate: Certificate;
  /** The ARN of our CA that issued it, or of the trust anchor above it. */
  issuerArn: string;
  /** Only our own certificates have one. */
  templateArn?: string;
  /** Likewise: who held the credential that it was issued to. */
  holders?: HolderRef[];
}

export function certificateRefused(reason: string): GatewayError {
  return unauthenticated("client_certificate_invalid", `The client certificate is refused: ${reason}`);
}

export function decodePresented([leaf, ...others]: readonly Uint8Array[]): {
  leaf: Certificate;
  sent: CertificatePool;
} {
  try {
    if (leaf) {
      const sent = decodePool(others.slice(0, MAX_PATH_CERTIFICATES - 1), "the chain that came with it");
      return { leaf: decodeCertificate(leaf), sent };
    }
    throw certificateRefused("none was sent");
  } catch (error) {
    if (error instanceof DerError) throw certificateRefused(`it is malformed: ${error.message}`);
    throw error instanceof GatewayError && error.status !== 401 ? certificateRefused(error.message) : error;
  }
}

/** The path, leaf first and anchor last. Throws a 401. */
export function verifyClientPath(check: ChainCheck): readonly Certificate[] {
  const result = validatePath(check);
  if ("reason" in result) {
    const { kind, reason } = result;
    if (kind === "revoked") throw certificateRefused(reason);
    if (kind === "crl") throw certificateRefused(`${reason}; an admin must upload one`);
    throw certificateRefused(`the certificate chain is not valid: ${reason}`);
  }
  const { path } = result;
  if (path.length < 2 || findExtension(check.leaf.extensions, basicConstraints)?.ca) {
    throw certificateRefused("it is a CA's, not a device's");
  }
  return path;
}

const NAME_FIELDS: Readonly<Partial<Record<GeneralNameType, string>>> = {
  dns: "DnsName",
  ip: "IpAddress",
  uri: "Uri",
  email: "Email",
  otherName: "OtherName",
};

/** The `pki:ClientCertificate/` keys. A field that the certificate has twice is a list, and so no variable. */
export function clientCertificateKeys({
  certificate,
  issuerArn,
  templateArn,
}: VerifiedClient): RequestContext {
  const keys: Record<string, string | string[]> = {};
  const add = (field: string | undefined, value: string | undefined): void => {
    if (field === undefined || !value) return;
    const key = `pki:ClientCertificate/${field}`;
    const earlier = keys[key];
    keys[key] = earlier === undefined ? value : [earlier, value].flat();
  };

  add("IssuerArn", issuerArn);
  add("Issuer", formatName(certificate.issuer));
  add("Serial", certificate.serial);
  add("Fingerprint", hash("sha256", certificate.der));
  add("TemplateArn", templateArn);
  add("Subject", formatName(certificate.subject));
  for (const { oid, value } of certificate.subject.attributes) {
    add(`Subject/${attributeName(oid)}`, value);
    if (oid === AttributeOid.CN) add("CommonName", value);
  }
  for (const name of findExtension(certificate.extensions, subjectAltName) ?? []) {
    add(NAME_FIELDS[name.type], canonicalText(name));
  }
  return keys;
}
