/** RFC 5280 §5.3.1. removeFromCRL is left out: it belongs in delta CRLs, which we do not publish. */
export const REASON_CODES = {
  unspecified: 0,
  keyCompromise: 1,
  cACompromise: 2,
  affiliationChanged: 3,
  superseded: 4,
  cessationOfOperation: 5,
  certificateHold: 6,
  privilegeWithdrawn: 9,
  aACompromise: 10,
} as const;

export type RevocationReason = keyof typeof REASON_CODES;

export const REVOCATION_REASONS = Object.keys(REASON_CODES) as [RevocationReason, ...RevocationReason[]];

/** The one reason that can be undone. */
export const HOLD = "certificateHold" satisfies RevocationReason;
