import { type SQL, sql } from "drizzle-orm";
import { type Queries, rowsOf } from "../database.js";

export interface Column {
  name: string;
  /** As SQL, such as `timestamp with time zone`. */
  type: string;
}

export interface Table {
  name: string;
  columns: Column[];
}

const IN_OUR_SCHEMA: SQL = sql`c.relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())`;
// Such as the tables that a hosting provider's extensions bring.
const NOT_AN_EXTENSIONS: SQL = sql`NOT EXISTS (
  SELECT FROM pg_depend d WHERE d.classid = 'pg_class'::regclass AND d.objid = c.oid AND d.deptype = 'e')`;

/** Every table there is, so that one added by a later migration is covered with no change here. */
export async function listTables(queries: Queries): Promise<Table[]> {
  const rows = await rowsOf<{ name: string; columns: string }>(
    queries,
    sql`SELECT c.relname::text AS name,
          json_agg(json_build_object('name', a.attname, 'type', format_type(a.atttypid, a.atttypmod)) ORDER BY a.attnum)::text AS columns
        FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid
        WHERE ${IN_OUR_SCHEMA} AND ${NOT_AN_EXTENSIONS} AND c.relkind = 'r'
          AND a.attnum > 0 AND NOT a.attisdropped AND a.attgenerated = ''
        GROUP BY c.relname ORDER BY c.relname`,
  );
  return rows.map(({ name, columns }) => ({ name, columns: JSON.parse(columns) as Column[] }));
}

export async function listSequences(queries: Queries): Promise<string[]> {
  const rows = await rowsOf<{ name: string }>(
    queries,
    sql`SELECT c.relname::text AS name FROM pg_class c
        WHERE ${IN_OUR_SCHEMA} AND ${NOT_AN_EXTENSIONS} AND c.relkind = 'S' ORDER BY c.relname`,
  );
  return rows.map(({ name }) => name);
}

export interface ForeignKey {
  table: string;
  name: string;
  definition: string;
}

export function listForeignKeys(queries: Queries): Promise<ForeignKey[]> {
  return rowsOf<ForeignKey>(
    queries,
    sql`SELECT c.relname::text AS "table", k.conname::text AS name, pg_get_constraintdef(k.oid) AS definition
        FROM pg_constraint k JOIN pg_class c ON c.oid = k.conrelid
        WHERE ${IN_OUR_SCHEMA} AND ${NOT_AN_EXTENSIONS} AND k.contype = 'f' AND k.conparentid = 0`,
  );
}

/** Values travel as Postgres's own text, which these settings make exact and the same on every server. */
const TRANSFER_SETTINGS: Readonly<Record<string, string>> = {
  TimeZone: "UTC",
  DateStyle: "ISO, YMD",
  IntervalStyle: "postgres",
  bytea_output: "hex",
  extra_float_digits: "3",
  // An error, where a row policy would silently hide rows.
  row_security: "off",
  statement_timeout: "0",
  idle_in_transaction_session_timeout: "0",
  synchronous_commit: "on",
};

export async function prepareForTransfer(transaction: Queries): Promise<void> {
  const calls = Object.entries(TRANSFER_SETTINGS).map(
    ([name, value]) => sql`set_config(${name}, ${value}, true)`,
  );
  await transaction.execute(sql`SELECT ${sql.join(calls, sql`, `)}`);
}
