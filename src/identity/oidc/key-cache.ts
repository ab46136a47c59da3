import { createLocalJWKSet } from "jose";
import { quote, unavailable } from "../../common/errors.js";
import { HOUR, MINUTE, SECOND } from "../../common/time.js";
import { FETCH_TIME_LIMIT, fetchKeys } from "./fetch-keys.js";
import type { Provider } from "./provider.js";

export type KeySet = ReturnType<typeof createLocalJWKSet>;

/** A key that the issuer withdraws is refused after this long. */
const FRESH_FOR = 5 * MINUTE;
/** While the issuer cannot be reached, its last keys serve until they are this old. */
const USABLE_FOR = HOUR;
const COOLDOWN = 10 * SECOND;
const POLL_INTERVAL = 20;

/** Plain values only: on Workers, one request cannot await another's promise. */
interface State {
  keys?: KeySet;
  fetchedAt: number;
  /** Of the last fetch that failed, or that a token of unknown key asked for. */
  cooldownFrom: number;
  /** By the real clock. It lapses by itself, since a cancelled request never clears it. */
  fetchingUntil: number;
  failure?: unknown;
}

function isWithin(span: number, since: number, now: Date): boolean {
  return Math.abs(now.getTime() - since) < span;
}

/** Providers' signing keys. However many forged tokens arrive, they cause one fetch for each cooldown. */
export class ProviderKeys {
  /** By entry, so that saving a provider forgets its keys. */
  readonly #states = new WeakMap<Provider, State>();

  async current(provider: Provider, now: Date): Promise<KeySet> {
    const state = this.#stateOf(provider);
    if (state.keys && (provider.body.jwks || isWithin(FRESH_FOR, state.fetchedAt, now))) return state.keys;
    await this.#fetchOrWait(provider, now);
    if (state.keys && isWithin(USABLE_FOR, state.fetchedAt, now)) return state.keys;
    throw unavailable(
      "provider_unreachable",
      `The keys of the provider ${quote(provider.name)} cannot be fetched`,
      {
        cause: state.failure,
        retryAfterSeconds: COOLDOWN / SECOND,
      },
    );
  }

  /** For a token that none of `tried` verifies: the issuer may have rotated. Undefined if there is nothing newer. */
  async newerThan(tried: KeySet, provider: Provider, now: Date): Promise<KeySet | undefined> {
    const state = this.#stateOf(provider);
    if (state.keys === tried && !provider.body.jwks) {
      const fetching = this.#fetchOrWait(provider, now);
      if (!isWithin(COOLDOWN, state.cooldownFrom, now)) state.cooldownFrom = now.getTime();
      await fetching;
    }
    return state.keys === tried ? undefined : state.keys;
  }

  #stateOf(provider: Provider): State {
    const { jwks } = provider.body;
    const state = this.#states.get(provider) ?? {
      keys: jwks && createLocalJWKSet(jwks),
      fetchedAt: Number.NEGATIVE_INFINITY,
      cooldownFrom: Number.NEGATIVE_INFINITY,
      fetchingUntil: 0,
    };
    this.#states.set(provider, state);
    return state;
  }

  async #fetchOrWait(provider: Provider, now: Date): Promise<void> {
    const state = this.#stateOf(provider);
    const { fetchingUntil } = state;
    if (Date.now() < fetchingUntil) {
      while (state.fetchingUntil === fetchingUntil && Date.now() < fetchingUntil) {
        await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL));
      }
      return;
    }
    if (isWithin(COOLDOWN, state.cooldownFrom, now)) return;

    state.fetchingUntil = Date.now() + FETCH_TIME_LIMIT + SECOND;
    try {
      state.keys = createLocalJWKSet(await fetchKeys(provider.body));
      state.fetchedAt = now.getTime();
    } catch (error) {
      state.failure = error;
      state.cooldownFrom = now.getTime();
    } finally {
      state.fetchingUntil = 0;
    }
  }
}
