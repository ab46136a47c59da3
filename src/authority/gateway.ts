import type { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { GatewayError, messageOf, unavailable } from "../common/errors.js";
import type { Log } from "../common/log.js";
import { resolveCaller } from "../identity/caller.js";
import { type Credentials, SYSTEM } from "../identity/credentials.js";
import type { Keyring } from "../keys/keyring.js";
import type { Config } from "../store/config.js";
import { loadConfig } from "../store/config-store.js";
import { type Database, driverError, isOutage, type Queries } from "../store/database.js";
import { directLedger, type Ledger } from "../store/ledger.js";
import type { KeyCustodians } from "./ca/keys.js";
import { Call, type Origin, StaleConfig } from "./call.js";
import { enforceRateLimit } from "./limits.js";
import { Memory } from "./memory.js";
import { Secrets } from "./secrets.js";

export interface GatewayOptions {
  database: Database;
  keyring: Keyring;
  /** Goes into certificates, for CRLs and OCSP. No trailing slash. */
  publicUrl: string;
  log: Log;
  clock?: () => Date;
  ledger?: Ledger;
  memory?: Memory;
  /** Places other than the database where a CA key can be kept. */
  custodians?: KeyCustodians;
}

export interface Incoming {
  origin: Origin;
  credentials: Credentials;
  /**
   * Start on the remembered configuration, and let the commit confirm that it is current. It saves a
   * round trip. Only for work whose sole effect is its ledger entries, since it may be run twice.
   */
  optimistic?: boolean | undefined;
}

/** Everything a request needs from its host, and the one door by which requests come in. */
export class Gateway {
  readonly database: Database;
  readonly queries: Queries;
  readonly ledger: Ledger;
  readonly secrets: Secrets;
  readonly memory: Memory;
  readonly custodians: KeyCustodians;
  readonly publicUrl: string;
  readonly log: Log;
  readonly now: () => Date;

  constructor(options: GatewayOptions) {
    this.database = options.database;
    this.queries = options.database.queries;
    this.ledger = options.ledger ?? directLedger(this.queries);
    this.memory = options.memory ?? new Memory();
    this.secrets = new Secrets(options.keyring, this.queries, this.memory);
    this.custodians = options.custodians ?? {};
    this.publicUrl = options.publicUrl;
    this.log = options.log;
    this.now = options.clock ?? (() => new Date());
  }

  readonly openSecret = (id: string): Promise<Buffer> => this.secrets.open(id);

  /** The configuration as the database has it now. */
  async currentConfig(): Promise<Config> {
    const known = this.memory.config;
    const loaded = await loadConfig(this.queries, known);
    if (loaded.revision === 0) throw notInitialised();
    // Another request may have loaded this revision or a later one meanwhile; its compiled caches are worth keeping.
    const remembered = this.memory.config;
    if (remembered !== known && remembered.revision >= loaded.revision) return remembered;
    this.memory.config = loaded;
    return loaded;
  }

  /** Authenticates, runs a use case, and commits every decision it made to the audit log before it returns. */
  async run<T>(incoming: Incoming, work: (call: Call) => T | Promise<T>): Promise<T> {
    try {
      const remembered = this.memory.config;
      if (incoming.optimistic && remembered.revision > 0) {
        try {
          return await this.#attempt(incoming, { config: remembered, isConfirmed: false }, work);
        } catch (error) {
          if (!(error instanceof StaleConfig)) throw error;
        }
      }
      return await this.#attempt(incoming, { config: await this.currentConfig(), isConfirmed: true }, work);
    } catch (error) {
      throw explainOutage(error);
    }
  }

  /** For the gateway's own upkeep. It passes the same checks and leaves the same records as any caller. */
  runAsSystem<T>(work: (call: Call) => T | Promise<T>): Promise<T> {
    return this.run({ origin: internalOrigin(), credentials: SYSTEM }, work);
  }

  async #attempt<T>(
    { origin, credentials }: Incoming,
    { config, isConfirmed }: { config: Config; isConfirmed: boolean },
    work: (call: Call) => T | Promise<T>,
  ): Promise<T> {
    const now = this.now();
    let call: Call;
    try {
      const identity = await credentials({ config, now, queries: this.queries, openSecret: this.openSecret });
      const caller = resolveCaller(config, identity, now);
      call = new Call({ gateway: this, origin, now, config, caller, isConfirmed });
    } catch (error) {
      // The credential may be newer than what this instance remembers.
      if (!isConfirmed && (await this.currentConfig()).revision !== config.revision) throw new StaleConfig();
      throw error;
    }

    let result: T;
    try {
      enforceRateLimit(call);
      result = await work(call);
    } catch (error) {
      if (!(error instanceof StaleConfig) && !isOutage(error)) await call.settle(error);
      throw error;
    }
    await call.settle();
    return result;
  }
}

export function internalOrigin(): Origin {
  return { requestId: randomUUID(), protocol: "internal", sourceIp: undefined, secure: true };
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
