import { integer, pgTable } from "drizzle-orm/pg-core";
import { instant, key } from "./columns.js";

/** Holds all that a CRL entry needs, so that building a CRL never reads the certificates. */
export const revocations = pgTable("revocations", {
  serial: key("serial").primaryKey(),
  caId: key("ca_id").notNull(),
  crlPartition: integer("crl_partition"),
  /** An RFC 5280 name, such as keyCompromise. */
  reason: key("reason").notNull(),
  revokedAt: instant("revoked_at").notNull(),
  notAfter: instant("not_after").notNull(),
});
