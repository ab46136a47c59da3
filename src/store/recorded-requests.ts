import { and, eq, gt, gte, like, lt, lte, or, type SQL, sql } from "drizzle-orm";
import { auditEvents } from "../../db/schema/ledger.js";
import { type Queries, rowsOf, when } from "./database.js";
import type { Outcome } from "./ledger.js";

/** An audit event, as much of it as judging it again needs. */
export interface RecordedRequest {
  id: number;
  /** Milliseconds since 1970. */
  at: number;
  requestId: string;
  caller: string;
  action: string;
  resource: string;
  outcome: Outcome;
  serial: string | null;
  detail: Record<string, unknown>;
}

/** Selects more than is wanted rather than less: the reader looks at each event again. */
export interface RequestFilter {
  since: Date | undefined;
  until: Date | undefined;
  /** Requests of these callers, or undefined for everyone's. */
  callers: readonly string[] | undefined;
  /** Also the requests of any role session that names policies of its own. */
  sessionsOfRolesLike: string;
  /** Also every request for this action. */
  action: string | undefined;
}

const PAGE_ROWS = 500;
const MAX_PAGE_BYTES = 4 * 1024 * 1024;
const MAX_SPAN = 8 * PAGE_ROWS;

function inPeriod({ since, until }: RequestFilter): SQL | undefined {
  return and(
    when(since, (time) => gte(auditEvents.at, time)),
    when(until, (time) => lt(auditEvents.at, time)),
  );
}

function byCallers({ callers, sessionsOfRolesLike, action }: RequestFilter): SQL | undefined {
  if (callers === undefined) return undefined;
  return or(
    sql`${auditEvents.caller} IN (SELECT json_array_elements_text(${JSON.stringify(callers)}::text::json))`,
    // As text: Postgres's JSON operators parse the whole value, and refuse one that holds \u0000.
    and(
      like(auditEvents.caller, sessionsOfRolesLike),
      sql`${auditEvents.detail}::text LIKE '%"policyNames"%'`,
    ),
    when(action, (value) => eq(auditEvents.action, value)),
  );
}

/** Each event as one JSON text, which costs a driver far less than the same in columns. */
async function readPage(
  queries: Queries,
  where: SQL | undefined,
): Promise<{ page: RecordedRequest[]; isFull: boolean }> {
  const rows = await rowsOf<{ line: string | null }>(
    queries,
    sql`
      SELECT CASE WHEN sum(octet_length(detail::text)) OVER earlier - octet_length(detail::text) < ${MAX_PAGE_BYTES} THEN row_to_json(event)::text END AS line
      FROM (
        SELECT id, round(date_part('epoch', at) * 1000)::bigint AS at, request_id AS "requestId", caller, action,
          resource, outcome, serial, detail
        FROM ${auditEvents} WHERE ${where} ORDER BY id DESC LIMIT ${PAGE_ROWS}
      ) event
      WINDOW earlier AS (ORDER BY id DESC ROWS UNBOUNDED PRECEDING)
      ORDER BY id DESC
    `,
  );
  const page = rows.flatMap(({ line }): RecordedRequest[] => (line === null ? [] : [JSON.parse(line)]));
  return { page, isFull: page.length === PAGE_ROWS || page.length < rows.length };
}

/**
 * The matching events, newest first, in pages that may be empty. Each statement looks at a bounded
 * stretch of the log, so however rare the matches are, none holds the database for long.
 */
export async function* readRecordedRequests(
  queries: Queries,
  filter: RequestFilter,
): AsyncGenerator<RecordedRequest[]> {
  const { id } = auditEvents;
  const [range] = await rowsOf<{ first: number | null; last: number | null }>(
    queries,
    sql`SELECT min(id)::float8 AS first, max(id)::float8 AS last FROM ${auditEvents} WHERE ${inPeriod(filter) ?? sql`true`}`,
  );
  const matching = and(inPeriod(filter), byCallers(filter));
  let span = PAGE_ROWS;
  let newest = range?.last ?? 0;
  const readNext = (): ReturnType<typeof readPage> | undefined =>
    newest >= (range?.first ?? 1)
      ? readPage(queries, and(lte(id, newest), gt(id, newest - span), matching))
      : undefined;

  for (let reading = readNext(); reading; ) {
    const { page, isFull } = await reading;
    const last = page.at(-1);
    newest = last && isFull ? last.id - 1 : newest - span;
    span = isFull ? Math.max(span / 2, PAGE_ROWS) : Math.min(span * 2, MAX_SPAN);
    // The database reads ahead while the caller works. If the caller stops, nobody will ask how that went.
    reading = readNext();
    reading?.catch(() => {});
    yield page;
  }
}
