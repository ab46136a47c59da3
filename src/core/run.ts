import { randomUUID } from "node:crypto";
import { resolveCaller } from "../identity/caller.js";
import { type Credentials, SYSTEM } from "../identity/credentials.js";
import type { Config } from "../store/config.js";
import { isOutage } from "../store/database.js";
import { Call, type Origin, StaleConfig } from "./call.js";
import { explainOutage, type Gateway } from "./gateway.js";

export interface Incoming {
  origin: Origin;
  credentials: Credentials;
  /**
   * Start on the remembered configuration, and let the commit confirm that it is current. It saves a
   * round trip. Only for work whose sole effect is its ledger entries, since it may be run twice.
   */
  optimistic?: boolean | undefined;
}

/** Authenticates, runs a use case, and commits every decision it made to the audit log before it returns. */
export async function runCall<T>(
  gateway: Gateway,
  incoming: Incoming,
  work: (call: Call) => T | Promise<T>,
): Promise<T> {
  try {
    const remembered = gateway.cache.config;
    if (incoming.optimistic && remembered.revision > 0) {
      try {
        return await attempt(gateway, incoming, { config: remembered, isConfirmed: false }, work);
      } catch (error) {
        if (!(error instanceof StaleConfig)) throw error;
      }
    }
    return await attempt(
      gateway,
      incoming,
      { config: await gateway.currentConfig(), isConfirmed: true },
      work,
    );
  } catch (error) {
    throw explainOutage(error);
  }
}

/** For the gateway's own upkeep. It passes the same checks and leaves the same records as any caller. */
export function runAsSystem<T>(gateway: Gateway, work: (call: Call) => T | Promise<T>): Promise<T> {
  return runCall(gateway, { origin: internalOrigin(), credentials: SYSTEM }, work);
}

async function attempt<T>(
  gateway: Gateway,
  { origin, credentials }: Incoming,
  { config, isConfirmed }: { config: Config; isConfirmed: boolean },
  work: (call: Call) => T | Promise<T>,
): Promise<T> {
  const now = gateway.now();
  let call: Call;
  try {
    const identity = await credentials({
      config,
      now,
      queries: gateway.queries,
      openSecret: gateway.openSecret,
    });
    const caller = resolveCaller(config, identity, now);
    call = new Call({ gateway, origin, now, config, caller, isConfirmed });
  } catch (error) {
    // The credential may be newer than what this instance remembers.
    if (!isConfirmed && (await gateway.currentConfig()).revision !== config.revision) throw new StaleConfig();
    throw error;
  }

  let result: T;
  try {
    for (const check of gateway.checks.onRequest) check(call, gateway.cache);
    result = await work(call);
  } catch (error) {
    if (!(error instanceof StaleConfig) && !isOutage(error)) await call.settle(error);
    throw error;
  }
  await call.settle();
  return result;
}

export function internalOrigin(): Origin {
  return { requestId: randomUUID(), protocol: "internal", sourceIp: undefined, secure: true };
}
