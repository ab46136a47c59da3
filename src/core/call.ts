import { GatewayError } from "../common/errors.js";
import { formatTime } from "../common/time.js";
import { type Caller, resolveCaller } from "../identity/caller.js";
import { gatewayRecord } from "../identity/records.js";
import type { Decision, RequestContext } from "../policy/index.js";
import type { Config } from "../store/config.js";
import { loadConfig, lockConfig } from "../store/config-store.js";
import type { Queries } from "../store/database.js";
import {
  type AuditEvent,
  type Ledger,
  type LedgerEntry,
  type Refusals,
  transactionLedger,
} from "../store/ledger.js";
import type { CallFacts } from "./checks.js";
import { ConfigEdit } from "./edit.js";
import type { Gateway } from "./gateway.js";
import { type Access, AccessDenied, disclose, type Judgement, joinKeys, judge } from "./judge.js";
import { metricsOf } from "./metrics.js";

export type Protocol = "rest" | "aws" | "est" | "batch" | "console" | "internal";

/** Where a request came from, as the host saw it. */
export interface Origin {
  requestId: string;
  protocol: Protocol;
  sourceIp: string | undefined;
  secure: boolean;
}

/** A decision, and the audit event that will record it. Add to `event.detail` what the log should also say. */
export interface Verdict extends Judgement {
  readonly event: AuditEvent;
}

declare const allowed: unique symbol;

/** Only an Allow makes one. */
export type Grant = Verdict & { readonly [allowed]: true };

/** The remembered configuration was out of date, and nothing was written. The request starts again. */
export class StaleConfig extends Error {}

export type Commit = (entries: readonly LedgerEntry[]) => Promise<Refusals>;

interface CallOptions {
  gateway: Gateway;
  origin: Origin;
  now: Date;
  config: Config;
  caller: Caller;
  isConfirmed: boolean;
}

/** One authenticated request. Every decision made through it reaches the audit log before the reply leaves. */
export class Call implements CallFacts {
  readonly gateway: Gateway;
  readonly origin: Origin;
  readonly now: Date;
  readonly originKeys: RequestContext;
  #config: Config;
  #caller: Caller;
  /** Whether the configuration is known to have been current at some time after the request arrived. */
  #isConfirmed: boolean;
  readonly #unrecorded = new Set<AuditEvent>();

  constructor({ gateway, origin, now, config, caller, isConfirmed }: CallOptions) {
    this.gateway = gateway;
    this.origin = origin;
    this.now = now;
    this.#config = config;
    this.#caller = caller;
    this.#isConfirmed = isConfirmed;
    this.originKeys = {
      "aws:CurrentTime": formatTime(now),
      "aws:EpochTime": String(Math.floor(now.getTime() / 1000)),
      "aws:SecureTransport": String(origin.secure),
      "aws:RequestedRegion": gatewayRecord(config).region,
      "pki:Protocol": origin.protocol,
      ...(origin.sourceIp !== undefined && { "aws:SourceIp": origin.sourceIp }),
    };
  }

  get config(): Config {
    return this.#config;
  }

  get caller(): Caller {
    return this.#caller;
  }

