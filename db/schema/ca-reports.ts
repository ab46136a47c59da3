import { pgTable, text } from "drizzle-orm/pg-core";
import { instant, key } from "./columns.js";

/** An audit report is a moment in time. Its rows are read from the ledger when it is downloaded. */
export const caReports = pgTable("ca_reports", {
  id: key("id").primaryKey(),
  caId: key("ca_id").notNull(),
  format: text("format", { enum: ["JSON", "CSV"] }).notNull(),
  /** As an AWS client named it. Nothing is sent there. */
  bucket: text("bucket"),
  createdAt: instant("created_at").notNull(),
});
