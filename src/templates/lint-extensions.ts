import { type DerElement, readDer } from "../asn1/reader.js";
import { contextTag, DerError, Tag } from "../asn1/tags.js";
import { checkDer, readNull, readOid, readSmallInteger, readTime } from "../asn1/values.js";
import { badInput, quote } from "../common/errors.js";
import { certificatePolicies } from "../x509/certificate-policies.js";
import { type DirectoryAttribute, readDirectoryAttributes } from "../x509/directory-attributes.js";
import {
  authorityInfoAccess,
  crlDistributionPoints,
  type Extension,
  extKeyUsage,
  keyUsage,
} from "../x509/extensions.js";
import { type GeneralName, readGeneralNames } from "../x509/general-name.js";
import { nameConstraints, withoutBlankRanges } from "../x509/name-constraints.js";
import { hostNameFault, locationFault, mailboxFault } from "../x509/name-syntax.js";
import { ExtensionOid, extensionName, PurposeOid } from "../x509/oids.js";
import { lintAltNames } from "./lint-names.js";
import type { Usages } from "./lint-usages.js";
import { SOURCE_NAMES, type SourcedExtension } from "./merge.js";
import { SIDE_DOORS } from "./side-doors.js";

/** RFC 9608: the certificate will never be revoked. */
export const NO_REVOCATION_AVAILABLE = "2.5.29.56";
const ANY_POLICY = "2.5.29.32.0";

/** What the extensions say, read back from the bytes that will be signed. */
export interface ExtensionFacts extends Usages {
  readonly altNames: readonly GeneralName[];
  readonly directoryAttributes: readonly DirectoryAttribute[];
}

interface Rule {
  /** Throws DerError if the value is malformed. */
  check?: (value: DerElement) => unknown;
  neverCritical?: true;
  only?: "CA certificates" | "CRLs";
}

const checkAccess = (value: DerElement): void =>
  checkLocations(authorityInfoAccess.read(value).map(({ location }) => location));
const checkPoints = (value: DerElement): void =>
  checkLocations(crlDistributionPoints.read(value).flatMap(({ names }) => names));

/** RFC 5280 §4.2. The name and usage extensions are checked by being read. */
const RULES: ReadonlyMap<string, Rule> = new Map<string, Rule>([
  [ExtensionOid.subjectAltName, {}],
  [ExtensionOid.keyUsage, {}],
  [ExtensionOid.extKeyUsage, {}],
  [ExtensionOid.subjectDirectoryAttributes, { neverCritical: true }],
  [ExtensionOid.authorityKeyIdentifier, { neverCritical: true }],
  [
    ExtensionOid.issuerAltName,
    { check: (value) => lintAltNames(readGeneralNames(value), "issuerAltName", []) },
  ],
  [ExtensionOid.certificatePolicies, { check: checkPolicies }],
  [ExtensionOid.cRLDistributionPoints, { check: checkPoints }],
  [ExtensionOid.freshestCRL, { check: checkPoints, neverCritical: true }],
  [ExtensionOid.authorityInfoAccess, { check: checkAccess, neverCritical: true }],
  [ExtensionOid.subjectInfoAccess, { check: checkAccess, neverCritical: true }],
  [ExtensionOid.privateKeyUsagePeriod, { check: optionalPair(readUsageTime), neverCritical: true }],
  [ExtensionOid.nameConstraints, { check: checkSubtrees, only: "CA certificates" }],
  [ExtensionOid.policyMappings, { check: checkMappings, only: "CA certificates" }],
  [ExtensionOid.policyConstraints, { check: optionalPair(readCount), only: "CA certificates" }],
  [ExtensionOid.inhibitAnyPolicy, { check: (value) => readSmallInteger(value), only: "CA certificates" }],
  [ExtensionOid.ocspNoCheck, { check: (value) => readNull(value) }],
  [NO_REVOCATION_AVAILABLE, { check: (value) => readNull(value), neverCritical: true }],
  [ExtensionOid.cRLNumber, { only: "CRLs" }],
  [ExtensionOid.reasonCode, { only: "CRLs" }],
  [ExtensionOid.invalidityDate, { only: "CRLs" }],
  [ExtensionOid.issuingDistributionPoint, { only: "CRLs" }],
]);

