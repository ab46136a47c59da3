import type { Buffer } from "node:buffer";
import { LRUCache } from "lru-cache";
import { type GatewayError, unavailable } from "../../common/errors.js";
import type { Gateway } from "../../core/gateway.js";
import { readCrlBytes, type StoredCrl } from "../../store/crls.js";
import { share } from "./share.js";

/** A CRL is held several times over while it is signed, and a Worker has 128 MB for everything. */
const MAX_ENTRIES_ON_WORKERS = 200_000;
const CACHED_BYTES = 24 * 1024 * 1024;

/** The most that this host may build or serve. */
export function maxCrlEntries(): number | undefined {
  const { navigator } = globalThis as { navigator?: { userAgent?: string } };
  return navigator?.userAgent === "Cloudflare-Workers" ? MAX_ENTRIES_ON_WORKERS : undefined;
}

export function crlTooLarge(limit: number): GatewayError {
  const detail = `This CRL has over ${limit} entries, more than a Worker can hold. Use partitions, or serve it from Node`;
  return unavailable("crl_too_large", detail);
}

const createCache = (): LRUCache<string, { sha256: string; der: Buffer }> =>
  new LRUCache({
    maxSize: CACHED_BYTES,
    // One that is larger than the cache is kept alone, or each request would hold a copy of its own.
    sizeCalculation: ({ der }) => Math.min(der.length, CACHED_BYTES),
  });

const keyOf = ({ caId, crlPartition }: StoredCrl): string => `${caId}/${crlPartition}`;

export function rememberCrl({ cache }: Gateway, crl: StoredCrl, der: Buffer): void {
  cache.slot(createCache).set(keyOf(crl), { sha256: crl.sha256, der });
}

/** Undefined if a newer CRL has replaced it meanwhile. */
export async function loadCrl(gateway: Gateway, crl: StoredCrl): Promise<Buffer | undefined> {
  const remembered = gateway.cache.slot(createCache).get(keyOf(crl));
  if (remembered?.sha256 === crl.sha256) return remembered.der;
  const limit = maxCrlEntries();
  if (limit !== undefined && crl.entries > limit) throw crlTooLarge(limit);

  return share(gateway, `load/${crl.sha256}`, async () => {
    const der = await readCrlBytes(gateway.queries, crl);
    if (der) rememberCrl(gateway, crl, der);
    return der;
  });
}
