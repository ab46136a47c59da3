import { bootstrap } from "../../src/authority/operations/bootstrap.js";
import { CHECKS } from "../../src/authority/operations/checks.js";
import { Gateway } from "../../src/core/gateway.js";
import { createApp } from "../../src/http/app.js";
import { serveRequest } from "../../src/http/serve.js";
import { generateMasterKey, Keyring } from "../../src/keys/keyring.js";
import { connectionReader } from "../../src/runtime/connection.js";
import { listen } from "../../src/runtime/listener.js";
import { readSettings } from "../../src/runtime/settings.js";
import { GroupedLedger } from "../../src/store/grouped-ledger.js";
import { directLedger } from "../../src/store/ledger.js";
import { apiOf } from "./api.js";
import { memoryDatabase } from "./database.js";

/**
 * A set-up gateway inside the test's process, on a loopback port, over a database in memory.
 * Its clock can be moved, and its log is kept in `logs`. Pass `sibling` for a second instance on the same database.
 * A child process that talks to it must be started asynchronously, or the gateway cannot answer.
 */
export async function startGateway({
  env = {},
  sibling,
  database: given,
  ...options
}: Record<string, unknown> = {}) {
  const database = sibling?.gateway.database ?? given ?? (await memoryDatabase());
  const app = createApp();
  const connectionOf = connectionReader(readSettings(env));
  const listener = await listen({
    host: "127.0.0.1",
    port: 0,
    tls: false,
    respond: (request, incoming) =>
      serveRequest(app, request, { gateway, connection: connectionOf(incoming) }),
  });

  const logs = [];
  let clockOffset = 0;
  const gateway = new Gateway({
    checks: CHECKS,
    database,
    keyring: sibling?.gateway.secrets.keyring ?? new Keyring(generateMasterKey()),
    publicUrl: sibling?.url ?? listener.url,
    ledger: new GroupedLedger(directLedger(database.queries)),
    clock: () => new Date(Date.now() + clockOffset),
    log(level, message, fields) {
      logs.push({ level, message, ...fields });
      if (fields?.code === "internal_error") console.error(fields.cause);
    },
    ...options,
  });

  let credentials = sibling?.credentials;
  await bootstrap(gateway, {
    async keepCredentials(made) {
      credentials = made;
    },
  });

  return {
    ...apiOf({ url: listener.url, credentials }),
    gateway,
    logs,
    /** Moves the gateway's clock this many milliseconds away from the real time. */
    shiftClock(offset) {
      clockOffset = offset;
    },
    async close() {
      await listener.close();
      if (!sibling && !given) await database.close();
    },
  };
}
