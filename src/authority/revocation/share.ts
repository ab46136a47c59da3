import type { Gateway } from "../../core/gateway.js";
import { cachedPer } from "../../store/config.js";

// Not in `gateway.cache`: on Workers that outlives the request, and a promise must not.
const underWay = cachedPer((_gateway: Gateway) => new Map<string, Promise<unknown>>());

/** Lets concurrent requests to one instance share a piece of work. */
export function share<T>(gateway: Gateway, name: string, work: () => Promise<T>): Promise<T> {
  const running = underWay(gateway);
  if (!running.has(name))
    running.set(
      name,
      work().finally(() => running.delete(name)),
    );
  return running.get(name) as Promise<T>;
}
