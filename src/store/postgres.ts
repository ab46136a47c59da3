import { drizzle } from "drizzle-orm/postgres-js";
import postgres from "postgres";
import type { Database } from "./database.js";

export interface PostgresOptions {
  maxConnections?: number;
  /** 0 lifts the limit, for migrations and backups. */
  queryTimeoutSeconds?: number;
}

/** Connects lazily, and again after an outage. */
export function connectPostgres(url: string, options: PostgresOptions = {}): Database {
  const client = postgres(url, {
    max: options.maxConnections ?? 10,
    connect_timeout: 5,
    queue_timeout: 10,
    query_timeout: options.queryTimeoutSeconds ?? 20,
    // A fixed short pause: the default grows to many seconds, and requests would wait that out after an outage.
    backoff: () => 0.1,
    // Saves a round trip on each new connection; we use no types it would find.
    fetch_types: false,
    onnotice: () => {},
    connection: { application_name: "certgate" },
  });
  return { kind: "postgres", queries: drizzle(client), close: () => client.end({ timeout: 5 }) };
}