export function lintExtensions(
  extensions: readonly SourcedExtension[],
  isCa: boolean,
  warnings: string[],
): ExtensionFacts {
  const facts: { -readonly [Key in keyof ExtensionFacts]: ExtensionFacts[Key] } = {
    altNames: [],
    keyUsages: [],
    purposes: [],
    directoryAttributes: [],
  };
  for (const { extension, source } of extensions) {
    const { oid, value } = extension;
    try {
      if (source !== "fixed") checkExtension(extension, isCa, warnings);
      if (oid === ExtensionOid.keyUsage) facts.keyUsages = keyUsage.read(readDer(value));
      else if (oid === ExtensionOid.extKeyUsage) facts.purposes = extKeyUsage.read(readDer(value));
      else if (oid === ExtensionOid.subjectDirectoryAttributes) {
        facts.directoryAttributes = readDirectoryAttributes(readDer(value));
      } else if (oid === ExtensionOid.subjectAltName) {
        facts.altNames = readGeneralNames(readDer(value));
        lintAltNames(facts.altNames, SOURCE_NAMES[source], warnings);
      }
    } catch (error) {
      if (!(error instanceof DerError)) throw error;
      const message = `The extension ${extensionName(oid)} in ${SOURCE_NAMES[source]} is invalid: ${error.message}`;
      throw badInput("extension_invalid", message);
    }
  }

  // RFC 6960 §4.2.2.2.1. On any other certificate it only tells clients to skip revocation.
  const skipsOcsp = extensions.some(({ extension }) => extension.oid === ExtensionOid.ocspNoCheck);
  if (skipsOcsp && !facts.purposes.includes(PurposeOid.OCSPSigning)) {
    throw badInput("extension_invalid", "The extension ocspNoCheck is only for OCSP signing certificates");
  }
  return facts;
}

/** Why no value could make this extension acceptable, if that is so. */
export function placementFault(
  { oid, critical }: Omit<Extension, "value">,
  isCa: boolean,
): string | undefined {
  if (SIDE_DOORS.has(oid)) return `it is ${SIDE_DOORS.get(oid)}`;
  const rule = RULES.get(oid);
  if (rule?.only === "CRLs" || (rule?.only && !isCa)) return `it belongs only in ${rule.only}`;
  return critical && rule?.neverCritical ? "it must not be critical" : undefined;
}

function checkExtension(extension: Extension, isCa: boolean, warnings: string[]): void {
  const fault = placementFault(extension, isCa);
  if (fault) throw new DerError(fault);
  const value = checkDer(extension.value);
  const rule = RULES.get(extension.oid);
  rule?.check?.(value);
  if (!rule && extension.critical) {
    warnings.push(
      `The extension ${extension.oid} is critical: clients that do not know it refuse the certificate`,
    );
  }
}

function refuseFault(text: string, fault: string | undefined): void {
  if (fault) throw new DerError(`${quote(text)}: ${fault}`);
}

function checkLocations(locations: readonly GeneralName[]): void {
  for (const { type, value } of locations) if (type === "uri") refuseFault(value, locationFault(value));
}

function checkPolicies(value: DerElement): void {
  for (const uri of certificatePolicies.read(value).flatMap(({ cps }) => cps ?? [])) {
    refuseFault(uri, locationFault(uri));
  }
}

// A base that no name can match, such as `*.example.com`, would silently exclude nothing.
function checkSubtrees(value: DerElement): void {
  const { permitted, excluded } = withoutBlankRanges(nameConstraints.read(value));
  if (!nameConstraints.write({ permitted, excluded }).equals(value.der))
    throw new DerError("an IP range or a list of subtrees is empty, or a subtree has a minimum");
  for (const { type, value: base } of [...permitted, ...excluded]) {
    if (base === "" || (type !== "dns" && type !== "email" && type !== "uri")) continue;
    const isMailbox = type === "email" && base.includes("@");
    refuseFault(base, isMailbox ? mailboxFault(base) : hostNameFault(base.replace(/^\./, "")));
  }
}

function checkMappings(value: DerElement): void {
  const mappings = value.children().map((mapping) => mapping.children().map((policy) => readOid(policy)));
  if (mappings.length === 0 || mappings.some((pair) => pair.length !== 2 || pair.includes(ANY_POLICY))) {
    throw new DerError("it must list pairs of policies, none of them anyPolicy");
  }
}

function readCount(field: DerElement): number {
  return readSmallInteger(field, field.tag);
}

function readUsageTime(field: DerElement): Date {
  return readTime(field, Tag.GENERALIZED_TIME);
}

/** Checks a SEQUENCE of an optional [0] and an optional [1], of which one must be there. */
function optionalPair(read: (field: DerElement) => unknown): (value: DerElement) => void {
  return (value) => {
    const fields = value.fields();
    const present = [0, 1].flatMap((number) => fields.optional(contextTag(number)) ?? []);
    fields.finish();
    if (present.length === 0) throw new DerError("it is empty");
    for (const field of present) read(field);
  };
}
