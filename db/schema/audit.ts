import { bigint, integer, pgTable, text } from "drizzle-orm/pg-core";
import { bytea, instant } from "./columns.js";

/** Each signs the events after the one before, up to `lastEventId`. docs/reference/audit.md gives the format. */
export const auditCheckpoints = pgTable("audit_checkpoints", {
  number: bigint("number", { mode: "number" }).primaryKey(),
  at: instant("at").notNull(),
  lastEventId: bigint("last_event_id", { mode: "number" }).notNull(),
  eventCount: integer("event_count").notNull(),
  digest: text("digest").notNull(),
  previous: text("previous").notNull(),
  signature: text("signature").notNull(),
  /** The first four bytes of each event's hash. Unsigned: they only help to say which event is wrong. */
  marks: bytea("marks").notNull(),
});
