import { sql } from "drizzle-orm";
import { bigint, boolean, index, integer, json, pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import type { RevocationReason } from "../../src/x509/revocation-reason.js";
import { bytea, instant, key } from "./columns.js";

/** Holds all that a CRL entry needs, so that building a CRL never reads the certificates. */
export const revocations = pgTable(
  "revocations",
  {
    serial: key("serial").primaryKey(),
    caId: key("ca_id").notNull(),
    crlPartition: integer("crl_partition"),
    reason: key("reason").$type<RevocationReason>().notNull(),
    revokedAt: instant("revoked_at").notNull(),
    notAfter: instant("not_after").notNull(),
    /** The CA's change that last wrote this row: see `crlChanges`. */
    change: bigint("change", { mode: "number" }).notNull().default(0),
  },
  (table) => [
    index("revocations_ca").on(table.caId, table.serial),
    index("revocations_partition")
      .on(table.caId, table.crlPartition, table.serial)
      .where(sql`${table.crlPartition} IS NOT NULL`),
  ],
);

/** The `crl_partition` of the CRL that covers the whole CA. */
export const COMPLETE = -1;

/**
 * The last change that each CRL must reflect. A revocation counts up in its CA's `COMPLETE` row and holds
 * that lock until it commits, so changes become visible in order, which times and sequences do not.
 */
export const crlChanges = pgTable(
  "crl_changes",
  {
    caId: key("ca_id").notNull(),
    crlPartition: integer("crl_partition").notNull(),
    change: bigint("change", { mode: "number" }).notNull(),
  },
  (table) => [primaryKey({ columns: [table.caId, table.crlPartition] })],
);

/** The newest CRL of each scope. Apart from `crlChanges`, so that a revocation never waits for a CRL to be saved. */
export const crls = pgTable(
  "crls",
  {
    caId: key("ca_id").notNull(),
    crlPartition: integer("crl_partition").notNull(),
    number: bigint("number", { mode: "number" }).notNull(),
    /** It reflects every change up to this one. */
    change: bigint("change", { mode: "number" }).notNull(),
    caVersion: integer("ca_version").notNull(),
    /** The gateway's addresses that a partition's issuingDistributionPoint allows for. */
    publicUrls: json("public_urls").$type<string[]>().notNull(),
    thisUpdate: instant("this_update").notNull(),
    nextUpdate: instant("next_update").notNull(),
    entries: integer("entries").notNull(),
    size: integer("size").notNull(),
    sha256: text("sha256").notNull(),
  },
  (table) => [primaryKey({ columns: [table.caId, table.crlPartition] })],
);

/** A CRL's DER in pieces, because the drivers hold a value several times over while they move it. */
export const crlChunks = pgTable(
  "crl_chunks",
  {
    caId: key("ca_id").notNull(),
    crlPartition: integer("crl_partition").notNull(),
    number: bigint("number", { mode: "number" }).notNull(),
    start: integer("start").notNull(),
    bytes: bytea("bytes").notNull(),
  },
  (table) => [primaryKey({ columns: [table.caId, table.crlPartition, table.number, table.start] })],
);

/** Every address under which certificates may have named a partitioned CRL. */
export const publicUrls = pgTable("public_urls", { url: key("url").primaryKey() });

/** Keeps instances from doing the same costly work at once. Nothing relies on one for correctness. */
export const leases = pgTable("leases", {
  name: key("name").primaryKey(),
  holder: text("holder").notNull(),
  expiresAt: instant("expires_at").notNull(),
  /** The work failed, and is not to be tried again before the lease ends. */
  hasFailed: boolean("has_failed").notNull(),
});
