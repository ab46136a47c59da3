import { tryDer } from "../asn1/text.js";
import { quote } from "../common/errors.js";
import type { Certificate, UnusableCertificate } from "./certificate.js";
import { authorityKeyIdentifier, type Extension, findExtension, subjectKeyIdentifier } from "./extensions.js";
import { findSignatureFault } from "./issuer-signature.js";
import { formatName, type Name, nameKey, sameName } from "./name.js";
import { describeCertificate, isSelfIssued } from "./path-rules.js";
import type { SignedObject } from "./signature.js";

/** Certificates in a path, the leaf and the anchor included. */
export const MAX_PATH_CERTIFICATES = 10;

// Certificates that share a name can form exponentially many paths, so one validation has a budget, which the paths of
// CRL signers draw on too.
const MAX_SIGNATURE_CHECKS = 100;
const MAX_STEPS = 1000;

/** Ends the whole validation: to go on without the answer could pass over a revocation. */
export class SearchTooLong extends Error {}

/** Leaf first. */
export type Path = readonly [Certificate, ...Certificate[]];

/** Why a path could not be completed. The later kinds came closer to an anchor. */
export type DeadEnd = (kind: "noIssuer" | "signature", reason: string) => void;

/** A certificate or a CRL. */
interface Issued {
  readonly issuer: Name;
  readonly extensions: readonly Extension[];
}

export interface Candidates {
  /** Untrusted, in any order, CRL signers among them. Those that no path needs are ignored. */
  readonly intermediates: readonly Certificate[];
  /** Roots, intermediate CAs, or the leaf itself. Their own dates and constraints apply too. */
  readonly trustAnchors: readonly Certificate[];
  /** What came with either and could not be used. It only explains a missing issuer. */
  readonly unusable?: readonly UnusableCertificate[] | undefined;
}

/** Finds the chains of signatures that lead to an anchor. It applies no other rule. */
export class PathBuilder {
  readonly #anchors: readonly Certificate[];
  readonly #unusable: readonly UnusableCertificate[];
  readonly #bySubject = new Map<string, Certificate[]>();
  readonly #checked = new Map<SignedObject, Map<Certificate, string | undefined>>();
  #signatureChecks = 0;
  #steps = 0;

  constructor({ trustAnchors, intermediates, unusable = [] }: Candidates) {
    this.#anchors = trustAnchors;
    this.#unusable = unusable;
    // Anchors come first, so that the shortest path is tried first.
    for (const certificate of [...trustAnchors, ...intermediates]) {
      const key = nameKey(certificate.subject);
      const known = this.#bySubject.get(key) ?? [];
      if (!includesCertificate(known, certificate)) known.push(certificate);
      this.#bySubject.set(key, known);
    }
  }

  /** Depth first. A path ends at the first anchor, except that a trusted leaf is also followed to its issuer. */
  *pathsFrom(path: Path, onDeadEnd: DeadEnd): Generator<Path> {
    const last = path.at(-1) as Certificate;
    this.#step();
    if (includesCertificate(this.#anchors, last)) {
      yield path;
      if (path.length > 1 || isSelfIssued(last)) return;
    }
    if (path.length >= MAX_PATH_CERTIFICATES)
      return onDeadEnd("signature", `it is longer than ${MAX_PATH_CERTIFICATES} certificates`);

    const issuers = this.possibleIssuersOf(last).filter((issuer) => !includesCertificate(path, issuer));
    const unusable = this.#unusable.find(({ subject }) => subject && sameName(subject, last.issuer));
    if (unusable)
      onDeadEnd(
        "signature",
        `the issuer of ${describeCertificate(last)} was left out. ${unusable.refusal.message}`,
      );
    if (issuers.length === 0) onDeadEnd("noIssuer", noIssuer(last));
    for (const issuer of issuers) {
      const fault = this.findSignatureFault(last.signed, issuer);
      if (fault) onDeadEnd("signature", `${describeCertificate(last)}: ${fault}`);
      else yield* this.pathsFrom([...path, issuer], onDeadEnd);
    }
  }

  /** Those with the issuer's name. A key identifier is only a hint, so it orders them and excludes none. */
  possibleIssuersOf({ issuer, extensions }: Issued): readonly Certificate[] {
    const named = this.#bySubject.get(nameKey(issuer)) ?? [];
    const wanted = named.length > 1 && tryDer(() => findExtension(extensions, authorityKeyIdentifier));
    if (!wanted) return named;
    const fits = (candidate: Certificate): boolean =>
      tryDer(() => findExtension(candidate.extensions, subjectKeyIdentifier))?.equals(wanted) ?? true;
    return [...named.filter(fits), ...named.filter((candidate) => !fits(candidate))];
  }

  findSignatureFault(signed: SignedObject, issuer: Certificate): string | undefined {
    this.#step();
    const checked = this.#checked.get(signed) ?? new Map<Certificate, string | undefined>();
    if (!checked.has(issuer)) {
      if (++this.#signatureChecks > MAX_SIGNATURE_CHECKS)
        throw new SearchTooLong(`no path was found within ${MAX_SIGNATURE_CHECKS} signature checks`);
      this.#checked.set(signed, checked.set(issuer, findSignatureFault(signed, issuer)));
    }
    return checked.get(issuer);
  }

  #step(): void {
    if (++this.#steps > MAX_STEPS) throw new SearchTooLong(`no path was found within ${MAX_STEPS} steps`);
  }
}

export function includesCertificate(certificates: readonly Certificate[], wanted: Certificate): boolean {
  return certificates.some(({ der }) => der.equals(wanted.der));
}

function noIssuer(certificate: Certificate): string {
  if (isSelfIssued(certificate)) return `${describeCertificate(certificate)} is self-signed and not trusted`;
  const issuer = quote(formatName(certificate.issuer));
  return `the issuer of ${describeCertificate(certificate)}, ${issuer}, is neither trusted nor included`;
}
