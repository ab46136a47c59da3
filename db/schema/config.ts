import { sql } from "drizzle-orm";
import { bigint, boolean, check, index, integer, json, pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import { bytea, instant, key } from "./columns.js";

/** One row. Every edit locks it and raises `revision`, so edits are serial and a cache can tell it is stale. */
export const gatewayState = pgTable(
  "gateway_state",
  {
    singleton: boolean("singleton").primaryKey().default(true),
    revision: bigint("revision", { mode: "number" }).notNull(),
  },
  (table) => [check("gateway_state_singleton", sql`${table.singleton}`)],
);

/** Every version of everything an admin edits: users, keys, policies, templates, CAs. No version is ever removed. */
export const configEntries = pgTable(
  "config_entries",
  {
    kind: key("kind").notNull(),
    name: key("name").notNull(),
    version: integer("version").notNull(),
    revision: bigint("revision", { mode: "number" }).notNull(),
    /** Null marks a deletion. */
    body: json("body"),
    isLatest: boolean("is_latest").notNull(),
    savedAt: instant("saved_at").notNull(),
    savedBy: text("saved_by").notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.kind, table.name, table.version] }),
    index("config_entries_latest").on(table.revision).where(sql`${table.isLatest}`),
  ],
);

/** Everything sealed under the master key, in one table, so that rotating the key has one place to go. */
export const secrets = pgTable("secrets", {
  id: key("id").primaryKey(),
  masterKeyId: text("master_key_id").notNull(),
  sealed: bytea("sealed").notNull(),
});

/** Bearer secrets that expire or work once, such as sign-in links. Only their hash is kept. */
export const tickets = pgTable(
  "tickets",
  {
    hash: key("hash").primaryKey(),
    kind: text("kind").notNull(),
    body: json("body").notNull(),
    expiresAt: instant("expires_at").notNull(),
  },
  (table) => [index("tickets_expiry").on(table.expiresAt)],
);
