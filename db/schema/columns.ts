import { Buffer } from "node:buffer";
import { customType, type PgTimestampBuilderInitial, timestamp } from "drizzle-orm/pg-core";

export const bytea = customType<{ data: Buffer; driverData: Uint8Array }>({
  dataType: () => "bytea",
  fromDriver: (bytes) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength),
});

/** Text that sorts by its bytes: quick to index, the same on every server, and usable for prefix searches. */
export const key = customType<{ data: string }>({ dataType: () => 'text COLLATE "C"' });

export function instant<Name extends string>(name: Name): PgTimestampBuilderInitial<Name> {
  return timestamp(name, { withTimezone: true, mode: "date" });
}
