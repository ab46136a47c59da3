import { hash } from "node:crypto";
import { canonicalJson } from "../../common/json.js";
import { DAY } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { TokenClaim } from "../../store/ledger.js";
import type { Idempotency, Proposal } from "./proposal.js";

export const TOKEN_LIFETIME_MS = 30 * DAY;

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
