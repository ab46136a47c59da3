import { Buffer } from "node:buffer";
import { constructedTag, Tag } from "../asn1/tags.js";
import * as der from "../asn1/writer.js";
import type { Certificate } from "./certificate.js";
import {
  authorityKeyIdentifier,
  type Extension,
  encodeExtensions,
  findExtension,
  makeExtension,
  subjectKeyIdentifier,
} from "./extensions.js";
import { textName } from "./general-name.js";
import { ExtensionOid } from "./oids.js";
import { keyIdentifier } from "./public-key.js";
import { REASON_CODES, REVOCATION_REASONS, type Revocation } from "./revocation-reason.js";
import { algorithmIdentifier, type SigningAlgorithm } from "./signature.js";

export interface CrlEntry extends Revocation {
  /** Lower-case hex, after a minus sign if other software made it negative. */
  readonly serial: string;
}

export interface CrlContent {
  readonly issuer: Certificate;
  readonly number: number | bigint;
  readonly thisUpdate: Date;
  readonly nextUpdate: Date;
  /** The names of a partition. A complete CRL has none. */
  readonly urls: readonly string[];
  /** Results of `encodeCrlEntries`, so that a long list never exists as objects. */
  readonly entries: readonly Buffer[];
}

// RFC 5280 §5.3.1: the extension should be absent rather than say `unspecified`.
const ENTRY_EXTENSIONS = new Map(
  REVOCATION_REASONS.filter((reason) => reason !== "unspecified").map((reason) => {
    const value = der.integer(REASON_CODES[reason], Tag.ENUMERATED);
    return [reason as string, encodeExtensions([{ oid: ExtensionOid.reasonCode, critical: false, value }])];
  }),
);

function encodeSerial(serial: string): Buffer {
  if (serial.startsWith("-")) return der.integer(-BigInt(`0x${serial.slice(1)}`));
  return der.unsignedInteger(Buffer.from(serial, "hex"));
}

/** A run of members of `revokedCertificates`, without the SEQUENCE around them. */
export function encodeCrlEntries(entries: readonly CrlEntry[]): Buffer {
  return Buffer.concat(
    entries.map(({ serial, revokedAt, reason }) =>
      der.sequence([encodeSerial(serial), der.time(revokedAt), ENTRY_EXTENSIONS.get(reason)]),
    ),
  );
}

const VERSION_2 = der.integer(1);

/** The TBSCertList (RFC 5280 §5.1): what the CA signs. */
export function encodeCrlBody(content: CrlContent, algorithm: SigningAlgorithm): Buffer {
  const { issuer, entries, urls } = content;
  const identifier =
    findExtension(issuer.extensions, subjectKeyIdentifier) ?? keyIdentifier(issuer.publicKey);
  const extensions: Extension[] = [
    makeExtension(authorityKeyIdentifier, identifier),
    { oid: ExtensionOid.cRLNumber, critical: false, value: der.integer(content.number) },
  ];
  if (urls.length > 0) {
    // RFC 5280 §5.2.5. Being critical, it keeps one partition from passing for another.
    const fullName = der.element(
      constructedTag(0),
      urls.map((url) => textName("uri", url).der),
    );
    const value = der.sequence([der.explicit(0, fullName)]);
    extensions.push({ oid: ExtensionOid.issuingDistributionPoint, critical: true, value });
  }
  return der.sequence([
    VERSION_2,
    algorithmIdentifier(algorithm),
    issuer.subject.der,
    der.time(content.thisUpdate),
    der.time(content.nextUpdate),
    // RFC 5280 §5.1.2.6: an empty list must be absent.
    entries.some((run) => run.length > 0) ? der.sequence(entries) : undefined,
    der.explicit(0, encodeExtensions(extensions)),
  ]);
}
