import { sql } from "drizzle-orm";
import { badInput, conflict, quote } from "../../common/errors.js";
import type { Keyring } from "../../keys/keyring.js";
import { errorCode, type Queries } from "../database.js";
import { type Migration, migrate } from "../migrate.js";
import { listForeignKeys, listSequences, listTables, prepareForTransfer, type Table } from "./catalog.js";
import {
  type BackupSummary,
  damaged,
  decodeBackup,
  emptySummary,
  type Header,
  type Part,
  summarizing,
  type TableStart,
} from "./format.js";

export interface RestoreOptions {
  file: AsyncIterable<Uint8Array>;
  keyring: Keyring;
  /** All that this version knows. */
  migrations: readonly Migration[];
}

export interface RestoreSummary extends BackupSummary {
  /** The migrations that bring the backup's schema up to date. */
  migrated: string[];
}

/** Reads a backup to its end, and throws unless it is whole, genuine and of a known schema. */
export async function checkBackup({ file, keyring, migrations }: RestoreOptions): Promise<RestoreSummary> {
  const summary: RestoreSummary = { ...emptySummary(), migrated: [] };
  for await (const part of summarizing(decodeBackup(file, keyring), summary)) {
    if ("header" in part) summary.migrated = planOf(part.header, migrations).later;
  }
  return summary;
}

/**
 * Fills an empty database in one transaction, in which `alongside` may write too.
 * The schema comes from our own migrations, never from the file.
 */
export function restore(
  queries: Queries,
  { file, keyring, migrations }: RestoreOptions,
  alongside?: (transaction: Queries, summary: RestoreSummary) => Promise<void>,
): Promise<RestoreSummary> {
  return queries.transaction(async (transaction) => {
    await prepareForTransfer(transaction);
    await requireEmpty(transaction);

    const summary: RestoreSummary = { ...emptySummary(), migrated: [] };
    const parts = summarizing(decodeBackup(file, keyring), summary);
    try {
      const { header } = (await parts.next()).value as { header: Header };
      const { earlier, later } = planOf(header, migrations);
      summary.migrated = later;
      await migrate(transaction, earlier);

      const tables = await listTables(transaction);
      await withoutChecks(transaction, tables, () => load(transaction, tables, parts));
    } finally {
      await parts.return(undefined);
    }
    await migrate(transaction, migrations);
    await alongside?.(transaction, summary);
    for (const { name } of await listTables(transaction))
      await transaction.execute(sql`ANALYZE ${sql.identifier(name)}`);
    return summary;
  });
}

async function requireEmpty(transaction: Queries): Promise<void> {
  // Takes the migration lock, so that a gateway that starts now waits for the outcome.
  const before = await listTables(transaction);
  if (before.length === 0) await migrate(transaction, []);
  const tables = before.length > 0 ? before : (await listTables(transaction)).filter(isData);
  if (tables.length > 0) {
    throw conflict(
      "database_not_empty",
      `The database is not empty: it has ${tables.length} tables. Restore into a new database or data directory, before any gateway starts on it`,
    );
  }
}

function isData({ name }: Table): boolean {
  return name !== "schema_migrations";
}

function planOf(header: Header, migrations: readonly Migration[]): { earlier: Migration[]; later: string[] } {
  const unknown = header.migrations.find((name) => !migrations.some((migration) => migration.name === name));
  if (unknown !== undefined) {
    throw badInput(
      "backup_too_new",
      `The backup's schema is of a newer certgate (migration ${quote(unknown)}); upgrade this one`,
    );
  }
  return {
    earlier: migrations.filter(({ name }) => header.migrations.includes(name)),
    later: migrations.map(({ name }) => name).filter((name) => !header.migrations.includes(name)),
  };
}

/** Rows then load in any order, and no trigger repeats an effect that the backup already holds. */
async function withoutChecks(
  transaction: Queries,
  tables: Table[],
  work: () => Promise<void>,
): Promise<void> {
  const alter = (table: string) => sql`ALTER TABLE ${sql.identifier(table)}`;
  const foreignKeys = await listForeignKeys(transaction);
  for (const { table, name } of foreignKeys)
    await transaction.execute(sql`${alter(table)} DROP CONSTRAINT ${sql.identifier(name)}`);
  for (const { name } of tables) {
    await transaction.execute(sql`${alter(name)} DISABLE TRIGGER USER`);
    // Migrations leave rows of their own, which the backup has too.
    await transaction.execute(sql`DELETE FROM ONLY ${sql.identifier(name)}`);
  }

  await work();

  for (const { name } of tables) await transaction.execute(sql`${alter(name)} ENABLE TRIGGER USER`);
  for (const { table, name, definition } of foreignKeys)
    await transaction.execute(
      sql`${alter(table)} ADD CONSTRAINT ${sql.identifier(name)} ${sql.raw(definition)}`,
    );
}

async function load(transaction: Queries, tables: Table[], parts: AsyncIterable<Part>): Promise<void> {
  const sequences = await listSequences(transaction);
  const unseen = new Set([...tables.map(({ name }) => name), ...sequences]);
  let table: Table | undefined;
  for await (const part of parts) {
    if ("table" in part) {
      table = matchTable(part, tables);
      unseen.delete(table.name);
    } else if ("rows" in part) {
      if (!table) throw damaged("it has rows that belong to no table");
      await insertRows(transaction, table, part.rows);
    } else if ("sequence" in part) {
      if (!sequences.includes(part.sequence))
        throw schemaMismatch(`has the sequence ${quote(part.sequence)}`);
      unseen.delete(part.sequence);
      await transaction.execute(
        sql`SELECT setval(quote_ident(${part.sequence})::regclass, ${part.lastValue}::text::bigint, ${part.isCalled})`,
      );
    }
  }
  if (unseen.size > 0) throw schemaMismatch(`lacks ${[...unseen].join(", ")}`);
}

function schemaMismatch(problem: string): Error {
  return badInput(
    "backup_schema_mismatch",
    `The backup ${problem}, unlike the schema that its migrations make`,
  );
}

/** The table, with its columns in the backup's order. */
function matchTable({ table: name, columns: names }: TableStart, tables: Table[]): Table {
  const table = tables.find((known) => known.name === name);
  if (!table) throw schemaMismatch(`has the table ${quote(name)}`);
  const columns = names.flatMap((column) => table.columns.filter((known) => known.name === column));
  if (columns.length !== names.length || columns.length !== table.columns.length)
    throw schemaMismatch(`has other columns in ${quote(name)}`);
  return { name, columns };
}

/** SQLSTATE classes: a value that cannot be read, and a broken constraint. */
const BAD_DATA = /^2[23]/;

async function insertRows(transaction: Queries, { name, columns }: Table, rows: string[]): Promise<void> {
  const names = columns.map((column) => sql.identifier(column.name));
  const values = columns.map(({ type }, index) => sql.raw(`(line->>${index})::${type}`));
  try {
    await transaction.execute(sql`
      INSERT INTO ${sql.identifier(name)} (${sql.join(names, sql`, `)}) OVERRIDING SYSTEM VALUE
      SELECT ${sql.join(values, sql`, `)} FROM jsonb_array_elements(${`[${rows.join(",")}]`}::text::jsonb) AS line`);
  } catch (error) {
    throw BAD_DATA.test(errorCode(error)) ? damaged(`a row of ${name} does not fit its table`) : error;
  }
}
