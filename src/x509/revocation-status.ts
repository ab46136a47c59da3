import { quote } from "../common/errors.js";
import { formatTime } from "../common/time.js";
import type { Certificate } from "./certificate.js";
import { CERTIFICATE_HOLD, type Listing, REMOVE_FROM_CRL } from "./crl-reader.js";
import { ALL_REASONS, reasonsCovered, type StatusSource, statusSourcesOf } from "./crl-scope.js";
import type { Belief } from "./crl-signer.js";
import { formatName, sameName } from "./name.js";
import { describeCertificate } from "./path-rules.js";
import {
  bringsUpToDate,
  describeCrl,
  findCrlFlaw,
  findListings,
  isCurrent,
  isDelta,
  isNewer,
  mayList,
  type RevocationList,
} from "./revocation-list.js";
import { COMPROMISES, REASON_CODES } from "./revocation-reason.js";

export interface CrlSet {
  /** The verifier's own. Only these can show that a certificate is good. */
  readonly crls: readonly RevocationList[];
  /** Those that the other party sent, and chose. They can only revoke. */
  readonly offered?: readonly RevocationList[] | undefined;
}

export type Status =
  | { readonly kind: "good"; readonly warning?: string | undefined }
  | { readonly kind: "revoked"; readonly reason: string; readonly isCompromised: boolean }
  /** A CRL lists it, whose signer is in doubt. The other party may have left out the certificate that settles it. */
  | { readonly kind: "disputed"; readonly reason: string }
  /** `unusable` if a CRL was meant for it and has a defect; `uncovered` if there is none. */
  | { readonly kind: "unusable" | "uncovered"; readonly reason: string };

export interface StatusQuestion extends CrlSet {
  readonly certificate: Certificate;
  readonly at: Date;
  /** Why the CRL's signer does not speak for the certificate's issuer; nothing if it does. */
  findSignerFault(crl: RevocationList, belief: Belief): string | undefined;
}

/** RFC 5280 §6.3.3 for one certificate. Throws DerError. */
export function findStatus(question: StatusQuestion): Status {
  const { certificate, crls, offered = [] } = question;
  if (crls.length + offered.length === 0) return uncovered(certificate);
  const sources = statusSourcesOf(certificate);
  const isFromSource = ({ issuer }: RevocationList): boolean =>
    sources.some(({ crlIssuers }) => crlIssuers.some((name) => sameName(name, issuer)));
  const relevant = {
    ...question,
    crls: crls.filter(isFromSource),
    offered: offered.filter(isFromSource),
  };
  return findRevocation(relevant) ?? findCoverage(relevant, sources);
}

/** A listing counts whatever its date, and its CRL's age and scope: none of those makes a certificate good. */
function findRevocation(question: StatusQuestion): Status | undefined {
  const { certificate, crls, offered = [] } = question;
  const name = describeCertificate(certificate);
  let disputed: Status | undefined;
  // Anyone can offer a CRL, so its entries are read only once its signer is known.
  const genuine = offered.filter(
    (crl) => mayList(crl, certificate) && !question.findSignerFault(crl, "listing"),
  );
  for (const crl of [...crls, ...genuine]) {
    const listing = findListings(crl, certificate).find(
      ({ reasonCode }) =>
        reasonCode !== REMOVE_FROM_CRL && !(reasonCode === CERTIFICATE_HOLD && isReleased(question, crl)),
    );
    if (!listing) continue;
    const fault = question.findSignerFault(crl, "listing");
    if (!fault) return revoked(name, listing);
    disputed = { kind: "disputed", reason: `${name} is listed in ${describeCrl(crl)}, though ${fault}` };
  }
  return disputed;
}

function revoked(name: string, { reasonCode, revokedAt }: Listing): Status {
  const how = reasonCode === CERTIFICATE_HOLD ? "was put on hold" : "was revoked";
  const isCompromised = COMPROMISES.some((reason) => REASON_CODES[reason] === reasonCode);
  return { kind: "revoked", reason: `${name} ${how} at ${formatTime(revokedAt)}`, isCompromised };
}

/** A later CRL of the series ends a hold: a complete one by its silence, a delta by saying so. */
function isReleased(question: StatusQuestion, holding: RevocationList): boolean {
  const { certificate, crls, offered = [], at } = question;
  return (crls.includes(holding) ? crls : [...crls, ...offered]).some((later) => {
    if (later.series !== holding.series || !isNewer(later, holding) || !isCurrent(later, at)) return false;
    if (question.findSignerFault(later, "silence") || findCrlFlaw(later)) return false;
    return (
      !isDelta(later) ||
      findListings(later, certificate).some(({ reasonCode }) => reasonCode === REMOVE_FROM_CRL)
    );
  });
}

function findCoverage(question: StatusQuestion, sources: readonly StatusSource[]): Status {
  const { certificate, crls } = question;
  const name = describeCertificate(certificate);
  const inScope = crls.filter((crl) => reasonsCovered(crl, certificate, sources) !== 0);
  let covered = 0;
  let defect: string | undefined;
  for (const crl of inScope.filter((candidate) => !isDelta(candidate))) {
    const fault = findCrlFlaw(crl) ?? question.findSignerFault(crl, "silence") ?? findAgeFault(question, crl);
    if (fault) defect = `${describeCrl(crl)} cannot be used, since ${fault}`;
    else covered |= reasonsCovered(crl, certificate, sources);
    if (covered !== ALL_REASONS) continue;
    // RFC 5280 §3.3 lets an entry go once the certificate has expired.
    const warning = `${name} had expired before ${describeCrl(crl)} was made, which may no longer list it`;
    return { kind: "good", warning: certificate.notAfter < crl.thisUpdate ? warning : undefined };
  }

  const delta = inScope.find(isDelta);
  if (covered === 0 && delta) defect ??= `${describeCrl(delta)} needs its complete CRL`;
  if (defect) return { kind: "unusable", reason: `no current CRL covers ${name}: ${defect}` };
  if (covered !== 0) return uncovered(certificate, "its CRLs are for only some reasons of revocation");
  return uncovered(certificate, crls[0] && `${describeCrl(crls[0])} is for other certificates`);
}

function findAgeFault(question: StatusQuestion, complete: RevocationList): string | undefined {
  const deltas = question.crls.filter(
    (crl) =>
      isDelta(crl) &&
      crl.series === complete.series &&
      !findCrlFlaw(crl) &&
      !question.findSignerFault(crl, "silence"),
  );
  // What was revoked between this CRL and that delta's base is in neither.
  if (deltas.some((delta) => isNewer(delta, complete) && !bringsUpToDate(delta, complete)))
    return "a delta CRL builds on a newer one";
  const updates = [complete, ...deltas.filter((delta) => bringsUpToDate(delta, complete))];
  if (updates.some((crl) => isCurrent(crl, question.at))) return undefined;
  return `it has been out of date since ${formatTime(complete.nextUpdate as Date)}`;
}

function uncovered(certificate: Certificate, detail?: string): Status {
  const cause = detail ?? `there is none from ${quote(formatName(certificate.issuer))}`;
  return { kind: "uncovered", reason: `no current CRL covers ${describeCertificate(certificate)}: ${cause}` };
}
