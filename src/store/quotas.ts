import { sql } from "drizzle-orm";
import { quotaUsage } from "../../db/schema/ledger.js";
import type { Queries } from "./database.js";

export function readCounters(queries: Queries, prefix: string): Promise<{ counter: string; used: number }[]> {
  return queries
    .select()
    .from(quotaUsage)
    .where(sql`starts_with(${quotaUsage.counter}, ${prefix})`)
    .limit(1000);
}
