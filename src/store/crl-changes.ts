import { sql } from "drizzle-orm";
import { COMPLETE, crlChanges } from "../../db/schema/revocation.js";
import type { Queries } from "./database.js";

const CRL_SCOPE = [crlChanges.caId, crlChanges.crlPartition];

/** Takes the lock on a CA's revocations, and gives the number of its next change. Its CRLs are not yet put behind. */
export async function lockRevocations(transaction: Queries, caId: string): Promise<number> {
  const [counter] = await transaction
    .insert(crlChanges)
    .values({ caId, crlPartition: COMPLETE, change: 0 })
    .onConflictDoUpdate({ target: CRL_SCOPE, set: { change: sql`${crlChanges.change}` } })
    .returning();
  return (counter?.change ?? 0) + 1;
}

/** Puts behind each CRL that lists one of the changed rows. */
export async function noteChange(
  transaction: Queries,
  { caId, change }: { caId: string; change: number },
  changed: readonly { crlPartition: number | null }[],
): Promise<void> {
  if (changed.length === 0) return;
  const partitions = new Set([COMPLETE, ...changed.map(({ crlPartition }) => crlPartition ?? COMPLETE)]);
  await transaction
    .insert(crlChanges)
    .values([...partitions].map((crlPartition) => ({ caId, crlPartition, change })))
    .onConflictDoUpdate({ target: CRL_SCOPE, set: { change } });
}
