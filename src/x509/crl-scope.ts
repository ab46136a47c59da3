import { type DerElement, readDer } from "../asn1/reader.js";
import { constructedTag, contextTag, DerError, Tag } from "../asn1/tags.js";
import { readBitString } from "../asn1/values.js";
import * as der from "../asn1/writer.js";
import { toHex } from "../common/bytes.js";
import type { Certificate } from "./certificate.js";
import { basicConstraints, type Extension, findExtension } from "./extensions.js";
import { type GeneralName, readGeneralNames } from "./general-name.js";
import { type Name, nameKey, sameName } from "./name.js";
import { ExtensionOid } from "./oids.js";
import { readTolerantName } from "./tolerant-reading.js";

/** ReasonFlags from keyCompromise to aACompromise, as the first two octets of the BIT STRING. */
export const ALL_REASONS = 0x7f80;

/** Which certificates a CRL speaks for: its issuingDistributionPoint (RFC 5280 §5.2.5). */
export interface CrlScope {
  /** The names of a partition, in comparable form and sorted. Empty if it is not one of several. */
  readonly points: readonly string[];
  readonly hasLeaves: boolean;
  readonly hasCas: boolean;
  readonly reasons: number;
  /** It may speak for other issuers than its own. */
  readonly isIndirect: boolean;
}

/** Throws DerError. */
export function readScope(extensions: readonly Extension[], crlIssuer: Name): CrlScope {
  const extension = extensions.find(({ oid }) => oid === ExtensionOid.issuingDistributionPoint);
  const fields = extension && readDer(extension.value).fields();
  const flag = (number: number): boolean => Boolean(fields?.optional(contextTag(number))?.content[0]);
  const points = readPointNames(fields?.optional(constructedTag(0)), [crlIssuer]).sort();
  const [onlyLeaves, onlyCas] = [flag(1), flag(2)];
  const reasons = readReasons(fields?.optional(contextTag(3)));
  const [isIndirect, onlyAttributeCertificates] = [flag(4), flag(5)];
  fields?.finish();
  return {
    points,
    hasLeaves: !onlyCas && !onlyAttributeCertificates,
    hasCas: !onlyLeaves && !onlyAttributeCertificates,
    reasons,
    isIndirect,
  };
}

function readReasons(field: DerElement | undefined): number {
  if (!field) return ALL_REASONS;
  const [high = 0, low = 0] = readBitString(field, field.tag).bytes;
  return ((high << 8) | low) & ALL_REASONS;
}

/** Only a directory name is decoded, so that a flaw in some URL spoils nothing. */
function comparable(name: DerElement): string {
  return name.tag === constructedTag(4) ? nameKey(readTolerantName(name.unwrap())) : toHex(name.der);
}

function readPartition(fullName: DerElement): string[] {
  const names = fullName.children(constructedTag(0));
  if (names.length === 0) throw new DerError("a distribution point has no name");
  return names.map(comparable);
}

/** A DistributionPointName: full names, or one RDN to put after the name of the CRL's issuer. */
function readPointNames(field: DerElement | undefined, crlIssuers: readonly Name[]): string[] {
  const name = field?.unwrap();
  if (!name) return [];
  if (name.tag !== constructedTag(1)) return readPartition(name);
  const rdn = der.element(Tag.SET, [name.content]);
  return crlIssuers.map((base) =>
    nameKey(readTolerantName(readDer(der.sequence([readDer(base.der).content, rdn])))),
  );
}

export function directoryNamesIn(names: readonly GeneralName[]): Name[] {
  return names.flatMap((name) => (name.type === "directoryName" ? [name.name] : []));
}

/** Where a certificate says that its status is published (RFC 5280 §4.2.1.13). */
export interface StatusSource {
  readonly crlIssuers: readonly Name[];
  readonly isIndirect: boolean;
  readonly points: readonly string[];
  readonly reasons: number;
}

/** Its distribution points, and then its issuer, which RFC 5280 §6.3.3 takes for one more. Throws DerError. */
export function statusSourcesOf({ issuer, extensions }: Certificate): StatusSource[] {
  const extension = extensions.find(({ oid }) => oid === ExtensionOid.cRLDistributionPoints);
  const named = (extension ? readDer(extension.value).children() : []).map((point): StatusSource => {
    const fields = point.fields();
    const name = fields.optional(constructedTag(0));
    const reasons = readReasons(fields.optional(contextTag(1)));
    const delegateField = fields.optional(constructedTag(2));
    fields.finish();
    const delegates = delegateField && readGeneralNames(delegateField, delegateField.tag);
    const crlIssuers = delegates ? directoryNamesIn(delegates) : [issuer];
    const points = name ? readPointNames(name, crlIssuers) : delegates ? crlIssuers.map(nameKey) : [];
    return { crlIssuers, isIndirect: crlIssuers.some((other) => !sameName(other, issuer)), points, reasons };
  });
  const points = [nameKey(issuer)];
  return [...named, { crlIssuers: [issuer], isIndirect: false, points, reasons: ALL_REASONS }];
}

/** The reasons for which a CRL's silence about the certificate means something (RFC 5280 §6.3.3 (b), (d)). */
export function reasonsCovered(
  { issuer, scope }: { issuer: Name; scope: CrlScope },
  { extensions }: Certificate,
  sources: readonly StatusSource[],
): number {
  if (!(findExtension(extensions, basicConstraints)?.ca ? scope.hasCas : scope.hasLeaves)) return 0;
  const partition = new Set(scope.points);
  return sources
    .filter(({ crlIssuers }) => crlIssuers.some((name) => sameName(name, issuer)))
    .filter(({ isIndirect }) => scope.isIndirect || !isIndirect)
    .filter(({ points }) => partition.size === 0 || points.some((point) => partition.has(point)))
    .reduce((covered, { reasons }) => covered | (reasons & scope.reasons), 0);
}
