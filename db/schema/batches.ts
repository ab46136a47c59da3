import { bigserial, index, integer, json, pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import { bytea, instant, key } from "./columns.js";

/** Never removed, so a batch's token never expires. Each sending locks its row and commits with its certificates. */
export const batches = pgTable(
  "batches",
  {
    /** A hash of the caller and the idempotency token. */
    id: key("id").primaryKey(),
    position: bigserial("position", { mode: "number" }).notNull(),
    caller: key("caller").notNull(),
    requestHash: text("request_hash").notNull(),
    caArn: text("ca_arn").notNull(),
    template: text("template"),
    createdAt: instant("created_at").notNull(),
    updatedAt: instant("updated_at").notNull(),
    itemCount: integer("item_count").notNull(),
    issuedCount: integer("issued_count").notNull(),
    /** Of its newest manifest; 0 while it has none. */
    revision: integer("revision").notNull(),
    acknowledgedAt: instant("acknowledged_at"),
    /** Each item's serial or error, in the order of the request. */
    outcomes: json("outcomes").notNull(),
  },
  (table) => [
    index("batches_position").on(table.position),
    index("batches_caller").on(table.caller, table.position),
  ],
);

/** Which certificates each device id has got, so that a later batch can warn of them. */
export const batchDevices = pgTable(
  "batch_devices",
  { deviceId: key("device_id").notNull(), serial: key("serial").notNull() },
  (table) => [primaryKey({ columns: [table.deviceId, table.serial] })],
);

/** Every manifest that was handed out, and its receipt. */
export const batchManifests = pgTable(
  "batch_manifests",
  {
    batchId: key("batch_id").notNull(),
    revision: integer("revision").notNull(),
    signerSerial: key("signer_serial").notNull(),
    manifest: bytea("manifest").notNull(),
    receipt: bytea("receipt"),
    receiptSerial: key("receipt_serial"),
    acknowledgedAt: instant("acknowledged_at"),
  },
  (table) => [primaryKey({ columns: [table.batchId, table.revision] })],
);

/** Generated keys that await their receipt, encrypted to their recipients. The gateway cannot open them. */
export const batchKeys = pgTable(
  "batch_keys",
  {
    batchId: key("batch_id").notNull(),
    /** The first manifest that lists them. */
    revision: integer("revision").notNull(),
    /** PEM, by the serial of each key's certificate. */
    encryptedKeys: json("encrypted_keys").$type<Record<string, string>>().notNull(),
    expiresAt: instant("expires_at").notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.batchId, table.revision] }),
    index("batch_keys_expiry").on(table.expiresAt),
  ],
);

/** The certificate that now signs the manifests of each CA's batches, and the secret that holds its key. */
export const manifestSigners = pgTable("manifest_signers", {
  caId: key("ca_id").primaryKey(),
  serial: key("serial").notNull(),
  keyId: text("key_id").notNull(),
});
