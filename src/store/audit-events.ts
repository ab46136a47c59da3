import { and, eq, gt, gte, lt, lte, type SQL, sql } from "drizzle-orm";
import { auditEvents, certificates } from "../../db/schema/ledger.js";
import { type Queries, rowsOf, when } from "./database.js";
import type { Outcome } from "./ledger.js";

export interface EventFilter {
  caller?: string | undefined;
  action?: string | undefined;
  resource?: string | undefined;
  outcome?: Outcome | undefined;
  serial?: string | undefined;
  requestId?: string | undefined;
  since?: Date | undefined;
  until?: Date | undefined;
  /** Leaves out what was allowed and changed nothing. */
  hideReads?: boolean | undefined;
  afterId?: number | undefined;
  throughId?: number | undefined;
}

export interface EventLine {
  id: number;
  /** The event as one line of JSON: what is exported, and what checkpoints hash. */
  line: string;
}

/**
 * Checkpoints that are already signed depend on this text, so it must never change. The time is written
 * out in UTC because Postgres would otherwise follow the session's time zone.
 */
export const EVENT_LINE: SQL = sql`(
  SELECT row_to_json(event)::text FROM (
    SELECT id, to_char(at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"') AS at, request_id AS "requestId",
      caller, action, resource, outcome, protocol, source_ip AS "sourceIp", serial, revision, detail
  ) event
)`;

const MAX_PAGE_BYTES = 8 * 1024 * 1024;
const ISSUE = sql.raw("'acm-pca:IssueCertificate'");

function matching(filter: EventFilter): SQL | undefined {
  const { id, at, action, outcome } = auditEvents;
  return and(
    when(filter.caller, (value) => eq(auditEvents.caller, value)),
    // The second halves say what the partial indexes need to hear.
    when(filter.action, (value) =>
      and(eq(action, value), value === "acm-pca:IssueCertificate" ? undefined : sql`${action} <> ${ISSUE}`),
    ),
    when(filter.outcome, (value) =>
      and(eq(outcome, value), value === "allowed" ? undefined : sql`${outcome} <> 'allowed'`),
    ),
    when(filter.resource, (value) => eq(auditEvents.resource, value)),
    when(filter.requestId, (value) => eq(auditEvents.requestId, value)),
    when(filter.serial, concerning),
    when(filter.since, (time) => gte(at, time)),
    when(filter.until, (time) => lt(at, time)),
    when(filter.afterId, (value) => gt(id, value)),
    when(filter.throughId, (value) => lte(id, value)),
    filter.hideReads
      ? sql`NOT (${outcome} = 'allowed' AND ${action} ~ ':(Get|List|Describe|Inspect|Simulate|Compare|Preview|Verify)')`
      : undefined,
  );
}

function concerning(serial: string): SQL {
  return sql`${auditEvents.id} IN (
    SELECT id FROM ${certificates} WHERE serial = ${serial}
    UNION ALL SELECT id FROM ${auditEvents} WHERE serial = ${serial} AND action <> ${ISSUE}
  )`;
}

/** Up to `limit` events, or fewer if they are large. `hasMore` says whether the filter matches others beyond. */
export async function readEventLines(
  queries: Queries,
  filter: EventFilter,
  { order, limit }: { order: "oldest" | "newest"; limit: number },
): Promise<{ events: EventLine[]; hasMore: boolean }> {
  const direction = sql.raw(order === "oldest" ? "ASC" : "DESC");
  const rows = await rowsOf<{ id: string; line: string | null }>(
    queries,
    sql`
      WITH page AS MATERIALIZED (
        SELECT id, ${EVENT_LINE} AS line FROM (
          SELECT * FROM ${auditEvents} WHERE ${matching(filter) ?? sql`true`} ORDER BY id ${direction} LIMIT ${limit + 1}
        ) matched
      )
      SELECT id::text, CASE
        WHEN sum(octet_length(line)) OVER (ORDER BY id ${direction}) - octet_length(line) < ${MAX_PAGE_BYTES} THEN line
      END AS line
      FROM page ORDER BY page.id ${direction}
    `,
  );
  const events = rows
    .slice(0, limit)
    .flatMap(({ id, line }) => (line === null ? [] : [{ id: Number(id), line }]));
  return { events, hasMore: rows.length > events.length };
}

export interface DecisionCount {
  /** Seconds since 1970. */
  start: number;
  issued: number;
  denied: number;
}

/** Certificates issued and requests for one denied, for each span of time that had any. */
export function countIssuance(
  queries: Queries,
  since: Date,
  bucketSeconds: number,
): Promise<DecisionCount[]> {
  const { at, action, outcome, serial } = auditEvents;
  return rowsOf<DecisionCount>(
    queries,
    sql`
      SELECT floor(date_part('epoch', ${at}) / ${bucketSeconds}::integer) * ${bucketSeconds}::integer AS start,
        count(${serial})::integer AS issued,
        (count(*) FILTER (WHERE ${outcome} = 'denied' AND ${auditEvents.detail} ->> 'dryRun' IS NULL))::integer AS denied
      FROM ${auditEvents} WHERE ${gte(at, since)} AND ${action} = ${ISSUE}
      GROUP BY 1
    `,
  );
}
