import type { Buffer } from "node:buffer";
import { type SQL, sql } from "drizzle-orm";
import { badInput, conflict } from "../../common/errors.js";
import { VERSION } from "../../common/version.js";
import type { Keyring } from "../../keys/keyring.js";
import { type Queries, rowsOf } from "../database.js";
import { countSecrets } from "../secrets.js";
import { listSequences, listTables, prepareForTransfer, type Table } from "./catalog.js";
import {
  type BackupSummary,
  emptySummary,
  encodeBackup,
  FORMAT,
  FORMAT_VERSION,
  type Header,
  type Part,
  summarizing,
} from "./format.js";

/** Rows up to this size are fetched many at a time, and larger ones singly, which bounds the memory. */
const SMALL_ROW_BYTES = 32 * 1024;
const SMALL_ROWS_PER_FETCH = 500;

export interface BackupOptions {
  keyring: Keyring;
  now: Date;
  /** Takes the file's bytes. The snapshot stays open until it has read them all. */
  save(file: AsyncIterable<Buffer>): Promise<void>;
}

/** Writes out one snapshot of the whole database. On Postgres it holds up no writer. */
export function backUp(queries: Queries, options: BackupOptions): Promise<BackupSummary> {
  return queries.transaction(
    async (snapshot) => {
      await prepareForTransfer(snapshot);
      const tables = await listTables(snapshot);
      const header = await headerOf(snapshot, tables, options);
      const summary = emptySummary();
      await options.save(
        encodeBackup(summarizing(partsOf(snapshot, header, tables), summary), options.keyring),
      );
      return summary;
    },
    { isolationLevel: "repeatable read", accessMode: "read only" },
  );
}

async function headerOf(
  snapshot: Queries,
  tables: Table[],
  { keyring, now }: BackupOptions,
): Promise<Header> {
  const isMigrated = tables.some(({ name }) => name === "gateway_state");
  const [keyId, ...otherKeyIds] = isMigrated ? (await countSecrets(snapshot)).keys() : [];
  if (keyId === undefined) throw conflict("not_initialised", "This database holds no gateway to back up");
  const missing = [keyId, ...otherKeyIds].find((id) => !keyring.has(id));
  // Better to learn now than on the day of the restore.
  if (missing)
    throw badInput(
      "master_key_wrong",
      `Wrong master key: this database needs the key with the id ${missing}`,
    );

  const applied = await rowsOf<{ name: string }>(
    snapshot,
    sql`SELECT name FROM schema_migrations ORDER BY name`,
  );
  return {
    format: FORMAT,
    version: FORMAT_VERSION,
    createdAt: now.toISOString(),
    writtenBy: VERSION,
    migrations: applied.map(({ name }) => name),
    masterKeyIds: [keyId, ...otherKeyIds],
  };
}

async function* partsOf(snapshot: Queries, header: Header, tables: Table[]): AsyncGenerator<Part> {
  yield { header };
  for (const table of tables) {
    yield { table: table.name, columns: table.columns.map(({ name }) => name) };
    yield* rowsIn(snapshot, table);
  }
  // Sequences ignore snapshots. Read last, each is at least as high as any value in the rows.
  for (const sequence of await listSequences(snapshot)) {
    const states = await rowsOf<{ lastValue: string; isCalled: boolean }>(
      snapshot,
      sql`SELECT last_value::text AS "lastValue", is_called AS "isCalled" FROM ${sql.identifier(sequence)}`,
    );
    for (const state of states) yield { sequence, ...state };
  }
}

async function* rowsIn(snapshot: Queries, { name, columns }: Table): AsyncGenerator<Part> {
  const texts = columns.map((column) => sql`${sql.identifier(column.name)}::text`);
  const sizes = columns.map((column, index) => {
    // The length of a bytea is known without reading it.
    const value = column.type === "bytea" ? sql.identifier(column.name) : texts[index];
    return sql`coalesce(octet_length(${value}), 0)::bigint`;
  });
  const isSmall = sql`${sql.join(sizes, sql` + `)} <= ${sql.raw(String(SMALL_ROW_BYTES))}`;
  const select = sql`SELECT to_json(ARRAY[${sql.join(texts, sql`, `)}])::text AS line FROM ONLY ${sql.identifier(name)}`;
  yield* fetchAll(snapshot, sql`${select} WHERE ${isSmall}`, SMALL_ROWS_PER_FETCH);
  yield* fetchAll(snapshot, sql`${select} WHERE NOT (${isSmall})`, 1);
}

async function* fetchAll(snapshot: Queries, query: SQL, rowsPerFetch: number): AsyncGenerator<Part> {
  await snapshot.execute(sql`DECLARE backup_rows NO SCROLL CURSOR FOR ${query}`);
  for (;;) {
    const rows = await rowsOf<{ line: string }>(snapshot, sql.raw(`FETCH ${rowsPerFetch} FROM backup_rows`));
    if (rows.length > 0) yield { rows: rows.map(({ line }) => line) };
    if (rows.length < rowsPerFetch) break;
  }
  await snapshot.execute(sql`CLOSE backup_rows`);
}
