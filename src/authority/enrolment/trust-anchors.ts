import { hash } from "node:crypto";
import type { Input, Output } from "../../api/endpoint.js";
import type { enrolmentEndpoints } from "../../api/enrolment.js";
import { DerError } from "../../asn1/tags.js";
import { toBase64 } from "../../common/bytes.js";
import { badInput, conflict, type GatewayError, quote } from "../../common/errors.js";
import { formatTime, MINUTE } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, namesIfAny, pageByName, savedView } from "../../core/listing.js";
import { requireEntry } from "../../identity/records.js";
import {
  type AnchorCrl,
  anchorFault,
  certificatesOf,
  crlsOf,
  knownCertificatesOf,
  readStoredCrl,
  TRUST_ANCHORS,
  type TrustAnchor,
  trustAnchorArn,
  verifyCrl,
} from "../../identity/trust-anchor.js";
import type { Action } from "../../policy/index.js";
import { entryUnreadable } from "../../store/entry-reader.js";
import { type Certificate, readCertificates } from "../../x509/certificate.js";
import { chainInvalid, MAX_PATH_CERTIFICATES, validatePath } from "../../x509/chain.js";
import { readCrls } from "../../x509/crl-reader.js";
import { maySignCrls } from "../../x509/crl-signer.js";
import { formatName, sameName } from "../../x509/name.js";
import { describeCertificate, isCa, isSameCa, isSelfIssued } from "../../x509/path-rules.js";
import { certificatesToPem } from "../../x509/pem.js";
import { countEntries, isCurrent, isDelta, isNewer } from "../../x509/revocation-list.js";
import { CAS, chainOf } from "../cas/record.js";
import { mention } from "../iam/known-names.js";

type Api = typeof enrolmentEndpoints;
type AnchorView = Output<Api["getTrustAnchor"]>;

const MAX_CERTIFICATES = 5 * MAX_PATH_CERTIFICATES;
/** How many certificates of the topmost name are tried as the anchor. */
const MAX_ROOT_KEYS = 8;
const MAX_CRLS = 64;
/** Of all an anchor's CRLs together, as base64. Every instance holds them in memory. */
const MAX_CRL_TEXT = 4 * 1024 * 1024;
const CLOCK_SKEW = 5 * MINUTE;

function authorize(call: Call, action: Action, name: string): void {
  call.authorize({ action, resource: { arn: trustAnchorArn(call.config, name) } });
}

function warningsOn(anchor: TrustAnchor, now: Date): string[] {
  return certificatesOf(anchor).flatMap((ca) => {
    if (ca.notAfter < now) return [`${describeCertificate(ca)} expired at ${formatTime(ca.notAfter)}`];
    const hasCrl = crlsOf(anchor).some(
      (crl) =>
        (sameName(crl.issuer, ca.subject) || crl.scope.isIndirect) && !isDelta(crl) && isCurrent(crl, now),
    );
    if (hasCrl || !isCa(ca) || anchor.body.revocation === "none") return [];
    return [`There is no current CRL from ${describeCertificate(ca)}, so all that it issued is refused`];
  });
}

function anchorView({ config, now }: Call, anchor: TrustAnchor): AnchorView {
  const [{ subject, der, notAfter }] = certificatesOf(anchor);
  return {
    ...savedView(anchor, trustAnchorArn(config, anchor.name)),
    subject: formatName(subject),
    fingerprint: hash("sha256", der),
    notAfter: formatTime(notAfter),
    certificates: anchor.body.certificates,
    revocation: anchor.body.revocation,
    crls: crlsOf(anchor).map((crl) => ({
      issuer: formatName(crl.issuer),
      thisUpdate: formatTime(crl.thisUpdate),
      nextUpdate: formatTime(crl.nextUpdate as Date),
      entries: countEntries(crl),
      isCurrent: isCurrent(crl, now),
    })),
    warnings: warningsOn(anchor, now),
  };
}

/** Why one of the certificates has no valid path to `top`. */
function findHierarchyFault(top: Certificate, cas: readonly Certificate[], at: Date): string | undefined {
  for (const leaf of cas) {
    const result = validatePath({ leaf, intermediates: cas, trustAnchors: [top], at, asIssuer: true });
    if ("reason" in result) return result.reason;
  }
  return undefined;
}

