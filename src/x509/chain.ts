import { DerError } from "../asn1/tags.js";
import { tryDer } from "../asn1/text.js";
import { badInput, type GatewayError } from "../common/errors.js";
import type { Certificate } from "./certificate.js";
import { type Belief, type CrlUse, findAuthorityFault, maySignCrls } from "./crl-signer.js";
import { sameName } from "./name.js";
import { PurposeOid } from "./oids.js";
import {
  type Candidates,
  includesCertificate,
  type Path,
  PathBuilder,
  SearchTooLong,
} from "./path-builder.js";
import { describeCertificate, findPathFault, isCa, isSelfIssued, type PathUse } from "./path-rules.js";
import type { RevocationList } from "./revocation-list.js";
import { type CrlSet, findStatus, type Status } from "./revocation-status.js";

export { findSignatureFault } from "./issuer-signature.js";
export { MAX_PATH_CERTIFICATES } from "./path-builder.js";

export const MAX_INTERMEDIATES = 100;

export interface RevocationCheck extends CrlSet {
  /** What needs a current CRL that covers it. With `leaf`, a CA without one is a warning. A listing always counts. */
  readonly required: "none" | "leaf" | "all";
}

export interface ChainCheck extends Candidates {
  readonly leaf: Certificate;
  readonly at: Date;
  /** An extended key usage the path must allow: a name such as `clientAuth`, or an OID. */
  readonly purpose?: string | undefined;
  /** The leaf is a CA that is being taken on, so the rules for the end of a path do not apply to it. */
  readonly asIssuer?: boolean | undefined;
  readonly revocation?: RevocationCheck | undefined;
}

/** The later kinds came closer to a valid path, so they explain more. */
const FAULT_KINDS = ["noIssuer", "signature", "rule", "crl", "revoked"] as const;

export interface PathFault {
  readonly kind: (typeof FAULT_KINDS)[number];
  readonly reason: string;
  /** No other path may make up for it. */
  readonly isFinal?: boolean;
}

export interface ValidPath {
  /** Leaf first and anchor last. */
  readonly path: Path;
  readonly warnings: readonly string[];
}

/** The one path validator (RFC 5280 §6): finds a valid path, or says why the most promising one is not. */
export function validatePath(check: ChainCheck): ValidPath | PathFault {
  if (check.intermediates.length > MAX_INTERMEDIATES)
    return { kind: "rule", reason: `it comes with more than ${MAX_INTERMEDIATES} certificates` };
  const purposeOid = new Map(Object.entries(PurposeOid)).get(check.purpose ?? "") ?? check.purpose;
  try {
    return new Validation(check).search(check.leaf, {
      at: check.at,
      asIssuer: check.asIssuer,
      purposeOid,
      crlSigners: [],
    });
  } catch (error) {
    if (error instanceof SearchTooLong) return { kind: "rule", reason: error.message };
    throw error;
  }
}

/** `validatePath` for a caller that wants the path or a 400. */
export function verifyChain(check: ChainCheck): Certificate[] {
  const result = validatePath(check);
  if ("reason" in result) throw chainInvalid(result.reason);
  return [...result.path];
}

export function chainInvalid(reason: string): GatewayError {
  return badInput("chain_invalid", `The certificate chain is not valid: ${reason}`);
}

interface Goal extends PathUse {
  /** The CRL signers whose own paths are being validated, outermost first. Empty for the caller's leaf. */
  readonly crlSigners: readonly Certificate[];
  /** A further condition on the path. */
  readonly findFault?: (path: Path) => string | undefined;
}

function pathFrom(path: Path, place: number): Path {
  return [path[place] as Certificate, ...path.slice(place + 1)];
}

class Validation {
  readonly #check: ChainCheck;
  readonly #builder: PathBuilder;

  constructor(check: ChainCheck) {
    this.#check = check;
    this.#builder = new PathBuilder(check);
  }

  /** The rules are applied only to paths that reach an anchor, so strangers cannot make them run. */
  search(leaf: Certificate, goal: Goal): ValidPath | PathFault {
    let best: PathFault | undefined;
    const note = (kind: PathFault["kind"], reason: string): void => {
      if (!best || FAULT_KINDS.indexOf(kind) > FAULT_KINDS.indexOf(best.kind)) best = { kind, reason };
    };
    for (const path of this.#builder.pathsFrom([leaf], note)) {
      const reason = findPathFault(path, goal) ?? goal.findFault?.(path);
      const result = reason ? ({ kind: "rule", reason } as PathFault) : this.#checkRevocation(path, goal);
      if ("path" in result || result.isFinal) return result;
      note(result.kind, result.reason);
    }
    return best as PathFault;
  }

