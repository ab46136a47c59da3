import { sql } from "drizzle-orm";
import { bigint, bigserial, index, integer, json, pgTable, text } from "drizzle-orm/pg-core";
import { bytea, instant, key } from "./columns.js";

export const auditEvents = pgTable(
  "audit_events",
  {
    id: bigserial("id", { mode: "number" }).primaryKey(),
    at: instant("at").notNull(),
    requestId: text("request_id").notNull(),
    caller: key("caller").notNull(),
    action: key("action").notNull(),
    resource: key("resource").notNull(),
    outcome: text("outcome", { enum: ["allowed", "denied", "failed"] }).notNull(),
    protocol: text("protocol").notNull(),
    sourceIp: text("source_ip"),
    serial: key("serial"),
    /** The configuration the decision was made under, and so the version of every policy in force. */
    revision: bigint("revision", { mode: "number" }).notNull(),
    detail: json("detail").notNull(),
  },
  (table) => [
    index("audit_events_time").on(table.at),
    index("audit_events_caller").on(table.caller, table.id),
    // Issuances are nearly all events, and are found through their certificate. These index the rest.
    index("audit_events_refused").on(table.id).where(sql`${table.outcome} <> 'allowed'`),
    index("audit_events_action")
      .on(table.action, table.id)
      .where(sql`${table.action} <> 'acm-pca:IssueCertificate'`),
    index("audit_events_serial")
      .on(table.serial)
      .where(sql`${table.action} <> 'acm-pca:IssueCertificate' AND ${table.serial} IS NOT NULL`),
  ],
);

export const certificates = pgTable(
  "certificates",
  {
    /** The id of the audit event that allowed it. The two are written by one statement. */
    id: bigint("id", { mode: "number" }).primaryKey(),
    /** For an imported certificate, `CA/serial`: see src/store/certificate-keys.ts. */
    serial: key("serial").notNull().unique(),
    caId: key("ca_id").notNull(),
    template: key("template").notNull(),
    caller: key("caller").notNull(),
    subject: text("subject").notNull(),
    keyFingerprint: key("key_fingerprint").notNull(),
    issuedAt: instant("issued_at").notNull(),
    notBefore: instant("not_before").notNull(),
    notAfter: instant("not_after").notNull(),
    /** Null when the certificate points at its CA's complete CRL, or at none. */
    crlPartition: integer("crl_partition"),
    batchId: key("batch_id"),
    der: bytea("der").notNull(),
  },
  (table) => [
    index("certificates_ca").on(table.caId, table.id),
    index("certificates_caller").on(table.caller, table.id),
    index("certificates_template").on(table.template, table.id),
    index("certificates_expiry").on(table.notAfter, table.id),
    // Finds the other certificates of a compromised key. A prefix is enough, and a quarter of the size.
    index("certificates_key").on(sql`left(${table.keyFingerprint}, 15)`),
    index("certificates_batch").on(table.batchId, table.id).where(sql`${table.batchId} IS NOT NULL`),
  ],
);

/** Each common name, subject serial number and alternative name of a certificate, in lower case, for search. */
export const certificateNames = pgTable(
  "certificate_names",
  {
    name: key("name").notNull(),
    certificateId: bigint("certificate_id", { mode: "number" }).notNull(),
  },
  (table) => [index("certificate_names_name").on(table.name, table.certificateId)],
);

export const idempotencyTokens = pgTable(
  "idempotency_tokens",
  {
    /** A hash of the caller, the protocol's scope and the token. */
    id: key("id").primaryKey(),
    requestHash: text("request_hash").notNull(),
    serial: text("serial").notNull(),
    expiresAt: instant("expires_at").notNull(),
  },
  (table) => [index("idempotency_tokens_expiry").on(table.expiresAt)],
);

export const quotaUsage = pgTable("quota_usage", {
  counter: key("counter").primaryKey(),
  used: bigint("used", { mode: "number" }).notNull(),
});

/** Keys that were revoked as compromised. */
export const blockedKeys = pgTable("blocked_keys", {
  keyFingerprint: key("key_fingerprint").primaryKey(),
  serial: text("serial").notNull(),
});
