import { HOLD, type RevocationReason } from "../common/revocation-reasons.js";
import { formatTime } from "../common/time.js";

export {
  HOLD,
  REASON_CODES,
  REVOCATION_REASONS,
  type RevocationReason,
} from "../common/revocation-reasons.js";

/** The reasons which say that someone else has the subject's private key. */
export const COMPROMISES: readonly RevocationReason[] = ["keyCompromise", "cACompromise", "aACompromise"];

/** Of two reasons for one certificate, the graver stands: a hold gives way to any other, and any other to a compromise. */
export function gravityOf(reason: RevocationReason): number {
  if (reason === HOLD) return 0;
  return COMPROMISES.includes(reason) ? 2 : 1;
}

export interface Revocation {
  readonly reason: RevocationReason;
  readonly revokedAt: Date;
}

/** To follow "The certificate". */
export function describeRevocation({ reason, revokedAt }: Revocation): string {
  const time = formatTime(revokedAt);
  return reason === HOLD ? `was put on hold at ${time}` : `was revoked at ${time} (${reason})`;
}
