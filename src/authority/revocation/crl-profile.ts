import type { RevocationSettings } from "../../api/cas/revocation-settings.js";
import { DAY, MINUTE } from "../../common/time.js";
import type { Gateway } from "../../core/gateway.js";
import { COMPLETE, type CrlScope, type CrlState } from "../../store/crls.js";
import type { Ca } from "../cas/record.js";
import { crlUrl } from "../cas/revocation-settings.js";
import { isInService, settingsHistory } from "./services.js";

/** One CRL that a CA publishes. */
export interface CrlProfile extends CrlScope {
  ca: Ca;
  validity: number;
  /** All the settings under which certificates may have been pointed at it, newest first. */
  namedBy: readonly RevocationSettings[];
}

/** Undefined if the CA has never published such a CRL. That also bounds what strangers can have us store. */
export async function findCrlProfile(
  gateway: Gateway,
  ca: Ca,
  crlPartition: number,
): Promise<CrlProfile | undefined> {
  if (!isInService(ca, gateway.now())) return undefined;
  const history = (await settingsHistory(gateway, ca)).filter(({ crl }) => crl);
  const namedBy = history.filter(
    ({ crl }) => crlPartition === COMPLETE || crlPartition < (crl?.partitions ?? 0),
  );
  const newest = history[0]?.crl;
  if (!newest || namedBy.length === 0) return undefined;
  return { ca, caId: ca.name, crlPartition, validity: newest.validityDays * DAY, namedBy };
}

/** A client accepts a partition only if it bears the URL in the certificate (RFC 5280 §6.3.3), so it bears them all. */
export function partitionUrls(
  { caId, crlPartition, namedBy }: CrlProfile,
  publicUrls: readonly string[],
): string[] {
  const urls = namedBy.flatMap((settings) =>
    publicUrls.map((publicUrl) => crlUrl({ publicUrl, caId, settings }, crlPartition)),
  );
  return [...new Set(urls)];
}

/** A CRL from further in the future than this was dated by a wrong clock. */
const MAX_CLOCK_SKEW = 10 * MINUTE;

/** `due` may still be served while its successor is made; `unusable` may not. */
export function crlCondition(
  gateway: Gateway,
  profile: CrlProfile,
  { change, stored }: CrlState,
): "fresh" | "due" | "unusable" {
  if (!stored || stored.change < change) return "unusable";
  const [now, start, end] = [
    gateway.now().getTime(),
    stored.thisUpdate.getTime(),
    stored.nextUpdate.getTime(),
  ];
  if (now >= end) return "unusable";
  const lacksAddress = profile.crlPartition !== COMPLETE && !stored.publicUrls.includes(gateway.publicUrl);
  const isOutdated = stored.caVersion < profile.ca.version || lacksAddress;
  return isOutdated || now >= (start + end) / 2 || start > now + MAX_CLOCK_SKEW ? "due" : "fresh";
}
