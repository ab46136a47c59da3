import { readDer } from "../asn1/reader.js";
import * as der from "../asn1/writer.js";
import { badInput, quote } from "../common/errors.js";
import { formatTime } from "../common/time.js";
import type { Certificate, CertificateContent } from "../x509/certificate.js";
import {
  authorityInfoAccess,
  authorityKeyIdentifier,
  basicConstraints,
  crlDistributionPoints,
  distributionPoint,
  type Extension,
  findExtension,
  keyUsage,
  makeExtension,
  subjectKeyIdentifier,
} from "../x509/extensions.js";
import { textName } from "../x509/general-name.js";
import { formatName, type Name, sameName } from "../x509/name.js";
import { checkNameConstraints } from "../x509/name-constraints.js";
import { AccessMethodOid, ExtensionOid } from "../x509/oids.js";
import { keyIdentifier } from "../x509/public-key.js";
import type { Draft } from "./draft.js";
import { NO_REVOCATION_AVAILABLE } from "./lint-extensions.js";

interface IssuingCa {
  readonly selfSigned: false;
  /** The issuing CA first, the root last. Pass the same array each time: what it implies is cached on it. */
  readonly chain: readonly Certificate[];
  readonly crlUrl?: string | undefined;
  readonly ocspUrl?: string | undefined;
  readonly caIssuersUrl?: string | undefined;
  /** Whether a name is that of a CA beyond the chain, which relying parties may trust as well. */
  readonly isCaName?: ((name: Name) => boolean) | undefined;
}

export type Issuer = { readonly selfSigned: true } | IssuingCa;

export const MAX_CA_LEVELS = 5;

/** Adds what comes from the CA, and refuses a draft that the CA may not sign. Nothing is trimmed to fit. */
export function completeDraft(draft: Draft, issuer: Issuer, serial: string): CertificateContent {
  const { template, subject, publicKey, notBefore, notAfter } = draft;
  if (template.isRoot !== issuer.selfSigned) {
    const detail = template.isRoot
      ? `${template.name} is only for a root CA's own, self-signed certificate`
      : `A self-signed certificate needs a root template such as RootCACertificate, not ${template.name}`;
    throw badInput("template_issuer_mismatch", detail, { field: "template" });
  }
  if (issuer.selfSigned) {
    checkNoRevocation(draft, draft.extensions);
    return { serial, issuer: subject, subject, publicKey, notBefore, notAfter, extensions: draft.extensions };
  }

  const profile = profileOf(issuer);
  checkLimits(draft, profile);
  checkNames(draft, issuer);
  const extensions = [...draft.extensions, profile.keyIdentifier];
  for (const own of profile.locations) {
    const index = extensions.findIndex(({ oid }) => oid === own.oid);
    if (index === -1) extensions.push(own);
    else extensions[index] = withOwnEntriesFirst(own, extensions[index] as Extension);
  }
  checkNoRevocation(draft, extensions);
  return { serial, issuer: profile.ca.subject, subject, publicKey, notBefore, notAfter, extensions };
}

interface IssuerProfile {
  readonly urls: Pick<IssuingCa, "crlUrl" | "ocspUrl" | "caIssuersUrl">;
  readonly ca: Certificate;
  readonly firstToExpire: Certificate;
  /** How many levels of CA may still follow the issuing one. Negative if not even a leaf may. */
  readonly levelsLeft: number;
  readonly keyIdentifier: Extension;
  readonly locations: readonly Extension[];
}

const profiles = new WeakMap<readonly Certificate[], IssuerProfile>();

function profileOf(issuer: IssuingCa): IssuerProfile {
  const { chain, crlUrl, ocspUrl, caIssuersUrl } = issuer;
  const known = profiles.get(chain);
  if (known && known.urls.crlUrl === crlUrl && known.urls.ocspUrl === ocspUrl) {
    if (known.urls.caIssuersUrl === caIssuersUrl) return known;
  }

  const [ca] = chain;
  if (!ca) throw new TypeError("An issuer's chain cannot be empty");
  const levelsAllowed = chain.map(
    ({ extensions }, below) => (findExtension(extensions, basicConstraints)?.pathLength ?? Infinity) - below,
  );
  const identifier = findExtension(ca.extensions, subjectKeyIdentifier) ?? keyIdentifier(ca.publicKey);
  const profile = {
    urls: { crlUrl, ocspUrl, caIssuersUrl },
    ca,
    firstToExpire: chain.reduce((first, other) => (other.notAfter < first.notAfter ? other : first)),
    levelsLeft: Math.min(MAX_CA_LEVELS - chain.length, ...levelsAllowed),
    keyIdentifier: makeExtension(authorityKeyIdentifier, identifier),
    locations: locationExtensions(issuer),
  };
  profiles.set(chain, profile);
  return profile;
}

