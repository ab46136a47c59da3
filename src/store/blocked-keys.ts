import { eq, sql } from "drizzle-orm";
import { blockedKeys } from "../../db/schema/ledger.js";
import { type PublicKey, secretFingerprint } from "../x509/public-key.js";
import type { Queries } from "./database.js";

/** Whether some certificate for this key was revoked as compromised. */
export async function isKeyBlocked(queries: Queries, key: PublicKey): Promise<boolean> {
  const rows = await queries
    // Hyperdrive never caches a statement that calls a volatile function.
    .select({ uncached: sql`random()` })
    .from(blockedKeys)
    .where(eq(blockedKeys.keyFingerprint, secretFingerprint(key)));
  return rows.length > 0;
}
