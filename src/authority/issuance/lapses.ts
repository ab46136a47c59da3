import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { findStandings, type Standing } from "../../store/standings.js";
import { describeRevocation } from "../../x509/revocation-reason.js";
import { CAS } from "../cas/record.js";

function lapseOf({ config, now }: Call, standing: Standing): string | undefined {
  const { revocation, isKeyBlocked, caId, notAfter } = standing;
  if (revocation) return describeRevocation(revocation);
  if (isKeyBlocked) return "has a key that was since revoked as compromised";
  if (config.get(CAS, caId)?.body.revokedAt !== undefined) return "is from a CA that was since revoked";
  return notAfter < now ? `expired at ${formatTime(notAfter)}` : undefined;
}

/** Of certificates that are handed out again: a warning, by serial, for each that is no longer good. */
export async function findLapses(
  call: Call,
  of: { serial: string } | { batchId: string },
): Promise<Map<string, string>> {
  const lapses = new Map<string, string>();
  for (const standing of await findStandings(call.gateway.queries, of)) {
    const lapse = lapseOf(call, standing);
    if (lapse) lapses.set(standing.serial, `The certificate that an earlier request got ${lapse}`);
  }
  return lapses;
}
