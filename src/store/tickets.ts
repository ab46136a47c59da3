import { hash, randomBytes } from "node:crypto";
import { and, eq, gt, type SQL } from "drizzle-orm";
import { tickets } from "../../db/schema/config.js";
import type { Kind } from "./config.js";
import type { Queries } from "./database.js";

/** A ticket as its holder presents it. */
export interface PresentedTicket<Body> {
  kind: Kind<Body>;
  secret: string;
  now: Date;
}

/** Returns the secret, which is not stored. */
export async function createTicket<Body>(
  queries: Queries,
  { kind, body, expiresAt }: { kind: Kind<Body>; body: Body; expiresAt: Date },
): Promise<string> {
  const secret = randomBytes(24).toString("hex");
  await queries.insert(tickets).values({ hash: hash("sha256", secret), kind: kind.id, body, expiresAt });
  return secret;
}

function isLive({ kind, secret, now }: PresentedTicket<unknown>): SQL | undefined {
  return and(eq(tickets.hash, hash("sha256", secret)), eq(tickets.kind, kind.id), gt(tickets.expiresAt, now));
}

export async function findTicket<Body>(
  queries: Queries,
  ticket: PresentedTicket<Body>,
): Promise<Body | undefined> {
  const [row] = await queries.select({ body: tickets.body }).from(tickets).where(isLive(ticket));
  return row?.body as Body | undefined;
}

/** Uses a ticket up. Of several requests that race for it, one gets the body. */
export async function redeemTicket<Body>(
  queries: Queries,
  ticket: PresentedTicket<Body>,
): Promise<Body | undefined> {
  const [row] = await queries.delete(tickets).where(isLive(ticket)).returning({ body: tickets.body });
  return row?.body as Body | undefined;
}
