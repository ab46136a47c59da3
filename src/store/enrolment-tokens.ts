import { and, eq, gt, type SQL, sql } from "drizzle-orm";
import { tickets } from "../../db/schema/config.js";
import { idempotencyTokens } from "../../db/schema/ledger.js";
import type { Identity } from "../identity/caller.js";
import { defineKind, type Kind } from "./config.js";
import type { Queries } from "./database.js";

export interface EnrolmentToken {
  id: string;
  label: string;
  device: string;
  altNames: string[];
  /** By the attribute's short name, or its OID if it has none. */
  subject: Record<string, string>;
  values?: Record<string, unknown> | undefined;
  /** The device acts with this identity's rights, as they are at the time. */
  maker: Identity;
  makerArn: string;
  /** The idempotency claim that its certificate's commit takes. */
  claimId: string;
  expiresAt: string;
}

export const ENROLMENT_TOKENS: Kind<EnrolmentToken> = defineKind("enrolment", "enrolment token");

function member(name: keyof EnrolmentToken): SQL {
  return sql`(${tickets.body} ->> ${name}::text) COLLATE "C"`;
}

function ofLabel(label: string): SQL | undefined {
  return and(eq(tickets.kind, ENROLMENT_TOKENS.id), eq(member("label"), label));
}

/** By id, each with the serial of the certificate that used it up, if any. */
export async function listEnrolmentTokens(
  queries: Queries,
  { label, after = "", limit, now }: { label: string; after?: string | undefined; limit: number; now: Date },
): Promise<{ token: EnrolmentToken; serial: string | undefined }[]> {
  const rows = await queries
    .select({ body: tickets.body, serial: idempotencyTokens.serial })
    .from(tickets)
    .leftJoin(idempotencyTokens, eq(idempotencyTokens.id, member("claimId")))
    .where(and(ofLabel(label), gt(tickets.expiresAt, now), gt(member("id"), after)))
    .orderBy(member("id"))
    .limit(limit);
  return rows.map(({ body, serial }) => ({ token: body as EnrolmentToken, serial: serial ?? undefined }));
}

export async function deleteTokensOfLabel(queries: Queries, label: string): Promise<void> {
  await queries.delete(tickets).where(ofLabel(label));
}

/** Says whether there was such a token. */
export async function deleteEnrolmentToken(
  queries: Queries,
  { label, id }: Pick<EnrolmentToken, "label" | "id">,
): Promise<boolean> {
  const deleted = await queries
    .delete(tickets)
    .where(and(ofLabel(label), eq(member("id"), id)))
    .returning({ hash: tickets.hash });
  return deleted.length > 0;
}
