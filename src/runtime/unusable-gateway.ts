import { CHECKS } from "../authority/operations/checks.js";
import { Gateway, type GatewayOptions } from "../core/gateway.js";
import type { Database, Queries } from "../store/database.js";

/**
 * Stands in for a gateway that could not start. It remembers nothing, and each use of its database throws
 * `error`, so every protocol reports that in its own form, as it does an outage: OCSP with tryLater.
 */
export function unusableGateway(
  { keyring, publicUrl, log }: Pick<GatewayOptions, "keyring" | "publicUrl" | "log">,
  error: unknown,
): Gateway {
  const fail = (): never => {
    throw error;
  };
  const queries = new Proxy({} as Queries, { get: fail });
  const database: Database = { kind: "postgres", queries, close: async () => {} };
  return new Gateway({ checks: CHECKS, keyring, publicUrl, log, database, ledger: { append: fail } });
}
