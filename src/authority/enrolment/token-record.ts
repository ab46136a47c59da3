import type { Identity } from "../../identity/caller.js";
import { defineKind, type Kind } from "../../store/config.js";

export interface EnrolmentToken {
  id: string;
  label: string;
  device: string;
  altNames: string[];
  /** By the attribute's short name, or its OID if it has none. */
  subject: Record<string, string>;
  values?: Record<string, unknown> | undefined;
  /** The device acts with this identity's rights, as they are at the time. */
  maker: Identity;
  makerArn: string;
  /** The idempotency claim that its certificate's commit takes. */
  claimId: string;
  expiresAt: string;
}

export const ENROLMENT_TOKENS: Kind<EnrolmentToken> = defineKind("enrolment", "enrolment token");
