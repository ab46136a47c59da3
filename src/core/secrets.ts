import type { Buffer } from "node:buffer";
import { unavailable } from "../common/errors.js";
import { SINGLETON } from "../identity/records.js";
import type { Keyring, SealedSecret } from "../keys/keyring.js";
import type { Queries } from "../store/database.js";
import { findSecret, MASTER_KEY, sampleSecrets } from "../store/secrets.js";
import type { InstanceCache } from "./instance-cache.js";

const createFoundKey = (): { id?: string | undefined } => ({});

/** Seals and opens secrets. What an id stands for never changes, so an opened secret is remembered. */
export class Secrets {
  readonly keyring: Keyring;
  readonly #queries: Queries;
  readonly #cache: InstanceCache;
  readonly #opened: InstanceCache["openedSecrets"];

  constructor(keyring: Keyring, queries: Queries, cache: InstanceCache) {
    this.keyring = keyring;
    this.#queries = queries;
    this.#cache = cache;
    this.#opened = cache.openedSecrets;
  }

  /**
   * The database says which key seals, not this instance's settings. So a new key can be rolled out
   * one instance at a time, and nothing is sealed with it until a rotation says that all have it.
   */
  get sealingKeyId(): string {
    const chosen = this.#cache.config.get(MASTER_KEY, SINGLETON)?.body.activeId;
    return chosen ?? this.#cache.slot(createFoundKey).id ?? this.keyring.currentId;
  }

  /** Gives the row to save with `ConfigEdit.putSecret`. Use a new id each time. */
  seal(id: string, plaintext: Buffer): SealedSecret {
    const row = this.keyring.seal(id, plaintext, this.sealingKeyId);
    this.#opened.set(id, plaintext);
    return row;
  }

  /** May query the database, so never call it inside a transaction. */
  async open(id: string): Promise<Buffer> {
    const remembered = this.#opened.get(id);
    if (remembered) return remembered;

    const row = await findSecret(this.#queries, id);
    if (!row) throw unavailable("secret_missing", `The sealed secret ${id} is not in the database`);
    const plaintext = this.keyring.open(row);
    this.#opened.set(id, plaintext);
    return plaintext;
  }

  /** Throws unless this keyring has every key that the database is sealed with. */
  async checkMasterKey(): Promise<void> {
    const samples = await sampleSecrets(this.#queries);
    // The id proves the key. One damaged row must not keep the gateway from starting.
    for (const { masterKeyId } of samples) this.keyring.require(masterKeyId);
    this.#cache.slot(createFoundKey).id = samples[0]?.masterKeyId;
  }
}
