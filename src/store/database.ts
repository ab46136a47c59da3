import { DrizzleQueryError, type SQL } from "drizzle-orm";
import type { PgDatabase, PgQueryResultHKT } from "drizzle-orm/pg-core";

/**
 * The database, or a transaction in it. Inside a transaction use only the handle it gave you: the
 * embedded database has one connection, so a query on any other handle would wait for ever.
 */
export type Queries = PgDatabase<PgQueryResultHKT>;

export interface Database {
  readonly kind: "embedded" | "postgres";
  readonly queries: Queries;
  close(): Promise<void>;
}

/** Runs plain SQL. The two drivers wrap their rows differently. */
export async function rowsOf<Row>(queries: Queries, statement: SQL): Promise<Row[]> {
  const result = (await queries.execute(statement)) as Row[] | { rows: Row[] };
  return Array.isArray(result) ? result : result.rows;
}

/** A condition for a filter's member, if it is given. */
export function when<T>(value: T | undefined, condition: (value: T) => SQL | undefined): SQL | undefined {
  return value === undefined ? undefined : condition(value);
}

/** The driver's own error. Drizzle's wrapper quotes every parameter, which must not reach a log. */
export function driverError(error: unknown): unknown {
  return error instanceof DrizzleQueryError ? error.cause : error;
}

export function errorCode(error: unknown): string {
  return String((driverError(error) as { code?: unknown } | undefined)?.code ?? "");
}

const SQLSTATE = /^\d[0-9A-Z]{4}$|^(?:F0|HV|P0|XX)[0-9A-Z]{3}$/;
// Connection, authorization, missing database, rollback, resources, shutdown, system error; a read-only standby.
const OUTAGE_SQLSTATE = /^(?:08|28|3D|40|53|57|58|25006)/;
const OUTAGE_DRIVER_CODE =
  /^(?:CONNECT|QUEUE_TIMEOUT|QUERY_TIMEOUT|ECONN|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN)/;

/** Whether the database could not be reached or could not work, as opposed to refusing a statement. */
export function isOutage(error: unknown): boolean {
  const code = errorCode(error);
  if (SQLSTATE.test(code)) return OUTAGE_SQLSTATE.test(code);
  return error instanceof DrizzleQueryError || OUTAGE_DRIVER_CODE.test(code);
}