  /** Decides and records, for a use case that reports a denial in its own way. `caller` judges someone else. */
  decide(access: Access, caller: Caller = this.#caller): Verdict {
    const { decision, context } = judge(caller, this.#withOrigin(access));
    const event: AuditEvent = {
      at: this.now,
      requestId: this.origin.requestId,
      caller: caller.arn,
      action: access.action,
      resource: access.resource.arn,
      outcome: decision.decision === "allowed" ? "allowed" : "denied",
      protocol: this.origin.protocol,
      sourceIp: this.origin.sourceIp,
      revision: this.#config.revision,
      detail: { identity: caller.identity, context, decision },
    };
    if (access.forEveryItem) event.detail.forEveryItem = true;
    this.#unrecorded.add(event);
    return { decision, context, event };
  }

  /** Decides and records; throws a 403 unless allowed. */
  authorize(access: Access): Grant {
    return this.enforce(access, this.decide(access));
  }

  /** The second half of `authorize`, for a use case that annotates the event whatever the outcome. */
  enforce(access: Access, verdict: Verdict): Grant {
    if (verdict.decision.decision === "allowed") return verdict as Grant;
    throw new AccessDenied(this.#caller, access, this.disclose(access, verdict.decision));
  }

  disclose(access: Access, decision: Decision): Decision {
    return disclose(this.#caller, this.#withOrigin(access), decision);
  }

  /** Unrecorded, for choosing what a list shows. Never act on it. */
  permits(access: Access): boolean {
    return judge(this.#caller, this.#withOrigin(access)).decision.decision === "allowed";
  }

  /** Refuses early, before costly preparation. The edit that follows must still `authorize`. */
  precheck(access: Access): void {
    if (!this.permits(access)) this.authorize(access);
  }

  /** Marks an allowed action that then could not be done. */
  fail(event: AuditEvent, error: unknown): void {
    if (event.outcome !== "allowed") return;
    event.outcome = "failed";
    // The serial of a certificate that was never committed.
    if (event.action === "acm-pca:IssueCertificate") event.serial = undefined;
    event.detail.error = error instanceof GatewayError ? error.code : "internal_error";
  }

  /** Commits these entries together with the other decisions so far. A refused entry's event stays to be recorded. */
  async commit(entries: readonly LedgerEntry[]): Promise<Refusals> {
    const { refusals, written } = await this.#append(this.gateway.ledger, entries);
    this.#markRecorded(written);
    return refusals;
  }

  /**
   * Runs `work` in a transaction that also records the decisions so far. It must query only through
   * `transaction`, and write ledger entries only through `commit`.
   */
  async transaction<T>(work: (transaction: Queries, commit: Commit) => Promise<T>): Promise<T> {
    const recorded: AuditEvent[] = [];
    try {
      const result = await this.gateway.queries.transaction(async (transaction) => {
        const commit: Commit = async (entries) => {
          const { refusals, written } = await this.#append(transactionLedger(transaction), entries);
          for (const event of written) this.#unrecorded.delete(event);
          recorded.push(...written);
          return refusals;
        };
        const outcome = await work(transaction, commit);
        await commit([]);
        return outcome;
      });
      this.#markRecorded(recorded);
      return result;
    } catch (error) {
      for (const event of recorded) this.#unrecorded.add(event);
      throw error;
    }
  }

  /**
   * Changes configuration, all or nothing. Edits take turns: `change` sees the latest configuration,
   * and must call `authorize` itself. It is synchronous so that the lock is held briefly.
   * `alongside` writes to other tables in the same commit.
   */
  async edit<T>(
    change: (edit: ConfigEdit) => T,
    alongside?: (transaction: Queries) => Promise<void>,
  ): Promise<T> {
    const { result, saved } = await this.transaction(async (transaction) => {
      await lockConfig(transaction);
      this.#adopt(await loadConfig(transaction, this.#config));

      const edit = new ConfigEdit(this.#config, { savedBy: this.#caller.arn, savedAt: this.now });
      const result = change(edit);
      await alongside?.(transaction);
      if (edit.isEmpty) return { result, saved: this.#config };

      const grant = [...this.#unrecorded].findLast(({ outcome }) => outcome === "allowed");
      if (!grant) throw new Error("An edit was made without authorization");
      for (const check of this.gateway.checks.onEdit) check(this, edit);
      grant.detail.changes = edit.summary();
      return { result, saved: await edit.save(transaction) };
    });
    this.#config = saved;
    return result;
  }

  /** Records what is left, and makes sure that the answer, good or bad, came from a current configuration. */
  async settle(error?: unknown): Promise<void> {
    if (error !== undefined) for (const event of this.#unrecorded) this.fail(event, error);
    if (this.#unrecorded.size > 0) await this.commit([]);
    if (this.#isConfirmed) return;
    if ((await this.gateway.currentConfig()).revision !== this.#config.revision) throw new StaleConfig();
  }

  #markRecorded(events: readonly AuditEvent[]): void {
    const metrics = metricsOf(this.gateway);
    for (const event of events) {
      this.#unrecorded.delete(event);
      metrics.countDecision(event);
    }
  }

  #withOrigin({ action, resource, context, itemKeys, forEveryItem }: Access): Access {
    return { action, resource, itemKeys, forEveryItem, context: joinKeys(this.originKeys, context) };
  }

  #adopt(config: Config): void {
    this.#isConfirmed = true;
    if (config === this.#config) return;
    this.#caller = resolveCaller(config, this.#caller.identity, this.now);
    this.#config = config;
  }

  async #append(
    ledger: Ledger,
    given: readonly LedgerEntry[],
  ): Promise<{ refusals: Refusals; written: AuditEvent[] }> {
    const givenEvents = new Set(given.map(({ event }) => event));
    const others = [...this.#unrecorded]
      .filter((event) => !givenEvents.has(event))
      .map((event) => ({ event }));
    const entries: LedgerEntry[] = [...others, ...given];
    if (entries.length === 0) return { refusals: [], written: [] };

    for (const entry of entries) entry.mustBeCurrent = !this.#isConfirmed;
    const refusals = await ledger.append(entries);
    // Nothing stays written: a statement judges all its entries against one revision, and a transaction is undone.
    if (refusals.some((refusal) => refusal?.reason === "stale")) throw new StaleConfig();
    this.#isConfirmed = true;
    const written = entries.filter((_, index) => !refusals[index]).map(({ event }) => event);
    return { refusals: refusals.slice(others.length), written };
  }
}