/** One CA with its other keys, and the CAs and CRL signers below it, in any order. Gives the topmost first. */
function readHierarchy(text: string, now: Date): [Certificate, ...Certificate[]] {
  const field = "certificates";
  const invalid = (detail: string): GatewayError => badInput("trust_anchor_invalid", detail, { field });
  const given = readCertificates(text, field);
  if (given.length > MAX_CERTIFICATES) throw invalid(`Give at most ${MAX_CERTIFICATES} certificates`);
  const cas = given.filter((ca, place) => given.findIndex(({ der }) => der.equals(ca.der)) === place);

  // A CA that changed its key has several certificates of one name, and any of them may be the one above the others.
  const tops = cas.filter((ca) =>
    cas.every((other) => !sameName(other.subject, ca.issuer) || (isSelfIssued(ca) && isSelfIssued(other))),
  );
  const top =
    tops.length === 1
      ? tops[0]
      : tops.slice(0, MAX_ROOT_KEYS).find((ca) => !findHierarchyFault(ca, cas, now));
  if (!top) throw invalid("Give one CA and only CAs below it; import others separately");
  const fault = findHierarchyFault(top, cas, now);
  if (fault) throw chainInvalid(fault);
  const stranger = cas.find((ca) => !isCa(ca) && (ca === top || !maySignCrls(ca)));
  if (stranger) throw invalid(`${describeCertificate(stranger)} is not a CA`);
  return [top, ...cas.filter((ca) => ca !== top)];
}

/** A CA has one name in trust policies, or a Deny or a CRL could be dodged through the other. */
function checkIsNew(call: Call, { config }: ConfigEdit, name: string, cas: readonly Certificate[]): void {
  const others = config.list(TRUST_ANCHORS).filter((anchor) => anchor.name !== name);
  const ours = config.list(CAS).flatMap((ca) => chainOf(ca).slice(0, 1));
  for (const ca of cas) {
    const twin = others.find((anchor) => knownCertificatesOf(anchor).some((other) => isSameCa(other, ca)));
    const problem = twin
      ? `is already in ${mention(call, TRUST_ANCHORS, twin.name)}`
      : ours.some((own) => isSameCa(own, ca)) && "is a CA of this gateway; name its ARN in the trust policy";
    if (problem) throw conflict("trust_anchor_exists", `${describeCertificate(ca)} ${problem}`);
  }
}

/** A device can send an intermediate itself, so leaving one out drops its CRL and not the trust in it. */
function checkNoRevocationIsLost(earlier: TrustAnchor, cas: readonly Certificate[]): void {
  const held = earlier.body.crls.flatMap((crl) => readStoredCrl(crl, knownCertificatesOf(earlier)) ?? []);
  const lost = held.find((crl) => countEntries(crl) > 0 && !verifyCrl(crl, cas));
  if (!lost) return;
  throw conflict(
    "still_in_use",
    `Without ${describeCertificate(lost.signer)} its CRL would be dropped, and what it revoked accepted again. ` +
      'Keep that CA, or set revocation to "crl", or delete the trust anchor first',
  );
}

export function stageTrustAnchor(
  call: Call,
  edit: ConfigEdit,
  { name, certificates, revocation, expectedVersion }: Input<Api["putTrustAnchor"]>,
): Output<Api["putTrustAnchor"]> {
  authorize(call, "pki:PutTrustAnchor", name);
  edit.expectVersion(TRUST_ANCHORS, name, expectedVersion);
  const cas = readHierarchy(certificates, call.now);
  checkIsNew(call, edit, name, cas);

  const earlier = edit.config.get(TRUST_ANCHORS, name);
  const kept = (earlier?.body.crls ?? []).filter((crl) => readStoredCrl(crl, cas));
  if (earlier && revocation === "none") checkNoRevocationIsLost(earlier, cas);
  const anchor = edit.put(TRUST_ANCHORS, name, {
    certificates: certificatesToPem(cas.map(({ der }) => der)),
    revocation,
    crls: kept,
  });
  return { ...anchorView(call, anchor), created: !earlier };
}

function unusable(problem: string): GatewayError {
  return badInput("crl_invalid", `The CRL cannot be used: ${problem}`, { field: "crl" });
}

