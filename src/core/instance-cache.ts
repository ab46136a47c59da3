import type { Buffer } from "node:buffer";
import { LRUCache } from "lru-cache";
import { Config } from "../store/config.js";

/**
 * What an instance remembers between requests. Losing it costs only time. On Workers it outlives the
 * request's `Gateway`, so it must hold plain values, never a promise or a connection.
 */
export class InstanceCache {
  config: Config = Config.EMPTY;
  readonly openedSecrets: LRUCache<string, Buffer> = new LRUCache({ max: 10_000 });
  readonly #slots = new Map<() => unknown, unknown>();

  /** A place for one module's own cache: `create` runs once, and is also its key. */
  slot<T>(create: () => T): T {
    if (!this.#slots.has(create)) this.#slots.set(create, create());
    return this.#slots.get(create) as T;
  }
}
