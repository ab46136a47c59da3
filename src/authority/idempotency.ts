import { hash } from "node:crypto";
import { canonicalJson } from "../common/json.js";
import { DAY } from "../common/time.js";
import type { TokenClaim } from "../store/ledger.js";
import type { Proposal } from "./approval.js";
import type { Call } from "./call.js";

export const TOKEN_LIFETIME_MS = 30 * DAY;

/** Makes a request safe to send again. Tokens belong to their caller: two callers never share one. */
export interface Idempotency {
  token: string;
  /** Keeps the tokens of different protocols apart. */
  scope: string;
  lifetimeMs?: number | undefined;
  /** What makes two requests the same. By default, all that they ask for. */
  fingerprint?: string | undefined;
}

function digest(text: string): string {
  return hash("sha256", text, "base64url");
}

export function tokenId({ caller }: Call, { scope, token }: Idempotency): string {
  // Sessions of one role are different workloads when their tags differ. Their names may change on each retry.
  const tags = caller.identity.type === "session" ? caller.identity.tags : undefined;
  return digest(canonicalJson([caller.record?.id ?? caller.arn, tags, scope, token]));
}

export function tokenClaim(call: Call, proposal: Proposal): TokenClaim | undefined {
  const { idempotency } = proposal.request;
  if (!idempotency) return undefined;
  return {
    id: tokenId(call, idempotency),
    requestHash: digest(idempotency.fingerprint ?? describeRequest(proposal)),
    expiresAt: new Date(call.now.getTime() + (idempotency.lifetimeMs ?? TOKEN_LIFETIME_MS)),
  };
}

// As it was asked, not as it resolved: a retry is still the same request after the default CA or template moved on.
function describeRequest({ request, csr }: Proposal): string {
  return canonicalJson({ ...request, csr: csr.der.toString("base64"), idempotency: undefined });
}
