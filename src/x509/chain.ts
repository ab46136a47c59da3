import { DerError } from "../asn1/tags.js";
import { badInput, GatewayError, quote } from "../common/errors.js";
import type { Certificate } from "./certificate.js";
import { checkKeyStrength } from "./key-strength.js";
import { formatName, nameKey, sameName } from "./name.js";
import { PurposeOid } from "./oids.js";
import { describeCertificate, findPathFault } from "./path-rules.js";
import { readSignatureScheme, type SignedObject, verifySignature } from "./signature.js";

/** Certificates in a path, the leaf and the anchor included. */
export const MAX_PATH_CERTIFICATES = 10;
export const MAX_INTERMEDIATES = 100;
/** Certificates that share a name can form exponentially many paths, so the search has a budget. */
const MAX_SIGNATURE_CHECKS = 100;

export interface ChainCheck {
  readonly leaf: Certificate;
  /** Untrusted candidates, in any order. Those that no path needs are ignored. */
  readonly intermediates: readonly Certificate[];
  /** Roots, intermediate CAs, or the leaf itself. Their own dates and constraints apply too. */
  readonly trustAnchors: readonly Certificate[];
  readonly at: Date;
  /** An extended key usage the path must allow: a name such as `clientAuth`, or an OID. */
  readonly purpose?: string | undefined;
}

/** Finds a valid path (RFC 5280 §6) and returns it, leaf first and anchor last. Revocation is the caller's to check. */
export function verifyChain(check: ChainCheck): Certificate[] {
  if (check.intermediates.length > MAX_INTERMEDIATES) {
    throw invalid(`it comes with more than ${MAX_INTERMEDIATES} certificates`);
  }
  const search = new PathSearch(check);
  const path = search.extend([check.leaf]);
  if (!path) throw invalid(search.reason);
  return path;
}

function invalid(reason: string): GatewayError {
  return badInput("chain_invalid", `The certificate chain is not valid: ${reason}`);
}

/** What a failed path tells: the later kinds came closer to an anchor, so they explain more. */
const Insight = { NONE: 0, NO_ISSUER: 1, BAD_SIGNATURE: 2, BROKEN_RULE: 3 } as const;

class PathSearch {
  reason = "";
  #insight: number = Insight.NONE;
  #signatureChecks = 0;
  readonly #check: ChainCheck;
  readonly #purposeOid: string | undefined;
  readonly #bySubject = new Map<string, Certificate[]>();

  constructor(check: ChainCheck) {
    this.#check = check;
    this.#purposeOid = new Map(Object.entries(PurposeOid)).get(check.purpose ?? "") ?? check.purpose;
    // Anchors come first, so that the shortest path is tried first.
    for (const certificate of [...check.trustAnchors, ...check.intermediates]) {
      const key = nameKey(certificate.subject);
      const known = this.#bySubject.get(key) ?? [];
      if (!known.some(({ der }) => der.equals(certificate.der))) known.push(certificate);
      this.#bySubject.set(key, known);
    }
  }

  /** Depth first. The rules are applied only to paths that reach an anchor, so strangers cannot make them run. */
  extend(path: Certificate[]): Certificate[] | undefined {
    const last = path.at(-1) as Certificate;
    if (this.#check.trustAnchors.some(({ der }) => der.equals(last.der))) {
      const fault = faultOf(() => findPathFault(path, this.#check.at, this.#purposeOid));
      return fault ? this.#fail(Insight.BROKEN_RULE, fault) : path;
    }
    if (path.length >= MAX_PATH_CERTIFICATES) {
      return this.#fail(Insight.BAD_SIGNATURE, `it is longer than ${MAX_PATH_CERTIFICATES} certificates`);
    }

    const issuers = (this.#bySubject.get(nameKey(last.issuer)) ?? []).filter(
      (issuer) => !path.some(({ der }) => der.equals(issuer.der)),
    );
    if (issuers.length === 0) return this.#fail(Insight.NO_ISSUER, noIssuer(last));
    for (const issuer of issuers) {
      const found = this.#isLinked(last, issuer) ? this.extend([...path, issuer]) : undefined;
      if (found) return found;
    }
    return undefined;
  }

  #isLinked(subject: Certificate, issuer: Certificate): boolean {
    if (++this.#signatureChecks > MAX_SIGNATURE_CHECKS) {
      throw invalid(`no path was found within ${MAX_SIGNATURE_CHECKS} signature checks`);
    }
    const fault = findSignatureFault(subject.signed, issuer);
    if (fault) this.#fail(Insight.BAD_SIGNATURE, `${describeCertificate(subject)}: ${fault}`);
    return !fault;
  }

  #fail(insight: number, reason: string): undefined {
    if (insight > this.#insight) {
      this.#insight = insight;
      this.reason = reason;
    }
    return undefined;
  }
}

function noIssuer(certificate: Certificate): string {
  if (sameName(certificate.issuer, certificate.subject)) {
    return `${describeCertificate(certificate)} is self-signed and not trusted`;
  }
  const issuer = quote(formatName(certificate.issuer));
  return `the issuer of ${describeCertificate(certificate)}, ${issuer}, is neither trusted nor included`;
}

/** Why a certificate's or CRL's signature does not prove that `issuer` made it; nothing if it does. */
export function findSignatureFault(signed: SignedObject, issuer: Certificate): string | undefined {
  return faultOf(() => {
    // Before verifying: an oversized key would make that slow.
    checkKeyStrength(issuer.publicKey);
    const scheme = readSignatureScheme(signed.algorithm);
    if (scheme.hash === "sha1") return "it is signed with SHA-1, which can be forged";
    const { body, signature } = signed;
    if (verifySignature({ key: issuer.publicKey, scheme, data: body.der, signature })) return undefined;
    return `its signature was not made by the key of ${describeCertificate(issuer)}`;
  });
}

/** What cannot be read or is refused fails this path, and leaves the others to be tried. */
function faultOf(check: () => string | undefined): string | undefined {
  try {
    return check();
  } catch (error) {
    if (error instanceof DerError) return `a certificate is malformed: ${error.message}`;
    if (error instanceof GatewayError) return error.message;
    throw error;
  }
}