export function accessExtension(urls: {
  ocsp: readonly string[];
  caIssuers: readonly string[];
}): Extension[] {
  const access = (["ocsp", "caIssuers"] as const).flatMap((method) =>
    urls[method].map((url) => ({ method: AccessMethodOid[method], location: textName("uri", url) })),
  );
  return access.length > 0 ? [makeExtension(authorityInfoAccess, access)] : [];
}

function locationExtensions({ crlUrl, ocspUrl, caIssuersUrl }: IssuingCa): Extension[] {
  return [
    ...(crlUrl ? [makeExtension(crlDistributionPoints, [distributionPoint(textName("uri", crlUrl))])] : []),
    ...accessExtension({ ocsp: ocspUrl ? [ocspUrl] : [], caIssuers: caIssuersUrl ? [caIssuersUrl] : [] }),
  ];
}

/** Clients try locations in order, so nobody can steer them away from the CA's own. */
function withOwnEntriesFirst(own: Extension, requested: Extension): Extension {
  const ownEntries = readDer(own.value).children();
  const added = readDer(requested.value)
    .children()
    .filter((entry) => !ownEntries.some((ownEntry) => ownEntry.der.equals(entry.der)));
  return { ...requested, value: der.sequence([...ownEntries, ...added].map((entry) => entry.der)) };
}

function checkLimits(draft: Draft, { firstToExpire, levelsLeft }: IssuerProfile): void {
  if (draft.notAfter.getTime() > firstToExpire.notAfter.getTime()) {
    throw badInput(
      "validity_exceeds_ca",
      `The certificate would be valid until ${formatTime(draft.notAfter)}, but the CA ` +
        `${quote(formatName(firstToExpire.subject))} expires at ${formatTime(firstToExpire.notAfter)}`,
      { field: "validity" },
    );
  }
  const levelsNeeded = draft.isCa ? 1 + (draft.pathLength ?? Infinity) : 0;
  if (levelsNeeded > levelsLeft) {
    const room = levelsLeft > 0 ? `a path length of at most ${levelsLeft - 1}` : "no further CA";
    const detail = `${draft.template.name} exceeds the path length of this CA's chain, which leaves room for ${room}`;
    throw badInput("path_length_exceeded", detail, { field: "template" });
  }
}

// RFC 9608 §3
function checkNoRevocation({ isCa }: Draft, extensions: readonly Extension[]): void {
  const has = (wanted: string): boolean => extensions.some(({ oid }) => oid === wanted);
  if (!has(NO_REVOCATION_AVAILABLE)) return;
  const namesOcsp = findExtension(extensions, authorityInfoAccess)?.some(
    ({ method }) => method === AccessMethodOid.ocsp,
  );
  if (isCa || namesOcsp || has(ExtensionOid.cRLDistributionPoints) || has(ExtensionOid.freshestCRL)) {
    throw badInput(
      "extension_invalid",
      "The extension noRevAvail cannot stand in a CA certificate, or beside the address of a CRL or of OCSP",
    );
  }
}

function checkNames(draft: Draft, { chain, isCaName }: IssuingCa): void {
  for (const ca of chain) {
    const violation = checkNameConstraints(ca, draft);
    if (violation)
      throw badInput("name_constraints_violated", `This CA may not sign the request: ${violation}`);
  }
  // RFC 5280 §6.3.3 accepts a CRL from any valid certificate that has the CA's name and may sign CRLs.
  const maySignCrls = !draft.isCa && (findExtension(draft.extensions, keyUsage)?.includes("cRLSign") ?? true);
  if (maySignCrls && (chain.some((ca) => sameName(ca.subject, draft.subject)) || isCaName?.(draft.subject))) {
    throw badInput(
      "subject_invalid",
      "The subject is a CA's own name, so the certificate could sign its CRLs",
    );
  }
}
