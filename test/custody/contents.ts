import { sql } from "drizzle-orm";
import { rowsOf } from "../../src/store/database.js";

/** A digest of each table's rows in Postgres's binary form, and each sequence's place. It shares no code with the backup. */
export function contentsOf(queries) {
  return queries.transaction(async (transaction) => {
    const contents = {};
    const tables = await rowsOf(
      transaction,
      sql`SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'`,
    );
    for (const { tablename } of tables) {
      const [{ digest }] = await rowsOf(
        transaction,
        sql`SELECT count(*) || ' ' || md5(coalesce(string_agg(hash, '' ORDER BY hash COLLATE "C"), '')) AS digest
            FROM (SELECT md5(record_send(whole_row)) AS hash FROM ${sql.identifier(tablename)} whole_row) hashes`,
      );
      contents[tablename] = digest;
    }
    const sequences = await rowsOf(
      transaction,
      sql`SELECT sequencename::text, last_value::text FROM pg_sequences`,
    );
    for (const { sequencename, last_value } of sequences) contents[sequencename] = last_value;
    return contents;
  });
}
