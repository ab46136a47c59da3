import { and, desc, eq, lte, max, sql } from "drizzle-orm";
import { configEntries } from "../../../db/schema/config.js";
import type { RevocationSettings } from "../../api/cas/revocation-settings.js";
import { GatewayError, messageOf } from "../../common/errors.js";
import type { Gateway } from "../../core/gateway.js";
import { driverError } from "../../store/database.js";
import { CAS, type Ca, caStatus, chainOf } from "../cas/record.js";

/** Whether a CA revokes, and signs CRLs and OCSP answers. One that may no longer issue still does. */
export function isInService(ca: Ca, now: Date): boolean {
  const [own] = chainOf(ca);
  return own !== undefined && own.notAfter >= now && caStatus(ca, now) !== "DELETED";
}

const histories = new WeakMap<Ca, readonly RevocationSettings[]>();

/** All the settings that a CA has had, newest first. Certificates keep the URLs that they were issued with. */
export async function settingsHistory({ queries }: Gateway, ca: Ca): Promise<readonly RevocationSettings[]> {
  const known = histories.get(ca);
  if (known) return known;
  const settings = sql<string>`(${configEntries.body} -> 'revocation')::text`;
  const rows = await queries
    .select({ settings })
    .from(configEntries)
    .where(
      and(
        eq(configEntries.kind, CAS.id),
        eq(configEntries.name, ca.name),
        lte(configEntries.version, ca.version),
        sql`${settings} IS NOT NULL`,
      ),
    )
    .groupBy(settings)
    .orderBy(desc(max(configEntries.version)));
  const history = rows.map((row) => JSON.parse(row.settings) as RevocationSettings);
  histories.set(ca, history);
  return history;
}

/** For a failure that no caller is told of, because there is a way around it or nobody to tell. */
export function logFailure(
  { log }: Gateway,
  message: string,
  { ca, error }: { ca: Ca; error: unknown },
): void {
  const cause =
    error instanceof GatewayError && error.cause ? messageOf(driverError(error.cause)) : undefined;
  log("error", message, { ca: ca.name, error: messageOf(driverError(error)), cause });
}
