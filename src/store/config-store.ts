import { and, desc, eq, gt, lt, sql } from "drizzle-orm";
import { configEntries, gatewayState } from "../../db/schema/config.js";
import { type Change, Config, type Entry, type Kind } from "./config.js";
import type { Queries } from "./database.js";

const entryColumns = {
  kind: configEntries.kind,
  name: configEntries.name,
  version: configEntries.version,
  body: configEntries.body,
  savedAt: configEntries.savedAt,
  savedBy: configEntries.savedBy,
};

/** Brings a configuration up to date with one statement, which reads only what changed since. */
export async function loadConfig(queries: Queries, known: Config): Promise<Config> {
  const rows = await queries
    // Hyperdrive never caches a statement that calls a volatile function.
    .select({ revision: gatewayState.revision, uncached: sql`random()`, entry: entryColumns })
    .from(gatewayState)
    .leftJoin(configEntries, and(sql`${configEntries.isLatest}`, gt(configEntries.revision, known.revision)))
    .prepare("load_config")
    .execute();

  const revision = rows[0]?.revision ?? 0;
  if (revision === known.revision) return known;
  // The database went back in time: it was restored from a backup.
  if (revision < known.revision) return loadConfig(queries, Config.EMPTY);
  return known.with(
    rows.flatMap(({ entry }) => (entry ? [entry] : [])),
    revision,
  );
}

/** Holds off every other edit until the transaction ends. Issuance does not take this lock. */
export async function lockConfig(transaction: Queries): Promise<void> {
  await transaction.select().from(gatewayState).for("update");
}

/** The caller holds the lock. */
export async function saveChanges(
  transaction: Queries,
  changes: readonly Change[],
  revision: number,
): Promise<void> {
  for (const change of changes) {
    await transaction
      .update(configEntries)
      .set({ isLatest: false })
      .where(and(isEntry(change.kind, change.name), eq(configEntries.version, change.version - 1)));
    await transaction.insert(configEntries).values({ ...change, revision, isLatest: true });
  }
  await transaction.update(gatewayState).set({ revision });
}

/** Saved versions of one entry, newest first. A null body marks a deletion. */
export async function listVersions<Body>(
  queries: Queries,
  kind: Kind<Body>,
  name: string,
  page: { before?: number | undefined; limit: number },
): Promise<Entry<Body | null>[]> {
  const rows = await queries
    .select(entryColumns)
    .from(configEntries)
    .where(
      and(
        isEntry(kind.id, name),
        page.before === undefined ? undefined : lt(configEntries.version, page.before),
      ),
    )
    .orderBy(desc(configEntries.version))
    .limit(page.limit);
  return rows as Entry<Body | null>[];
}

function isEntry(kind: string, name: string): ReturnType<typeof and> {
  return and(eq(configEntries.kind, kind), eq(configEntries.name, name));
}
