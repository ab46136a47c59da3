import { hash } from "node:crypto";
import { conflict, quote } from "../common/errors.js";
import type { SealedSecret } from "../keys/keyring.js";
import type { Change, Config, Entry, Kind } from "../store/config.js";
import { saveChanges } from "../store/config-store.js";
import type { Queries } from "../store/database.js";
import { deleteSecrets, insertSecrets } from "../store/secrets.js";

export interface ChangeSummary {
  kind: string;
  name: string;
  version: number;
  /** SHA-256 of the saved JSON, which ties the audit log to the history. Null for a deletion. */
  digest: string | null;
}

/** Changes that will be saved together as the next revision. */
export class ConfigEdit {
  /** As it was before the edit. */
  readonly base: Config;
  #config: Config;
  readonly #stamp: { savedBy: string; savedAt: Date };
  readonly #changes = new Map<string, Change>();
  readonly #newSecrets: SealedSecret[] = [];
  readonly #deletedSecrets: string[] = [];

  constructor(base: Config, stamp: { savedBy: string; savedAt: Date }) {
    this.base = base;
    this.#config = base;
    this.#stamp = stamp;
  }

  /** With the changes so far. */
  get config(): Config {
    return this.#config;
  }

  get changes(): Change[] {
    return [...this.#changes.values()];
  }

  get isEmpty(): boolean {
    return this.#changes.size + this.#newSecrets.length + this.#deletedSecrets.length === 0;
  }

  put<Body>(kind: Kind<Body>, name: string, body: Body): Entry<Body> {
    // Through JSON, so that this instance holds exactly what the others will load.
    return this.#stage(kind, name, JSON.parse(JSON.stringify(body))) as Entry<Body>;
  }

  delete(kind: Kind<unknown>, name: string): void {
    this.#stage(kind, name, null);
  }

  /** Turns a lost update into a 409. Version 0 expects that there is no such entry. */
  expectVersion(kind: Kind<unknown>, name: string, expected: number | undefined): void {
    const current = this.base.get(kind, name);
    const version = current?.version ?? 0;
    if (expected === undefined || expected === version) return;
    const state = current ? `is now at version ${version}, saved by ${current.savedBy}` : "does not exist";
    throw conflict(
      "version_conflict",
      `The ${kind.label} ${quote(name)} ${state}; read it again and redo your edit`,
      {
        extra: { currentVersion: version },
      },
    );
  }

  putSecret(secret: SealedSecret): void {
    this.#newSecrets.push(secret);
  }

  deleteSecret(id: string): void {
    this.#deletedSecrets.push(id);
  }

  summary(): ChangeSummary[] {
    return this.changes.map(({ kind, name, version, body }) => {
      const digest = body === null ? null : hash("sha256", JSON.stringify(body));
      return { kind, name, version, digest };
    });
  }

  /** The caller holds the configuration lock. */
  async save(transaction: Queries): Promise<Config> {
    const revision = this.base.revision + 1;
    await insertSecrets(transaction, this.#newSecrets);
    await deleteSecrets(transaction, this.#deletedSecrets);
    await saveChanges(transaction, this.changes, revision);
    return this.#config.with([], revision);
  }

  #stage(kind: Kind<unknown>, name: string, body: unknown): Change {
    const change = {
      kind: kind.id,
      name,
      version: this.base.lastVersion(kind, name) + 1,
      body,
      ...this.#stamp,
    };
    this.#changes.set(`${kind.id}/${name}`, change);
    this.#config = this.#config.with([change]);
    return change;
  }
}