function readUploadedCrl(text: string, anchor: TrustAnchor, now: Date): AnchorCrl {
  try {
    const [given, another] = readCrls(text);
    if (another) throw unusable("the file holds several; upload one at a time");

    const crl = verifyCrl(given, certificatesOf(anchor));
    if (!crl) throw unusable(`no CA in ${quote(anchor.name)} that may sign CRLs signed it`);
    if (!crl.nextUpdate) throw unusable("it has no nextUpdate, so nobody could tell when it is out of date");
    if (!isCurrent(crl, now)) throw unusable(`it has been out of date since ${formatTime(crl.nextUpdate)}`);
    if (crl.thisUpdate.getTime() > now.getTime() + CLOCK_SKEW) throw unusable("it is dated in the future");
    return crl;
  } catch (error) {
    throw error instanceof DerError ? unusable(error.message) : error;
  }
}

/** Whether `crl` takes the place of `held`. A delta on another base does not: what that one lists could be lost. */
function isSuccessor(crl: AnchorCrl, held: AnchorCrl): boolean {
  return (
    crl.series === held.series && isSameCa(crl.signer, held.signer) && crl.baseNumber === held.baseNumber
  );
}

/** A delta whose entries are all in this complete CRL. */
function isAbsorbed(held: AnchorCrl, crl: AnchorCrl): boolean {
  const isRelated = crl.series === held.series && isSameCa(crl.signer, held.signer);
  return isRelated && isDelta(held) && !isDelta(crl) && !isNewer(held, crl);
}

export function stageCrl(
  call: Call,
  edit: ConfigEdit,
  { name, crl: text }: Input<Api["putTrustAnchorCrl"]>,
): AnchorView {
  authorize(call, "pki:PutTrustAnchor", name);
  const anchor = requireEntry(edit.config, TRUST_ANCHORS, name);
  const crl = readUploadedCrl(text, anchor, call.now);
  const replaced = crlsOf(anchor).find((held) => isSuccessor(crl, held));
  // A job may upload the same file every hour, and every version is kept for ever.
  if (replaced?.der.equals(crl.der)) return anchorView(call, anchor);
  // Some CAs start counting anew, so numbers decide only within one second.
  const age = replaced ? replaced.thisUpdate.getTime() - crl.thisUpdate.getTime() : 0;
  if (replaced && (age > 0 || (age === 0 && isNewer(replaced, crl)))) {
    throw conflict("crl_outdated", `The gateway has a newer CRL, of ${formatTime(replaced.thisUpdate)}`);
  }

  const kept = crlsOf(anchor).filter((held) => held !== replaced && !isAbsorbed(held, crl));
  const crls = [...kept, crl].map(({ der }) => toBase64(der));
  if (crls.length > MAX_CRLS || crls.join("").length > MAX_CRL_TEXT) {
    throw unusable(`a trust anchor holds at most ${MAX_CRLS} CRLs, of 3 MiB in all`);
  }
  return anchorView(call, edit.put(TRUST_ANCHORS, name, { ...anchor.body, crls }));
}

export function stageTrustAnchorDeletion(
  call: Call,
  edit: ConfigEdit,
  { name, expectedVersion }: Input<Api["deleteTrustAnchor"]>,
): typeof DELETED {
  authorize(call, "pki:DeleteTrustAnchor", name);
  requireEntry(edit.config, TRUST_ANCHORS, name);
  edit.expectVersion(TRUST_ANCHORS, name, expectedVersion);
  edit.delete(TRUST_ANCHORS, name);
  return DELETED;
}

export function getTrustAnchor(call: Call, { name }: Input<Api["getTrustAnchor"]>): AnchorView {
  authorize(call, "pki:GetTrustAnchor", name);
  const anchor = requireEntry(call.config, TRUST_ANCHORS, name);
  const fault = anchorFault(anchor);
  if (fault) throw entryUnreadable(TRUST_ANCHORS.label, name, { fault, stored: anchor.body });
  return anchorView(call, anchor);
}

export function listTrustAnchors(
  call: Call,
  page: Input<Api["listTrustAnchors"]>,
): Output<Api["listTrustAnchors"]> {
  call.authorize({ action: "pki:ListTrustAnchors", resource: WHOLE_GATEWAY });
  const anchors = call.config.list(TRUST_ANCHORS);
  const readable = anchors.filter((anchor) => !anchorFault(anchor));
  return {
    ...pageByName(readable, page, (anchor) => anchorView(call, anchor)),
    unreadable: namesIfAny(anchors.filter(anchorFault)),
  };
}
