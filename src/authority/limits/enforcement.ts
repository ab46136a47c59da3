import { LRUCache } from "lru-cache";
import { type GatewayError, quote, throttled } from "../../common/errors.js";
import { SECOND } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { CallFacts } from "../../core/checks.js";
import type { InstanceCache } from "../../core/instance-cache.js";
import type { Caller } from "../../identity/caller.js";
import { USERS } from "../../identity/records.js";
import { type Config, cachedPer, defineKind, type Entry, type Kind } from "../../store/config.js";
import type { QuotaClaim } from "../../store/ledger.js";

export type QuotaPeriod = "total" | "month" | "day" | "hour";

export interface LimitRecord {
  /** Names the counters, so that a limit that is deleted and made again starts from zero. */
  id: string;
  /** `user/NAME`, `group/NAME`, `role/NAME`, or `*` for everyone. */
  principals: string[];
  /** One allowance for all of them together, or one each. */
  shared: boolean;
  requestsPerSecond?: number | undefined;
  burst?: number | undefined;
  maxCertificates?: number | undefined;
  period: QuotaPeriod;
}

export const LIMITS: Kind<LimitRecord> = defineKind("limit");

const limitsByCaller = cachedPer((_config: Config) => new Map<string, Entry<LimitRecord>[]>());

function limitsOf(config: Config, { identity, arn }: Caller): Entry<LimitRecord>[] {
  if (identity.type !== "user" && identity.type !== "session") return [];
  const known = limitsByCaller(config).get(arn);
  if (known) return known;

  const groups = identity.type === "user" ? (config.get(USERS, identity.name)?.body.groups ?? []) : [];
  const own = identity.type === "user" ? `user/${identity.name}` : `role/${identity.role}`;
  const names = new Set(["*", own, ...groups.map((group) => `group/${group}`)]);
  const limits = config.list(LIMITS).filter(({ body }) => body.principals.some((name) => names.has(name)));
  limitsByCaller(config).set(arn, limits);
  return limits;
}

interface Bucket {
  tokens: number;
  filledAt: number;
}

const createBuckets = (): LRUCache<string, Bucket> => new LRUCache({ max: 50_000 });

/** A token bucket in this instance's memory: asking the database would cost more than the request. */
export function enforceRateLimit({ config, caller, now }: CallFacts, cache: InstanceCache): void {
  for (const { name, body } of limitsOf(config, caller)) {
    const rate = body.requestsPerSecond;
    if (rate === undefined) continue;
    const capacity = body.burst ?? Math.ceil(rate);
    const buckets = cache.slot(createBuckets);
    const key = `${body.id}/${body.shared ? "*" : caller.arn}`;
    const bucket = buckets.get(key) ?? { tokens: capacity, filledAt: now.getTime() };

    const earned = (Math.max(0, now.getTime() - bucket.filledAt) / SECOND) * rate;
    const tokens = Math.min(capacity, bucket.tokens + earned);
    if (tokens < 1) {
      throw throttled(
        "rate_limited",
        `The limit ${quote(name)} allows ${rate} requests a second; slow down`,
        {
          retryAfterSeconds: Math.ceil((1 - tokens) / rate),
        },
      );
    }
    buckets.set(key, { tokens: tokens - 1, filledAt: Math.max(bucket.filledAt, now.getTime()) });
  }
}

/** How much of an ISO time names the period: calendar periods in UTC. */
const PERIOD_LENGTH: Record<QuotaPeriod, number> = { total: 0, month: 7, day: 10, hour: 13 };

/** What the names of a limit's counters start with, in the period that holds `now`. */
export function counterPrefix({ id, period }: LimitRecord, now: Date): string {
  return `${id}/${now.toISOString().slice(0, PERIOD_LENGTH[period])}/`;
}

/** The counters that one more certificate for this caller must fit in. The commit checks and raises them. */
export function quotaClaims({ config, caller, now }: Call): QuotaClaim[] {
  return limitsOf(config, caller).flatMap(({ body }) =>
    body.maxCertificates === undefined
      ? []
      : [
          {
            counter: counterPrefix(body, now) + (body.shared ? "*" : caller.arn),
            limit: body.maxCertificates,
          },
        ],
  );
}

export function quotaExceeded({ config, caller, now }: Call, counter: string): GatewayError {
  const { name, body } = limitsOf(config, caller).find((limit) =>
    counter.startsWith(limit.body.id),
  ) as Entry<LimitRecord>;
  const span = body.period === "total" ? "in total" : `each ${body.period} (UTC)`;
  const detail = `The quota ${quote(name)} of ${body.maxCertificates} certificates ${span} is used up`;
  return throttled("quota_exceeded", detail, { retryAfterSeconds: secondsLeftIn(body.period, now) });
}

function secondsLeftIn(period: QuotaPeriod, now: Date): number {
  const [year, month, day, hour] = [
    now.getUTCFullYear(),
    now.getUTCMonth(),
    now.getUTCDate(),
    now.getUTCHours(),
  ];
  const end = {
    // Only an admin can raise a total, so this is merely a polite interval.
    total: now.getTime() + 3600 * SECOND,
    month: Date.UTC(year, month + 1),
    day: Date.UTC(year, month, day + 1),
    hour: Date.UTC(year, month, day, hour + 1),
  }[period];
  return Math.ceil((end - now.getTime()) / SECOND);
}
