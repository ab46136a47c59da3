import type { Buffer } from "node:buffer";
import { type DerElement, readDer } from "../asn1/reader.js";
import { constructedTag, contextTag, DerError, Tag } from "../asn1/tags.js";
import { readIntegerOctets, readTime } from "../asn1/values.js";
import { toHex } from "../common/bytes.js";
import { type Certificate, encodedSerial } from "./certificate.js";
import type { CrlEntry } from "./crl.js";
import {
  basicConstraints,
  crlDistributionPoints,
  type Extension,
  findExtension,
  readExtensions,
} from "./extensions.js";
import { type GeneralName, readGeneralNames } from "./general-name.js";
import { type Name, readName } from "./name.js";
import { ExtensionOid, extensionName } from "./oids.js";
import { readBlocks } from "./pem.js";
import { REASON_CODES, REVOCATION_REASONS, type RevocationReason } from "./revocation-reason.js";
import { normalizeSerial } from "./serial.js";
import { readSignedObject, type SignedObject } from "./signature.js";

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
  const issuer = readName(fields.next());
  const thisUpdate = readTime(fields.next());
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
    nextUpdate: next && readTime(next),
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

/** Which of its issuer's certificates a CRL speaks for (RFC 5280 §5.2.5). */
export interface CrlScope {
  /** Empty if it is not one partition of several. */
  readonly points: readonly GeneralName[];
  readonly only: "leaves" | "cas" | undefined;
}

/** Throws DerError for a CRL whose silence about a certificate would not mean that it is good. */
export function scopeOf({ extensions }: UnverifiedCrl): CrlScope {
  const scope = extensions.find(({ oid }) => oid === ExtensionOid.issuingDistributionPoint);
  if (extensions.some(({ oid }) => oid === DELTA_CRL_INDICATOR)) throw new DerError("it is a delta CRL");
  refuseCritical(extensions.filter((extension) => extension !== scope));
  if (!scope) return { points: [], only: undefined };

  const fields = readDer(scope.value).fields();
  const name = fields.optional(constructedTag(0))?.unwrap();
  const isOnlyLeaves = fields.optional(contextTag(1))?.content[0];
  const isOnlyCas = fields.optional(contextTag(2))?.content[0];
  if (fields.hasMore)
    throw new DerError("it is indirect, or covers only some reasons or attribute certificates");
  return {
    points: name ? readGeneralNames(name, constructedTag(0)) : [],
    only: isOnlyLeaves ? "leaves" : isOnlyCas ? "cas" : undefined,
  };
}

const DELTA_CRL_INDICATOR = "2.5.29.27";

function refuseCritical(extensions: readonly Extension[]): void {
  const unknown = extensions.find(({ critical }) => critical);
  if (unknown) throw new DerError(`its critical extension ${extensionName(unknown.oid)} is not understood`);
}

/** RFC 5280 §6.3.3 (b). */
export function isInScope({ points, only }: CrlScope, { extensions }: Certificate): boolean {
  const kind = findExtension(extensions, basicConstraints)?.ca ? "cas" : "leaves";
  if (only !== undefined && only !== kind) return false;
  if (points.length === 0) return true;
  const named = (findExtension(extensions, crlDistributionPoints) ?? []).flatMap(({ names }) => names);
  return named.some((name) => points.some(({ der }) => der.equals(name.der)));
}

/** The dates of revocation, for `revocationDate`. Throws DerError. */
export function indexEntries({ entries }: UnverifiedCrl): ReadonlyMap<string, Date> {
  const index = new Map<string, Date>();
  for (const list = entries?.fields(); list?.hasMore; ) {
    const entry = list.next().fields();
    index.set(toHex(entry.next(Tag.INTEGER).der), readTime(entry.next()));
    if (entry.hasMore) refuseCritical(readExtensions(entry.next()));
  }
  return index;
}

export function revocationDate(index: ReadonlyMap<string, Date>, certificate: Certificate): Date | undefined {
  return index.get(toHex(encodedSerial(certificate)));
}

function readUnsignedHex(element: DerElement, what: string): string {
  const octets = readIntegerOctets(element);
  if ((octets[0] as number) >= 0x80) throw new DerError(`${what} is negative`);
  if (octets.length > 64) throw new DerError(`${what} is too long`);
  return toHex(octets);
}

/** Zero if it has none, like a version 1 CRL. Throws DerError. */
export function crlNumberOf({ extensions }: UnverifiedCrl): bigint {
  const number = extensions.find(({ oid }) => oid === ExtensionOid.cRLNumber);
  return number ? BigInt(`0x${readUnsignedHex(readDer(number.value), "its number")}`) : 0n;
}

/** A reason that we do not give, such as certificateHold, reads as `unspecified`. */
function reasonIn(extensions: readonly Extension[]): RevocationReason {
  const extension = extensions.find(({ oid }) => oid === ExtensionOid.reasonCode);
  const code = extension && readDer(extension.value).content[0];
  return REVOCATION_REASONS.find((reason) => REASON_CODES[reason] === code) ?? "unspecified";
}

/** The entries, in the form in which we publish them. Throws DerError. */
export function* readEntries({ entries }: UnverifiedCrl): Generator<CrlEntry> {
  for (const list = entries?.fields(); list?.hasMore; ) {
    const entry = list.next().fields();
    const serial = normalizeSerial(readUnsignedHex(entry.next(), "one of its serial numbers"));
    const revokedAt = readTime(entry.next());
    yield { serial, revokedAt, reason: reasonIn(entry.hasMore ? readExtensions(entry.next()) : []) };
  }
}
