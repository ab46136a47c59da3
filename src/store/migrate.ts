import { sql } from "drizzle-orm";
import { type Queries, rowsOf } from "./database.js";

export interface Migration {
  name: string;
  sql: string;
}

/** "cert" in ASCII. */
const MIGRATION_LOCK = 0x63657274;

/** Applies what is missing, all or nothing. Instances that start together take turns. */
export async function migrate(queries: Queries, migrations: readonly Migration[]): Promise<void> {
  await queries.transaction(async (transaction) => {
    await transaction.execute(sql.raw(`SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`));
    await transaction.execute(sql`
      CREATE TABLE IF NOT EXISTS schema_migrations (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())
    `);
    const rows = await rowsOf<{ name: string }>(transaction, sql`SELECT name FROM schema_migrations`);
    const applied = new Set(rows.map(({ name }) => name));

    const unknown = [...applied].find((name) => !migrations.some((migration) => migration.name === name));
    if (unknown)
      throw new Error(`The database was migrated by a newer certgate (${unknown}); upgrade this one`);

    for (const migration of migrations.filter(({ name }) => !applied.has(name))) {
      for (const statement of migration.sql.split("--> statement-breakpoint")) {
        await transaction.execute(sql.raw(statement));
      }
      await transaction.execute(sql`INSERT INTO schema_migrations (name) VALUES (${migration.name})`);
    }
  });
}
