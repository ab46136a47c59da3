import type { Buffer } from "node:buffer";
import { readDer } from "../asn1/reader.js";
import { tryDer } from "../asn1/text.js";
import { toHex } from "../common/bytes.js";
import { quote } from "../common/errors.js";
import { type Certificate, encodedSerial } from "./certificate.js";
import { crlNumberOf, type Listing, readCrlNumber, readListings, type UnverifiedCrl } from "./crl-reader.js";
import { type CrlScope, readScope } from "./crl-scope.js";
import { formatName, nameKey, sameName } from "./name.js";
import { ExtensionOid, extensionName } from "./oids.js";
import { unpadded } from "./tolerant-reading.js";

/** A CRL as the path validator takes it. Who signed it is checked for each path. */
export interface RevocationList extends UnverifiedCrl {
  readonly scope: CrlScope;
  /** Equal for the CRLs that follow one another, complete or delta: one issuer and one scope. */
  readonly series: string;
  readonly number: bigint | undefined;
  /** Only a delta has one: the number of the oldest complete CRL that it brings up to date. */
  readonly baseNumber: bigint | undefined;
}

/** Throws DerError. */
export function toRevocationList(crl: UnverifiedCrl): RevocationList {
  const scope = readScope(crl.extensions, crl.issuer);
  const base = crl.extensions.find(({ oid }) => oid === ExtensionOid.deltaCRLIndicator);
  const hasNumber = crl.extensions.some(({ oid }) => oid === ExtensionOid.cRLNumber);
  return {
    ...crl,
    scope,
    series: JSON.stringify([nameKey(crl.issuer), scope]),
    number: hasNumber ? tryDer(() => crlNumberOf(crl)) : undefined,
    baseNumber: base && readCrlNumber(readDer(base.value)),
  };
}

export function isDelta({ baseNumber }: RevocationList): boolean {
  return baseNumber !== undefined;
}

/** RFC 5280 §5.2.4: whether the two together are a complete CRL. */
export function bringsUpToDate(delta: RevocationList, complete: RevocationList): boolean {
  if (delta.baseNumber === undefined || delta.series !== complete.series || isDelta(complete)) return false;
  return complete.number !== undefined && complete.number >= delta.baseNumber && isNewer(delta, complete);
}

/** Of two in one series. */
export function isNewer(crl: RevocationList, other: RevocationList): boolean {
  if (crl.number !== undefined && other.number !== undefined) return crl.number > other.number;
  return crl.thisUpdate > other.thisUpdate;
}

export function isCurrent({ nextUpdate }: UnverifiedCrl, at: Date): boolean {
  return nextUpdate === undefined || at <= nextUpdate;
}

export function describeCrl(crl: RevocationList): string {
  return `the ${isDelta(crl) ? "delta " : ""}CRL from ${quote(formatName(crl.issuer))}`;
}

const UNDERSTOOD_EXTENSIONS: ReadonlySet<string> = new Set([
  ExtensionOid.issuingDistributionPoint,
  ExtensionOid.deltaCRLIndicator,
  ExtensionOid.cRLNumber,
  ExtensionOid.authorityKeyIdentifier,
  ExtensionOid.freshestCRL,
]);

interface Index {
  /** By the hex of the serial. An indirect CRL can have one serial from several issuers. */
  readonly bySerial: ReadonlyMap<string, readonly Listing[]>;
  readonly count: number;
  readonly unknownExtension: string | undefined;
}

// Made on demand: anyone can put a huge CRL in a message, and its entries matter only once its signature has verified.
const indexes = new WeakMap<object, Index>();

function indexOf(crl: RevocationList): Index {
  const known = indexes.get(crl.signed);
  if (known) return known;
  const bySerial = new Map<string, Listing[]>();
  const index = { bySerial, count: 0, unknownExtension: undefined as string | undefined };
  for (const listing of readListings(crl)) {
    const serial = toHex(unpadded(listing.serial.content));
    if (!bySerial.get(serial)?.push(listing)) bySerial.set(serial, [listing]);
    index.count++;
    index.unknownExtension ??= listing.unknownExtension;
    if (listing.issuers && !crl.scope.isIndirect) index.unknownExtension ??= ExtensionOid.certificateIssuer;
  }
  indexes.set(crl.signed, index);
  return index;
}

/** Throws DerError. */
export function countEntries(crl: RevocationList): number {
  return indexOf(crl).count;
}

function serialOf(certificate: Certificate): Buffer {
  return unpadded(readDer(encodedSerial(certificate)).content);
}

/** A search of its bytes, which is cheap and never misses an entry. */
export function mayList({ entries }: RevocationList, certificate: Certificate): boolean {
  return entries?.content.includes(serialOf(certificate)) ?? false;
}

/** What the CRL says of this certificate. Throws DerError. */
export function findListings(crl: RevocationList, certificate: Certificate): Listing[] {
  const listings = indexOf(crl).bySerial.get(toHex(serialOf(certificate))) ?? [];
  return listings.filter(({ issuers = [crl.issuer] }) =>
    issuers.some((name) => sameName(name, certificate.issuer)),
  );
}

/** Why its silence about a certificate could never mean that it is good. Throws DerError. */
export function findCrlFlaw(crl: RevocationList): string | undefined {
  const { unknownExtension } = indexOf(crl);
  const unknown =
    crl.extensions.find(({ oid, critical }) => critical && !UNDERSTOOD_EXTENSIONS.has(oid))?.oid ??
    unknownExtension;
  if (unknown) return `its critical extension ${extensionName(unknown)} is not understood`;
  return isDelta(crl) && crl.number === undefined ? "it is a delta CRL without a number" : undefined;
}