  /** From the anchor down, so that each CA is known to be good before its CRL is believed. */
  #checkRevocation(path: Path, goal: Goal): ValidPath | PathFault {
    const { revocation } = this.#check;
    const warnings: string[] = [];
    for (let place = path.length - 1; revocation && place >= 0; place--) {
      const rest = pathFrom(path, place);
      const isLeaf = place === 0 && goal.crlSigners.length === 0;
      // An anchor needs no CRL, but one that lists it counts. Nobody is above a root.
      const isExempt = rest.length === 1 && !isLeaf;
      if (isExempt && isSelfIssued(rest[0])) continue;

      const status = this.#statusOf(rest, revocation, goal);
      if (status.kind === "good") {
        if (status.warning) warnings.push(status.warning);
        continue;
      }
      const { kind, reason } = status;
      // A CA whose certificate was merely replaced may have another. A key that was stolen is stolen on every path.
      if (kind === "revoked") return { kind, reason, isFinal: place === 0 || status.isCompromised };
      if (kind === "disputed") return { kind: "crl", reason };
      if (isExempt || revocation.required === "none") continue;
      if (isLeaf || kind === "unusable" || revocation.required === "all") return { kind: "crl", reason };
      warnings.push(reason);
    }
    return { path, warnings };
  }

  #statusOf(path: Path, { crls, offered }: CrlSet, goal: Goal): Status {
    const [certificate] = path;
    const known = {
      listing: new Map<RevocationList, string | undefined>(),
      silence: new Map<RevocationList, string | undefined>(),
    };
    const findSignerFault = (crl: RevocationList, belief: Belief): string | undefined => {
      const faults = known[belief];
      if (!faults.has(crl)) faults.set(crl, this.#findSignerFault({ crl, belief, path }, goal));
      return faults.get(crl);
    };
    try {
      return findStatus({ certificate, crls, offered, at: this.#check.at, findSignerFault });
    } catch (error) {
      if (!(error instanceof DerError)) throw error;
      const name = describeCertificate(certificate);
      return {
        kind: "disputed",
        reason: `the CRLs or distribution points of ${name} are malformed: ${error.message}`,
      };
    }
  }

  /** RFC 5280 §6.3.3 (f), (g): why no signer of the CRL speaks for the certificate in question. */
  #findSignerFault(use: CrlUse, goal: Goal): string | undefined {
    const { crl, path } = use;
    const above = path.slice(1).filter(({ subject }) => sameName(subject, crl.issuer));
    const others = this.#builder.possibleIssuersOf(crl).filter((other) => !includesCertificate(above, other));
    let signerFault: string | undefined;
    let signatureFault: string | undefined;
    for (const signer of [...above, ...others]) {
      const mismatch = this.#builder.findSignatureFault(crl.signed, signer);
      signatureFault ??= mismatch;
      if (mismatch) continue;
      const fault = this.#findStandingFault(signer, use, goal);
      if (!fault) return undefined;
      signerFault ??= fault;
    }
    return signerFault ?? signatureFault ?? "its signer's certificate is neither trusted nor included";
  }

  #findStandingFault(signer: Certificate, use: CrlUse, { at, crlSigners }: Goal): string | undefined {
    const place = use.path.indexOf(signer);
    if (place === 1 && use.belief === "listing") return undefined;
    if (!tryDer(() => maySignCrls(signer)))
      return `${describeCertificate(signer)} lacks the cRLSign key usage`;
    if (place === 1) return undefined;
    // The CAs above are known to be good by now.
    if (place > 1) return findAuthorityFault(use, pathFrom(use.path, place));
    const findFault = (signerPath: Path): string | undefined => findAuthorityFault(use, signerPath);
    return this.#findSeparateSignerFault(signer, {
      at,
      asIssuer: tryDer(() => isCa(signer)),
      crlSigners,
      findFault,
    });
  }

  #findSeparateSignerFault(signer: Certificate, goal: Goal): string | undefined {
    if (includesCertificate(goal.crlSigners, signer)) {
      // A signer's CRL may cover the signer. Its status is being found further out, so only its place is checked.
      const paths = [...this.#builder.pathsFrom([signer], () => {})];
      const fits = paths.some((path) => !findPathFault(path, goal) && !goal.findFault?.(path));
      return fits ? undefined : `its signer ${describeCertificate(signer)} does not speak for that CA`;
    }
    const result = this.search(signer, { ...goal, crlSigners: [...goal.crlSigners, signer] });
    return "path" in result ? undefined : `its signer is refused: ${result.reason}`;
  }
}
