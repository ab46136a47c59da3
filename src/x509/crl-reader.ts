import type { Buffer } from "node:buffer";
import { type DerElement, readDer } from "../asn1/reader.js";
import { constructedTag, DerError, Tag } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { readIntegerOctets, readSmallInteger } from "../asn1/values.js";
import { toHex } from "../common/bytes.js";
import type { CrlEntry } from "./crl.js";
import { directoryNamesIn } from "./crl-scope.js";
import { type Extension, readExtensions } from "./extensions.js";
import { readGeneralNames } from "./general-name.js";
import { type Name, sameName } from "./name.js";
import { ExtensionOid } from "./oids.js";
import { readBlocks } from "./pem.js";
import { REASON_CODES, REVOCATION_REASONS } from "./revocation-reason.js";
import { signedSerialOf } from "./serial.js";
import { readSignedObject, type SignedObject } from "./signature.js";
import { readTolerantName, readTolerantTime, unpadded } from "./tolerant-reading.js";

/** A CRL as RFC 5280 §5.1 lays it out. Its signature is the caller's to check. */
export interface UnverifiedCrl {
  readonly der: Buffer;
  readonly signed: SignedObject;
  readonly issuer: Name;
  readonly thisUpdate: Date;
  readonly nextUpdate: Date | undefined;
  readonly entries: DerElement | undefined;
  readonly extensions: readonly Extension[];
}

/** Throws DerError. */
export function decodeCrl(encoded: Uint8Array): UnverifiedCrl {
  const outer = readDer(encoded);
  const signed = readSignedObject(outer);
  const fields = signed.body.fields();
  fields.optional(Tag.INTEGER);
  fields.next(Tag.SEQUENCE);
  const issuer = readTolerantName(fields.next());
  const thisUpdate = readTolerantTime(fields.next());
  const next = fields.optional(Tag.UTC_TIME) ?? fields.optional(Tag.GENERALIZED_TIME);
  const entries = fields.optional(Tag.SEQUENCE);
  const extensionList = fields.optional(constructedTag(0));
  fields.finish();
  const extensions = extensionList ? readExtensions(extensionList.unwrap()) : [];
  return {
    der: outer.der,
    signed,
    issuer,
    thisUpdate,
    nextUpdate: next && readTolerantTime(next),
    entries,
    extensions,
  };
}

/** Every CRL in a file of any usual form; at least one. Throws DerError. */
export function readCrls(input: string | Uint8Array): [UnverifiedCrl, ...UnverifiedCrl[]] {
  const blocks = readBlocks(input);
  const [first, ...others] = blocks
    .filter(({ label }) => label === undefined || label.endsWith("CRL"))
    .map(({ der }) => decodeCrl(der));
  if (first) return [first, ...others];
  throw new DerError(blocks[0] ? `it is a ${blocks[0].label} block` : "it is neither PEM, DER nor base64");
}

export const CERTIFICATE_HOLD = 6;
export const REMOVE_FROM_CRL = 8;

/** An entry as it stands in a CRL (RFC 5280 §5.3). */
export interface Listing {
  /** The INTEGER. */
  readonly serial: DerElement;
  readonly revokedAt: Date;
  readonly reasonCode: number | undefined;
  /** In an indirect CRL, the names of the certificate's issuer, unless that is the CRL's. */
  readonly issuers: readonly Name[] | undefined;
  /** The OID of a critical extension that we do not know. */
  readonly unknownExtension: string | undefined;
}

const UNDERSTOOD_ENTRY_EXTENSIONS: ReadonlySet<string> = new Set([
  ExtensionOid.reasonCode,
  ExtensionOid.invalidityDate,
  ExtensionOid.certificateIssuer,
]);

/** Throws DerError. */
export function* readListings({ entries }: UnverifiedCrl): Generator<Listing> {
  // RFC 5280 §5.3.3: an issuer holds for the entries that follow too.
  let issuers: readonly Name[] | undefined;
  for (const list = entries?.fields(); list?.hasMore; ) {
    const entry = list.next().fields();
    const [serial, revokedAt] = [entry.next(Tag.INTEGER), readTolerantTime(entry.next())];
    const extensions = entry.hasMore ? readExtensions(entry.next()) : [];
    const issuer = extensions.find(({ oid }) => oid === ExtensionOid.certificateIssuer);
    if (issuer) issuers = directoryNamesIn(readGeneralNames(readDer(issuer.value)));
    const reason = extensions.find(({ oid }) => oid === ExtensionOid.reasonCode);
    const code = reason && tryDer(() => readSmallInteger(readDer(reason.value), Tag.ENUMERATED));
    const unknown = extensions.find(({ oid, critical }) => critical && !UNDERSTOOD_ENTRY_EXTENSIONS.has(oid));
    yield { serial, revokedAt, reasonCode: code, issuers, unknownExtension: unknown?.oid };
  }
}

export function readCrlNumber(value: DerElement): bigint {
  const octets = readIntegerOctets(value);
  if ((octets[0] as number) >= 0x80) throw new DerError("its number is negative");
  if (octets.length > 64) throw new DerError("its number is too long");
  return BigInt(`0x${toHex(octets)}`);
}

/** Zero if it has none, like a version 1 CRL. Throws DerError. */
export function crlNumberOf({ extensions }: UnverifiedCrl): bigint {
  const number = extensions.find(({ oid }) => oid === ExtensionOid.cRLNumber);
  return number ? readCrlNumber(readDer(number.value)) : 0n;
}

/** What its issuer has revoked, in the form in which we publish it. Throws DerError. */
export function* readEntries(crl: UnverifiedCrl): Generator<CrlEntry> {
  if (crl.extensions.some(({ oid }) => oid === ExtensionOid.deltaCRLIndicator))
    throw new DerError("it is a delta CRL");
  for (const { serial, revokedAt, reasonCode, issuers = [crl.issuer] } of readListings(crl)) {
    if (reasonCode === REMOVE_FROM_CRL || !issuers.some((name) => sameName(name, crl.issuer))) continue;
    // A reason that we do not give reads as `unspecified`.
    const reason = REVOCATION_REASONS.find((known) => REASON_CODES[known] === reasonCode) ?? "unspecified";
    const octets = unpadded(serial.content);
    if (octets.length > 64) throw new DerError("one of its serial numbers is too long");
    yield { serial: signedSerialOf(octets), revokedAt, reason };
  }
}
