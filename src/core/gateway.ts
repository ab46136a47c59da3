import type { Buffer } from "node:buffer";
import { GatewayError, messageOf, unavailable } from "../common/errors.js";
import type { Log } from "../common/log.js";
import type { KeyCustodians } from "../keys/custodian.js";
import type { Keyring } from "../keys/keyring.js";
import type { Config } from "../store/config.js";
import { loadConfig } from "../store/config-store.js";
import { type Database, driverError, isOutage, type Queries } from "../store/database.js";
import { directLedger, type Ledger } from "../store/ledger.js";
import type { Checks } from "./checks.js";
import { InstanceCache } from "./instance-cache.js";
import { Secrets } from "./secrets.js";

export interface GatewayOptions {
  database: Database;
  keyring: Keyring;
  /** Goes into certificates, for CRLs and OCSP. No trailing slash. */
  publicUrl: string;
  log: Log;
  checks: Checks;
  clock?: () => Date;
  ledger?: Ledger;
  cache?: InstanceCache;
  /** Places other than the database where a CA key can be kept. */
  custodians?: KeyCustodians;
}

/** Everything a request needs from its host. Requests come in by `runCall`. */
export class Gateway {
  readonly database: Database;
  readonly queries: Queries;
  readonly ledger: Ledger;
  readonly secrets: Secrets;
  readonly cache: InstanceCache;
  readonly custodians: KeyCustodians;
  readonly publicUrl: string;
  readonly log: Log;
  readonly checks: Checks;
  readonly now: () => Date;

  constructor(options: GatewayOptions) {
    this.database = options.database;
    this.queries = options.database.queries;
    this.ledger = options.ledger ?? directLedger(this.queries);
    this.cache = options.cache ?? new InstanceCache();
    this.secrets = new Secrets(options.keyring, this.queries, this.cache);
    this.custodians = options.custodians ?? {};
    this.publicUrl = options.publicUrl;
    this.log = options.log;
    this.checks = options.checks;
    this.now = options.clock ?? (() => new Date());
  }

  readonly openSecret = (id: string): Promise<Buffer> => this.secrets.open(id);

  /** The configuration as the database has it now. */
  async currentConfig(): Promise<Config> {
    const known = this.cache.config;
    const loaded = await loadConfig(this.queries, known);
    if (loaded.revision === 0) throw notInitialised();
    // Another request may have loaded this revision or a later one meanwhile; its compiled caches are worth keeping.
    const remembered = this.cache.config;
    if (remembered !== known && remembered.revision >= loaded.revision) return remembered;
    this.cache.config = loaded;
    return loaded;
  }
}

function notInitialised(): GatewayError {
  return unavailable("not_initialised", "The database is not set up yet; run `certgate init`");
}

/** Turns the loss of the database into a 503, and leaves other errors alone. */
export function explainOutage(error: unknown): unknown {
  if (error instanceof GatewayError) return error;
  const cause = driverError(error);
  if (/relation "gateway_state" does not exist/.test(messageOf(cause))) return notInitialised();
  if (!isOutage(error)) return error;
  const detail = "The database cannot be reached. Try again, with the same idempotency token if you sent one";
  return unavailable("database_unavailable", detail, { cause, retryAfterSeconds: 1 });
}
