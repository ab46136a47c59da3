import { and, eq, gt, type SQL, sql } from "drizzle-orm";
import { tickets } from "../../db/schema/config.js";
import { idempotencyTokens } from "../../db/schema/ledger.js";
import type { Kind } from "./config.js";
import type { Queries } from "./database.js";

/** The members of a token that it is looked up by. */
interface TokenKeys {
  id: string;
  label: string;
  claimId: string;
}

function member(name: keyof TokenKeys): SQL {
  return sql`(${tickets.body} ->> ${name}::text) COLLATE "C"`;
}

function ofLabel(kind: Kind<TokenKeys>, label: string): SQL | undefined {
  return and(eq(tickets.kind, kind.id), eq(member("label"), label));
}

/** By id, each with the serial of the certificate that used it up, if any. */
export async function listEnrolmentTokens<Token extends TokenKeys>(
  queries: Queries,
  kind: Kind<Token>,
  { label, after = "", limit, now }: { label: string; after?: string | undefined; limit: number; now: Date },
): Promise<{ token: Token; serial: string | undefined }[]> {
  const rows = await queries
    .select({ body: tickets.body, serial: idempotencyTokens.serial })
    .from(tickets)
    .leftJoin(idempotencyTokens, eq(idempotencyTokens.id, member("claimId")))
    .where(and(ofLabel(kind, label), gt(tickets.expiresAt, now), gt(member("id"), after)))
    .orderBy(member("id"))
    .limit(limit);
  return rows.map(({ body, serial }) => ({ token: body as Token, serial: serial ?? undefined }));
}

export async function deleteTokensOfLabel(
  queries: Queries,
  kind: Kind<TokenKeys>,
  label: string,
): Promise<void> {
  await queries.delete(tickets).where(ofLabel(kind, label));
}

/** Says whether there was such a token. */
export async function deleteEnrolmentToken(
  queries: Queries,
  kind: Kind<TokenKeys>,
  { label, id }: Pick<TokenKeys, "label" | "id">,
): Promise<boolean> {
  const deleted = await queries
    .delete(tickets)
    .where(and(ofLabel(kind, label), eq(member("id"), id)))
    .returning({ hash: tickets.hash });
  return deleted.length > 0;
}
