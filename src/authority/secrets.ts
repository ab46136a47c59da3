import type { Buffer } from "node:buffer";
import { unavailable } from "../common/errors.js";
import type { Keyring, SealedSecret } from "../keys/keyring.js";
import type { Queries } from "../store/database.js";
import { findSecret, sampleSecrets } from "../store/secrets.js";
import type { Memory } from "./memory.js";

/** Seals and opens secrets. What an id stands for never changes, so an opened secret is remembered. */
export class Secrets {
  readonly keyring: Keyring;
  readonly #queries: Queries;
  readonly #opened: Memory["openedSecrets"];

  constructor(keyring: Keyring, queries: Queries, memory: Memory) {
    this.keyring = keyring;
    this.#queries = queries;
    this.#opened = memory.openedSecrets;
  }

  /** Gives the row to save with `ConfigEdit.putSecret`. Use a new id each time. */
  seal(id: string, plaintext: Buffer): SealedSecret {
    this.#opened.set(id, plaintext);
    return this.keyring.seal(id, plaintext);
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

  /** Throws unless this keyring opens what the database holds. */
  async checkMasterKey(): Promise<void> {
    for (const sample of await sampleSecrets(this.#queries)) this.keyring.open(sample);
  }
}
