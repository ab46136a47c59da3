import type { RevocationReason } from "../common/revocation-reasons.js";

export { REASON_CODES, REVOCATION_REASONS, type RevocationReason } from "../common/revocation-reasons.js";

/** The reasons which say that someone else has the subject's private key. */
export const COMPROMISES: readonly RevocationReason[] = ["keyCompromise", "cACompromise", "aACompromise"];

export interface Revocation {
  readonly reason: RevocationReason;
  readonly revokedAt: Date;
}
